package profile

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
)

// Rule gives a meaning to a response. Status and Meaning are required.
// Each other condition is ignored when empty, and must hold when set.
type Rule struct {
	// Status is from 400 to 599, or from 200 to 299 for an API that reports failure
	// with a 2xx. A rule which says that a 2xx had no effect must also have a Code, Header
	// or Field.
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
	rule *Rule  // It is nil if none surely applies.
	code string // It is the one to report.

	// undecided are the meanings of the earlier rules that might have applied, had
	// all of the body been read.
	undecided []Meaning
}

func matchRule(rules []Rule, r *reply, doc errorBody) ruling {
	first, undecided := firstMatch(rules, r, doc)
	if first == nil || first.Code == "" {
		return ruling{rule: first, code: cmp.Or(doc.codes...), undecided: undecided}
	}

	// A code that was read settles the matter, whatever was lost after it. But one API's
	// idempotency_conflict is the opposite of another's IDEMPOTENCY_CONFLICT, and a
	// profile may know both, so a rule with the exact spelling comes first.
	code := doc.findCode(first.Code)
	for i := range rules {
		if rules[i].Code == code && rules[i].matches(r, doc) == surely {
			return ruling{rule: &rules[i], code: code}
		}
	}
	return ruling{rule: first, code: code}
}

// firstMatch returns the first rule that surely applies, or nil, and the meanings of those
// before it that perhaps do.
func firstMatch(rules []Rule, r *reply, doc errorBody) (first *Rule, undecided []Meaning) {
	for i := range rules {
		switch rules[i].matches(r, doc) {
		case surely:
			return &rules[i], undecided
		case perhaps:
			undecided = append(undecided, rules[i].Meaning)
		case never:
		}
	}
	return nil, undecided
}

func (r *Rule) matches(reply *reply, doc errorBody) certainty {
	if !r.reads(reply.status) || !r.matchesHeader(reply.header) {
		return never
	}
	return min(r.matchesCode(doc), r.matchesField(doc))
}

func (r *Rule) matchesHeader(header http.Header) bool {
	if r.Header == "" {
		return true
	}
	text := headerValue(header, r.Header)
	if text == "" {
		return false
	}
	// Equals and Contains are about the header only if there is no field for them to test.
	testsHeader := r.Field == "" && r.testsValue()
	return !testsHeader || r.accepts(value{text: text})
}

func (r *Rule) matchesCode(doc errorBody) certainty {
	switch {
	case r.NoCode && len(doc.codes) > 0:
		return never
	case r.NoCode && doc.damaged:
		return perhaps
	case r.Code != "" && doc.findCode(r.Code) == "":
		return doc.miss()
	}
	return surely
}

func (r *Rule) matchesField(doc errorBody) certainty {
	values := doc.values[r.Field]
	switch {
	case r.Field == "" || slices.ContainsFunc(values, r.accepts):
		return surely
	case len(values) > 0 && !values[0].listed:
		return never // The place's only value was read, so none can have been lost.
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
	unconditional := r.Code == "" && r.Header == "" && r.Field == ""
	saysNoEffect := r.Meaning.effect() != Success && !r.Meaning.leavesDoubt()
	return is2xx(r.Status) && unconditional && saysNoEffect
}
