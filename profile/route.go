package profile

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"time"
)

// Protection says what keeps a repeated request from taking effect twice.
type Protection string

const (
	// Protected means that a key is sent and the server honours it.
	Protected Protection = "protected"
	// Advisory means that a key is sent but the server promises nothing.
	Advisory Protection = "advisory"
	// Unprotected means that no key is sent and a repeat may take effect again.
	Unprotected Protection = "unprotected"
	// Idempotent means that the request is safe to repeat with no key.
	Idempotent Protection = "idempotent"
	// Read means that the request changes nothing, whatever its method. It is retried
	// freely, and never journaled.
	Read Protection = "read"
	// SignIn means that the request asks for a token. It is never journaled, so no
	// credential is stored and no old token is handed out.
	SignIn Protection = "sign_in"
)

// Route gives the protection of some methods on some paths.
type Route struct {
	// Methods lists at least one method, in upper case.
	Methods []string

	// Path is a pattern for the whole escaped path; empty matches every path.
	// The segment "{name}" matches any one segment, and "**" any number of them,
	// none included. Text in a segment may start or end with "*", as in
	// "*:cancel". A trailing slash makes no difference.
	Path string

	// Action limits the route to one action, as named by [Profile.ActionHeader] or
	// [Profile.ActionField]. It may start or end with "*", as in "*.Describe*".
	Action string

	// Protection is required.
	Protection Protection

	// KeyField puts the key in the body: a form field, or JSON member names joined
	// by dots. In GraphQL, "@idempotent.key" is the variable that is given to the
	// argument key of the directive @idempotent.
	KeyField string

	// Window replaces the profile's window on this route. Zero keeps it.
	Window time.Duration
}

// Route returns the protection of a request and the window that applies to it.
// The path is in the form that [net/url.URL.EscapedPath] returns.
//
// When no route matches, GET, HEAD, OPTIONS, TRACE, PUT and DELETE are
// [Idempotent] and every other method is [Unprotected].
//
// Servers disagree about paths with dot segments, doubled or escaped slashes,
// needless escapes or other letter case. Such a path gets the weakest
// protection and the shortest window of all the routes that it might reach.
//
// Routes with an Action are skipped: see [Profile.ForAction].
func (p Profile) Route(method, escapedPath string) (Protection, time.Duration) {
	t := p.termsFor(method, escapedPath)
	return t.protection, t.window
}

// KeyField returns the [Route.KeyField] that applies to a request. It is empty if
// the key goes in the header, or if no key is sent.
func (p Profile) KeyField(method, escapedPath string) string {
	return p.termsFor(method, escapedPath).keyField
}

// Declares reports whether p has a route that was written for this very path. Its author
// then knows what a request there does, better than a guess from the request's body.
//
// A route does not declare a path that it only takes in with a final "**", or by having no
// Path. So "/v1/orders/**" declares /v1/orders, but not /v1/orders/7/token.
func (p Profile) Declares(method, escapedPath string) bool {
	method = cmp.Or(method, http.MethodGet)
	path := newRequestPath(escapedPath)
	for _, r := range p.Routes {
		if !r.takes(method) || path.reaches(r.Path) != surely {
			continue
		}
		stem := strings.TrimSuffix(strings.TrimSuffix(r.Path, "/"), "/"+anySegments)
		return !matchesEveryPath(r.Path) && match(stem, escapedPath, identical)
	}
	return false
}

// takes reports whether r is in force for requests with this method.
func (r *Route) takes(method string) bool {
	return r.Action == "" && slices.Contains(r.Methods, method)
}

// termsFor returns the worst terms of the routes that a request might reach, up to the
// first that it surely reaches.
func (p *Profile) termsFor(method, escapedPath string) terms {
	method = cmp.Or(method, http.MethodGet) // So does net/http.
	if p.Routes == nil && (method == http.MethodPost || method == http.MethodPatch) {
		return terms{protection: Protected, window: p.Window}
	}
	var worst terms
	path := newRequestPath(escapedPath)
	for _, r := range p.Routes {
		if !r.takes(method) {
			continue
		}
		reached := path.reaches(r.Path)
		if reached != never {
			worst = worst.or(p.termsOf(r))
		}
		if reached == surely {
			return worst
		}
	}
	return worst.or(terms{protection: defaultProtection(method), window: p.Window})
}

// termsOf reads one route, which may not have been validated.
func (p *Profile) termsOf(r Route) terms {
	t := terms{protection: r.Protection, window: cmp.Or(r.Window, p.Window)}
	if !t.protection.valid() {
		t.protection = Unprotected
	}
	if t.protection.keyed() {
		t.keyField = r.KeyField
	}
	return t
}

func defaultProtection(method string) Protection {
	switch method {
	case http.MethodGet, http.MethodHead, http.MethodOptions, http.MethodTrace, http.MethodPut, http.MethodDelete:
		return Idempotent
	}
	return Unprotected
}

// terms are what a route promises a request.
type terms struct {
	protection Protection
	window     time.Duration
	keyField   string
}

// or returns what holds whichever of two routes a request reaches. The zero t is no route.
func (t terms) or(u terms) terms {
	if t == (terms{}) {
		return u
	}
	window := min(t.window, u.window)
	if t.keyField != u.keyField {
		// A key in the wrong place protects nothing.
		return terms{protection: Unprotected, window: window}
	}
	return terms{protection: weaker(t.protection, u.protection), window: window, keyField: t.keyField}
}

// weaker treats what may be a write as one. A key does a read or a sign-in no harm,
// and the write may require it.
func weaker(a, b Protection) Protection {
	allowsKey := func(p Protection) bool { return p.keyed() || p == Read || p == SignIn }
	repeatable := func(p Protection) bool { return p == Read || p == Idempotent }
	switch {
	case a == b:
		return a
	case repeatable(a) && repeatable(b):
		return Idempotent
	case (a.keyed() || b.keyed()) && allowsKey(a) && allowsKey(b):
		return Advisory
	}
	return Unprotected
}

func (p Protection) keyed() bool { return p == Protected || p == Advisory }

func (p Protection) valid() bool {
	return p.keyed() || p == Unprotected || p == Idempotent || p == Read || p == SignIn
}
