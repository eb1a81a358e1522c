// Package secret finds the credentials in a request, so that they can be kept out
// of identities, journals, logs and errors.
package secret

import (
	"bytes"
	"cmp"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// minLength is the shortest value that is searched for in other text. A shorter
// one would match by chance.
const minLength = 6

// Found is what one request holds.
type Found struct {
	// Caller is equal for two requests with the same credentials and account headers.
	Caller string
	// HasHeader says that there was a secret header or a user in the URL.
	HasHeader bool
	// Params are the names of the secret query parameters.
	Params []string

	// The raw query in parts, each in its original order.
	PublicQuery, SecretQuery string
	// DataQuery is the query without what is surely a credential.
	DataQuery string

	names   Names
	needles []string // what would give a secret away in other text
	echoes  []string // likewise, of the secrets in its body
}

// Inspect finds the secrets in req.
func (n Names) Inspect(req *http.Request) Found {
	f := Found{names: n}
	caller := make([]string, 0, 4)
	note := func(k kind, name, value string) {
		if k != public {
			caller = append(caller, lowered(name)+"="+strconv.Itoa(len(value))+":"+value)
		}
		if k >= suspect {
			f.watch(value)
		}
	}
	for name, values := range req.Header {
		k := n.header(name)
		for _, value := range values {
			note(k, name, value)
		}
		f.HasHeader = f.HasHeader || k == credential
	}
	if user := req.URL.User; user != nil {
		password, _ := user.Password()
		note(account, "user", user.Username())
		note(credential, "password", password)
		f.watch(cmp.Or(password, user.Username()))
		f.HasHeader = true
	}
	if user, password, ok := req.BasicAuth(); ok {
		f.watch(cmp.Or(password, user)) // alone, a user is an API key
	}
	if req.Host != "" && !strings.EqualFold(req.Host, req.URL.Host) {
		note(account, "host", req.Host) // one gateway may serve a host for each tenant
	}
	if req.URL.RawQuery != "" {
		var shown, hidden, data []string
		for pair := range strings.SplitSeq(req.URL.RawQuery, "&") {
			name, value := decode(pair)
			k := n.param(name, value)
			note(k, "?"+name, value)
			if k == public {
				shown = append(shown, pair)
			} else {
				_, raw, _ := strings.Cut(pair, "=")
				hidden, f.Params = append(hidden, pair), append(f.Params, name)
				f.watch(raw)
			}
			if k != credential {
				data = append(data, pair)
			}
		}
		f.PublicQuery, f.SecretQuery, f.DataQuery = strings.Join(shown, "&"), strings.Join(hidden, "&"), strings.Join(data, "&")
	}
	slices.Sort(caller)
	f.Caller = strings.Join(caller, "\n")
	return f
}

// Add makes f look for the secrets of another request too, and reports whether that
// has credentials which f's has not.
func (f *Found) Add(req *http.Request) bool {
	if req == nil || req.URL == nil {
		return false
	}
	other := f.names.Inspect(req)
	for _, needle := range other.needles {
		if !slices.Contains(f.needles, needle) {
			f.needles = append(f.needles, needle)
		}
	}
	return other.Caller != f.Caller && (other.HasHeader || other.Params != nil)
}

// lowered spares the usual credential an allocation.
func lowered(name string) string {
	if name == "Authorization" {
		return "authorization"
	}
	return strings.ToLower(name)
}

func decode(pair string) (name, value string) {
	name, value, _ = strings.Cut(pair, "=")
	return unescape(name), unescape(value)
}

// watch makes f look for the telling part of a secret: the token of "Bearer token",
// each value of a cookie list, any other value whole.
func (f *Found) watch(value string) {
	for part := range strings.SplitSeq(value, "; ") {
		if _, token, ok := strings.Cut(part, " "); ok && len(token) >= minLength {
			part = token
		} else if _, cookie, ok := strings.Cut(part, "="); ok && len(cookie) >= minLength {
			part = cookie
		}
		if len(part) < minLength {
			continue
		}
		f.needles = append(f.needles, part)
		if strings.Contains(part, "/") { // some JSON encoders escape slashes
			f.needles = append(f.needles, strings.ReplaceAll(part, "/", `\/`))
		}
	}
}

// In reports whether data holds one of the secrets.
func (f *Found) In(data []byte) bool {
	for _, needle := range f.needles {
		if bytes.Contains(data, []byte(needle)) {
			return true
		}
	}
	return false
}

// Scrub returns text with the secrets blanked out.
func (f *Found) Scrub(text string) string {
	if f.SecretQuery != "" {
		for pair := range strings.SplitSeq(f.SecretQuery, "&") {
			if name, value, _ := strings.Cut(pair, "="); value != "" {
				text = strings.ReplaceAll(text, pair, name+"="+blank)
			}
		}
	}
	for _, needle := range f.needles {
		text = strings.ReplaceAll(text, needle, blank)
	}
	for _, echo := range f.echoes {
		text = strings.ReplaceAll(text, echo, blank)
	}
	return text
}

// Public returns the names and values, in turn, of h's lines that are safe to store.
// A line that holds a URL loses its secret query parameters.
func (f *Found) Public(h http.Header) []string {
	n, lines := f.names, make([]string, 0, 2*len(h))
	for name, values := range h {
		if n.header(name) == credential {
			continue
		}
		for _, value := range values {
			if strings.HasSuffix(name, "Location") || name == "Referer" {
				value = n.publicURL(value)
			} else if name == "Link" {
				value = linkTarget.ReplaceAllStringFunc(value, func(link string) string { return "<" + n.publicURL(link[1:len(link)-1]) + ">" })
			}
			lines = append(lines, name, f.Scrub(value))
		}
	}
	return lines
}

var linkTarget = regexp.MustCompile(`<[^>]*>`)

func (n Names) publicURL(raw string) string {
	if before, fragment, _ := strings.Cut(raw, "#"); n.formSpans([]byte(fragment)) != nil {
		raw = before
	}
	u, err := url.Parse(raw)
	if err != nil {
		raw, _, _ = strings.Cut(raw, "?")
		return raw
	}
	f := n.Inspect(&http.Request{URL: u})
	if f.Caller == "" {
		return raw
	}
	u.User, u.RawQuery = nil, f.PublicQuery
	return u.String()
}
