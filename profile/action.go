package profile

import "slices"

// ForAction returns the profile for requests that name this action. It has only the
// routes and rules that apply, in their order and with no Action left on them. It may
// share slices with p.
func (p Profile) ForAction(action string) Profile {
	p.Routes = narrow(p.Routes, action, func(r *Route) *string { return &r.Action })
	p.Rules = narrow(p.Rules, action, func(r *Rule) *string { return &r.Action })
	return p
}

// narrow never turns a list into nil, which for routes would protect every POST.
func narrow[T any](list []T, action string, actionOf func(*T) *string) []T {
	general := 0
	for general < len(list) && *actionOf(&list[general]) == "" {
		general++
	}
	if general == len(list) {
		return list
	}
	list = slices.DeleteFunc(slices.Clone(list), func(item T) bool { return !coversAction(*actionOf(&item), action) })
	for i := range list {
		*actionOf(&list[i]) = ""
	}
	return list
}

func coversAction(pattern, action string) bool { return pattern == "" || identical(pattern, action) }
