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
	"github.com/oncehttp/oncehttp/internal/payload"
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
		grant, repeatable = body.Grant(req.URL.RawQuery)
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

// KeyPlace returns the header that takes the key, or InField and the field.
func (r *Route) KeyPlace() string {
	if r.KeyField != "" {
		return InField + r.KeyField
	}
	return r.Profile.Header
}

// ShowsReuse reports whether the server, given a key that it has from another request,
// is sure to say so. If not, the answer to a correction could be the first request's.
func (r *Route) ShowsReuse() bool {
	p := r.Profile
	return p.ComparesBodies || len(p.ReplayHeaders) > 0 || slices.ContainsFunc(p.Rules, func(r profile.Rule) bool {
		return r.Meaning == profile.Success && r.Status >= http.StatusBadRequest
	})
}
