package secret

import (
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// RequestHeader returns what may be stored of a request's header: names and values in
// turn, each exactly as it was given. A stored request may be sent again, and with a
// value changed it would be another request.
//
// So a header that is a credential, or has a secret in any of its lines, is left out
// whole. The names of those are returned too, sorted. Call [Found.Guard] first.
func (f *Found) RequestHeader(h http.Header) (lines, omitted []string) {
	for name, values := range h {
		hasSecret := func(value string) bool { return f.publicValue(name, value) != value }
		if f.names.IsCredential(name) || slices.ContainsFunc(values, hasSecret) {
			omitted = append(omitted, name)
			continue
		}
		for _, value := range values {
			lines = append(lines, name, value)
		}
	}
	slices.Sort(omitted)
	return lines, omitted
}

// Public returns what may be stored of a response's header: names and values in turn.
// Credentials are left out, and the other lines lose the secrets in them.
func (f *Found) Public(h http.Header) []string {
	lines := make([]string, 0, 2*len(h))
	for name, values := range h {
		if f.names.IsCredential(name) {
			continue
		}
		for _, value := range values {
			lines = append(lines, name, f.publicValue(name, value))
		}
	}
	return lines
}

var linkTarget = regexp.MustCompile(`<[^>]*>`)

// publicValue returns a header's value without its secrets.
func (f *Found) publicValue(name, value string) string {
	switch {
	case strings.HasSuffix(name, "Location"), name == "Referer":
		value = f.names.publicURL(value)
	case name == "Link":
		value = linkTarget.ReplaceAllStringFunc(value, func(link string) string {
			return "<" + f.names.publicURL(link[1:len(link)-1]) + ">"
		})
	}
	return f.Scrub(value)
}

// publicURL returns a URL without its user, its secret parameters, or a fragment that has some.
func (n Names) publicURL(raw string) string {
	before, fragment, _ := strings.Cut(raw, "#")
	if (finder{names: n}).formSpans([]byte(fragment)) != nil {
		raw = before
	}
	u, err := url.Parse(raw)
	if err != nil {
		withoutQuery, _, _ := strings.Cut(raw, "?")
		return withoutQuery
	}
	found := n.Inspect(&http.Request{URL: u})
	if found.Caller == "" {
		return raw
	}
	u.User = nil
	u.RawQuery = found.PublicQuery
	return u.String()
}
