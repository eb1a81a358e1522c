package profile

import (
	"cmp"
	"slices"
	"strings"
)

// Rule gives a meaning to a response. Status and Meaning are required.
// Each other condition is ignored when empty, and must hold when set.
type Rule struct {
	// Status is from 400 to 599, or from 200 to 299 for an API that reports failure
	// with a 2xx. It takes a Code, Header or Field to say that a 2xx had no effect.
	Status int `json:"status"`

	// Action limits the rule to one action, like [Route.Action].
	Action string `json:"action,omitzero"`

	// Code must equal, in any letter case, a code in one of the usual places of a
	// JSON body, such as code, error, error.code, errors[].code, name or type.
	// Between rules whose codes differ only in case, the exact spelling wins.
	Code string `json:"code,omitzero"`

	// NoCode requires that the body has no code at all.
	NoCode bool `json:"no_code,omitzero"`

	// Header names a response header that must be present and not empty. With no
	// Field, Equals or Contains tests its value.
	Header string `json:"header,omitzero"`

	// Field is a place in the JSON body for Equals or Contains to test: member
	// names joined by dots. Arrays are looked through, so "details.path" is the
	// path of any element of details. A name may start with "*", as in "data.*.id".
	// With neither test, the place must hold more than null, false, 0, or an empty
	// string, array or object.
	Field string `json:"field,omitzero"`

	// Equals must be the whole value of Field, in any letter case. A number or a
	// boolean is written as in JSON.
	Equals string `json:"equals,omitzero"`

	// Contains lists phrases, one of which must occur in the value of Field.
	// Letter case, spaces and punctuation are ignored.
	Contains []string `json:"contains,omitzero"`

	// Meaning is what a matching response means. On an error status, [Success] says
	// that an earlier attempt took effect, so the verdict is also marked as replayed.
	Meaning Meaning `json:"meaning"`

	// AfterKey sets [Verdict.AfterKey]. Use it only where the provider says so, and
	// with a condition that no gateway's answer meets: a wrong one risks a duplicate.
	AfterKey bool `json:"after_key,omitzero"`

	// ResourceID is the place of [Verdict.ResourceID], written like Field. It is
	// for Success only.
	ResourceID string `json:"resource_id,omitzero"`
}

// A ruling is what a profile's rules make of one response.
type ruling struct {
	rule *Rule  // nil if none surely applies
	code string // to report

	// undecided are the meanings of the earlier rules that might have applied, had
	// all of the body been read.
	undecided []Meaning
}

func matchRule(rules []Rule, r *reply, doc errorBody) ruling {
	found := ruling{code: cmp.Or(doc.codes...)}
	for i := 0; i < len(rules) && found.rule == nil; i++ {
		switch rules[i].matches(r, doc) {
		case surely:
			found.rule = &rules[i]
		case perhaps:
			found.undecided = append(found.undecided, rules[i].Meaning)
		case never:
		}
	}
	if found.rule == nil || found.rule.Code == "" {
		return found
	}
	// One API's idempotency_conflict is the opposite of another's
	// IDEMPOTENCY_CONFLICT, and a profile may know both. A code that was read
	// settles the matter, whatever was lost after it.
	found.code, found.undecided = doc.findCode(found.rule.Code), nil
	exact := func(rule Rule) bool { return rule.Code == found.code && rule.matches(r, doc) == surely }
	if i := slices.IndexFunc(rules, exact); i >= 0 {
		found.rule = &rules[i]
	}
	return found
}

func (r *Rule) matches(reply *reply, doc errorBody) certainty {
	if !r.reads(reply.status) {
		return never
	}
	if r.Header != "" {
		text := headerValue(reply.header, r.Header)
		if text == "" || r.Field == "" && r.testsValue() && !r.accepts(value{text: text}) {
			return never
		}
	}
	return min(r.matchesCode(doc), r.matchesField(doc))
}

func (r *Rule) matchesCode(doc errorBody) certainty {
	switch {
	case r.NoCode && len(doc.codes) > 0:
		return never
	case r.NoCode && doc.partial, r.Code != "" && doc.findCode(r.Code) == "":
		return doc.miss()
	}
	return surely
}

func (r *Rule) matchesField(doc errorBody) certainty {
	switch values := doc.values(r.Field); {
	case r.Field == "" || slices.ContainsFunc(values, r.accepts):
		return surely
	case len(values) > 0 && !values[0].listed:
		return never
	}
	return doc.miss()
}

func (r *Rule) accepts(v value) bool {
	switch {
	case !r.testsValue():
		return !v.blank()
	case r.Equals != "":
		return strings.EqualFold(v.text, r.Equals)
	}
	text := lettersAndDigits(v.text)
	return slices.ContainsFunc(r.Contains, func(phrase string) bool {
		return strings.Contains(text, lettersAndDigits(phrase))
	})
}

// reads reports whether r is in force for responses with this status.
func (r *Rule) reads(status int) bool {
	return r.Status == status && r.Action == "" && r.Meaning.valid() && !r.deniesEverySuccess()
}

func (r *Rule) testsValue() bool { return r.Equals != "" || len(r.Contains) > 0 }

// deniesEverySuccess reports whether r would have each write that worked sent again.
func (r *Rule) deniesEverySuccess() bool {
	return is2xx(r.Status) && r.Code == "" && r.Header == "" && r.Field == "" &&
		r.Meaning.effect() != Success && !r.Meaning.leavesDoubt()
}
