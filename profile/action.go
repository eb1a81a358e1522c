package profile

import "slices"

// ForAction returns the profile for requests that name this action. It has only the
// routes and rules that apply, in their order and with no Action left on them. It may
// share memory with p.
func (p Profile) ForAction(action string) Profile {
	p.Routes = narrow(p.Routes, action, func(r *Route) *string { return &r.Action })
	p.Rules = narrow(p.Rules, action, func(r *Rule) *string { return &r.Action })
	return p
}

// narrow returns the routes or rules that apply to an action. It never turns a list into
// nil, which for routes would protect every POST.
func narrow[T any](list []T, action string, actionOf func(*T) *string) []T {
	list = slices.Clone(list)
	list = slices.DeleteFunc(list, func(item T) bool { return !coversAction(*actionOf(&item), action) })
	for i := range list {
		*actionOf(&list[i]) = ""
	}
	return list
}

func coversAction(pattern, action string) bool { return pattern == "" || identical(pattern, action) }
