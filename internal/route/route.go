// Package route says what a profile promises for one request, going by its action,
// its path and its body.
package route

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/payload"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/profile"
)

// A Route is how one request is to be treated.
type Route struct {
	Profile    *profile.Profile // as it applies to the action
	Action     string
	Protection profile.Protection // never SignIn: that is Idempotent or Unprotected
	SignsIn    bool
	Window     time.Duration // zero unless Protected
	KeyField   string        // where in the body the key goes, if not in the header
}

// Of returns req's route. The error says why it can be given no key.
func Of(p *profile.Profile, req *http.Request, body payload.Body) (r Route, err error) {
	if p.ActionHeader != "" {
		r.Action, _, err = identity.Header(req.Header, p.ActionHeader)
	} else if p.ActionField != "" {
		r.Action = cmp.Or(body.Field(p.ActionField), req.URL.Query().Get(p.ActionField))
	}
	if r.Profile = p; r.Action != "" {
		r.Profile = new(p.ForAction(r.Action))
	}
	path := identity.Path(req.URL)
	r.Protection, r.Window = r.Profile.Route(req.Method, path)
	if r.recognise(req, body); r.Keyed() {
		r.KeyField = r.Profile.KeyField(req.Method, path)
	}
	if directive, ok := strings.CutPrefix(r.KeyField, "@"); ok && err == nil {
		name, argument, _ := strings.Cut(directive, ".")
		if r.KeyField, err = body.KeyVariable(name, argument); err != nil {
			err = fmt.Errorf("the key cannot be placed: %w", err)
		} else if r.KeyField == "" {
			r.Protection = profile.Unprotected
		}
	}
	if r.Protection != profile.Protected {
		r.Window = 0
	}
	return r, err
}

// recognise tells a sign-in and a GraphQL query from a write.
func (r *Route) recognise(req *http.Request, body payload.Body) {
	var grant, repeatable bool
	if req.Method == http.MethodPost {
		grant, repeatable = body.Grant(req.URL)
	}
	switch r.SignsIn = grant || r.Protection == profile.SignIn; {
	case repeatable || r.SignsIn && !grant && !body.Redeems():
		r.Protection = profile.Idempotent
	case r.SignsIn:
		r.Protection = profile.Unprotected
	case req.Method == http.MethodPost && (r.Profile.GraphQL || payload.NamesGraphQL(req.URL.Path)) && body.Queries():
		r.Protection = profile.Read
	}
}

// Keyed reports whether the request gets a key.
func (r *Route) Keyed() bool {
	return r.Protection == profile.Protected || r.Protection == profile.Advisory
}

// InField begins a KeyPlace that is a field of the body.
const InField = "field:"

// Terms returns what the profile promises for the request.
func (r *Route) Terms() ledger.Terms {
	p := r.Profile
	t := ledger.Terms{
		Profile: p.Name, KeyPlace: p.Header, Keyed: r.Keyed(), Window: r.Window, Dated: p.FirstSentHeader != "",
		ErrorsFreeKey: p.ErrorsFreeKey, KeysByBody: p.KeysByBody,
	}
	if r.KeyField != "" {
		t.KeyPlace = InField + r.KeyField
	}
	reportsRepeats := func(r profile.Rule) bool { return r.Meaning == profile.Success && r.Status >= http.StatusBadRequest }
	t.MarksReplays = len(p.ReplayHeaders) > 0 || slices.ContainsFunc(p.Rules, reportsRepeats)
	switch {
	case p.KeysByBody:
	case p.ComparesBodies:
		t.Reuse = rules.Refused
	case t.MarksReplays && p.Name == "generic": // which knows the marks of others, not this API's
		t.Reuse = rules.PerhapsMarked
	case t.MarksReplays:
		t.Reuse = rules.Marked
	}
	return t
}
