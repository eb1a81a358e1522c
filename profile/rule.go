package profile

import (
	"net/http"
	"slices"
	"strings"
)

// Rule gives a meaning to an error response. Status and Meaning are required.
// Each other condition is ignored when empty, and must hold when set.
type Rule struct {
	// Status is from 400 to 599, so no rule can turn a success into a failure.
	Status int `json:"status"`

	// Code must equal, in any letter case, a code in one of the usual places of a
	// JSON body, such as code, error, error.code, errors[].code, name or type.
	// Between rules whose codes differ only in case, the exact spelling wins.
	Code string `json:"code,omitzero"`

	// NoCode requires that the body has no code at all.
	NoCode bool `json:"no_code,omitzero"`

	// Header names a response header that must be present and not empty.
	Header string `json:"header,omitzero"`

	// Field is a place in the JSON body for Equals or Contains to test: member
	// names joined by dots. Arrays are looked through, so "details.path" is the
	// path of any element of details.
	Field string `json:"field,omitzero"`

	// Equals must be the whole value of Field, in any letter case.
	Equals string `json:"equals,omitzero"`

	// Contains lists phrases, one of which must occur in the value of Field.
	// Letter case, spaces and punctuation are ignored.
	Contains []string `json:"contains,omitzero"`

	// Meaning is what a matching response means. [Success] says that an earlier
	// attempt took effect, so the verdict is also marked as replayed.
	Meaning Meaning `json:"meaning"`

	// ResourceID is the place of [Verdict.ResourceID], written like Field. It is
	// for Success only.
	ResourceID string `json:"resource_id,omitzero"`
}

// matchRule returns the rule that applies, if any, and the code to report.
func matchRule(rules []Rule, status int, header http.Header, doc errorBody) (*Rule, string) {
	applies := func(r Rule) bool { return r.Status == status && r.holds(header, doc) }
	i := slices.IndexFunc(rules, applies)
	if i < 0 {
		return nil, doc.firstCode()
	}
	if rules[i].Code == "" {
		return &rules[i], doc.firstCode()
	}
	// One API's idempotency_conflict is the opposite of another's
	// IDEMPOTENCY_CONFLICT, and a profile may know both.
	code := doc.findCode(rules[i].Code)
	if j := slices.IndexFunc(rules, func(r Rule) bool { return r.Code == code && applies(r) }); j >= 0 {
		i = j
	}
	return &rules[i], code
}

func (r Rule) holds(header http.Header, doc errorBody) bool {
	switch {
	case !r.Meaning.valid(),
		r.Code != "" && doc.findCode(r.Code) == "",
		r.NoCode && doc.firstCode() != "",
		r.Header != "" && headerValue(header, r.Header) == "":
		return false
	}
	return r.Field == "" || slices.ContainsFunc(doc.values(r.Field), r.accepts)
}

func (r Rule) accepts(value string) bool {
	if r.Equals != "" {
		return strings.EqualFold(value, r.Equals)
	}
	value = lettersAndDigits(value)
	return slices.ContainsFunc(r.Contains, func(phrase string) bool {
		return strings.Contains(value, lettersAndDigits(phrase))
	})
}
