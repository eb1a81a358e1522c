package profile

import (
	"cmp"
	"net/http"
	"slices"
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

	// Protection is required.
	Protection Protection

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
func (p Profile) Route(method, escapedPath string) (Protection, time.Duration) {
	method = cmp.Or(method, http.MethodGet) // as in net/http
	if p.Routes == nil && (method == http.MethodPost || method == http.MethodPatch) {
		return Protected, p.Window
	}
	var worst worstCase
	path := requestPath{text: escapedPath}
	for i := range p.Routes {
		r := &p.Routes[i]
		if !slices.Contains(r.Methods, method) {
			continue
		}
		switch path.reaches(r.Path) {
		case surely:
			worst.add(r.Protection, cmp.Or(r.Window, p.Window))
			return worst.protection, worst.window
		case perhaps:
			worst.add(r.Protection, cmp.Or(r.Window, p.Window))
		case never:
		}
	}
	worst.add(defaultProtection(method), p.Window)
	return worst.protection, worst.window
}

func defaultProtection(method string) Protection {
	switch method {
	case http.MethodGet, http.MethodHead, http.MethodOptions, http.MethodTrace, http.MethodPut, http.MethodDelete:
		return Idempotent
	}
	return Unprotected
}

// worstCase is what holds whichever of several routes a request reaches.
type worstCase struct {
	protection Protection
	window     time.Duration
}

func (w *worstCase) add(p Protection, window time.Duration) {
	if !p.valid() {
		p = Unprotected
	}
	if w.protection == "" {
		w.protection, w.window = p, window
		return
	}
	w.window = min(w.window, window)
	switch {
	case w.protection == p:
	case w.protection.keyed() && p.keyed():
		w.protection = Advisory
	default:
		w.protection = Unprotected
	}
}

func (p Protection) keyed() bool { return p == Protected || p == Advisory }

func (p Protection) valid() bool { return p.keyed() || p == Unprotected || p == Idempotent }
