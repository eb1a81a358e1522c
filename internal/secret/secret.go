// Package secret finds the credentials in a request, so that they can be kept out
// of identities, journals, logs and errors.
//
// It knows them by their names, which is a guess. So a request is never stored with a
// value changed: what looks secret is left out whole, and the caller is told.
package secret

import (
	"bytes"
	"cmp"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/oncehttp/oncehttp/internal/coding"
)

// minLength is the shortest value that is searched for in other text. A shorter
// one would match by chance.
const minLength = 6

// Found is what one request holds.
type Found struct {
	// Caller is equal for two requests with the same credentials and account headers.
	// Its hash is stored, so what goes into it cannot change. See also [Names.Account].
	Caller string
	// HasHeader says that there was a secret header or a user in the URL.
	HasHeader bool
	// Params are the names of the secret query parameters.
	Params []string

	// PublicQuery and SecretQuery are the raw query in two parts, each in its first order.
	PublicQuery, SecretQuery string
	// DataQuery is the query without what is surely a credential.
	DataQuery string

	names       Names
	needles     []string // These would give a credential away in other text.
	echoes      []string // These would give away a secret of the request's body.
	hasPassword bool     // The request's body has one.
}

// Inspect finds the secrets in req.
func (n Names) Inspect(req *http.Request) Found {
	f := Found{names: n}
	caller := slices.Concat(f.inspectHeader(req.Header), f.inspectUser(req), f.inspectQuery(req.URL.RawQuery))
	if req.Host != "" && !strings.EqualFold(req.Host, req.URL.Host) {
		// One gateway may serve a host for each tenant.
		caller = append(caller, callerLine("host", req.Host))
	}
	f.Caller = joinSorted(caller)
	return f
}

// callerLine gives the value's length, so that no value can pass for two lines.
func callerLine(name, value string) string {
	return strings.ToLower(name) + "=" + strconv.Itoa(len(value)) + ":" + value
}

func joinSorted(lines []string) string {
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

// inspectHeader notes the secrets in h, and returns the lines that tell its caller from others.
func (f *Found) inspectHeader(h http.Header) (caller []string) {
	for name, values := range h {
		kind := f.names.header(name)
		if kind == public {
			continue
		}
		f.HasHeader = f.HasHeader || kind == credential
		for _, value := range values {
			caller = append(caller, callerLine(name, value))
			if kind == credential {
				f.watch(value)
			}
		}
	}
	return caller
}

// inspectUser is inspectHeader for a user and a password. A user with no password is an API key.
func (f *Found) inspectUser(req *http.Request) (caller []string) {
	if user := req.URL.User; user != nil {
		password, _ := user.Password()
		caller = []string{callerLine("user", user.Username()), callerLine("password", password)}
		f.watch(cmp.Or(password, user.Username()))
		f.HasHeader = true
	}
	if user, password, ok := req.BasicAuth(); ok {
		f.watch(cmp.Or(password, user))
	}
	return caller
}

// inspectQuery is inspectHeader for a raw query, which it also splits into its parts.
func (f *Found) inspectQuery(query string) (caller []string) {
	if query == "" {
		return nil
	}
	var shown, hidden, data []string
	for pair := range strings.SplitSeq(query, "&") {
		rawName, rawValue, _ := strings.Cut(pair, "=")
		name := unescape(rawName)
		value := unescape(rawValue)
		kind := f.names.param(name, value)
		if kind != credential {
			data = append(data, pair)
		}
		if kind == public {
			shown = append(shown, pair)
			continue
		}
		hidden = append(hidden, pair)
		caller = append(caller, callerLine("?"+name, value))
		f.Params = append(f.Params, name)
		f.watch(value)
		f.watch(rawValue)
	}
	f.PublicQuery = strings.Join(shown, "&")
	f.SecretQuery = strings.Join(hidden, "&")
	f.DataQuery = strings.Join(data, "&")
	return caller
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
	hasCredentials := other.HasHeader || other.Params != nil
	return hasCredentials && other.Caller != f.Caller
}

// watch makes f look for a secret in other text. A list of cookies has several.
func (f *Found) watch(value string) {
	for part := range strings.SplitSeq(value, "; ") {
		needle := tellingPart(part)
		if len(needle) < minLength {
			continue
		}
		f.needles = append(f.needles, needle)
		if strings.Contains(needle, "/") {
			// Some JSON encoders escape slashes.
			f.needles = append(f.needles, strings.ReplaceAll(needle, "/", `\/`))
		}
	}
}

// tellingPart returns the token of "Bearer token", the value of a cookie, or else all of secret.
func tellingPart(secret string) string {
	for _, separator := range []string{" ", "="} {
		if _, after, _ := strings.Cut(secret, separator); len(after) >= minLength {
			return after
		}
	}
	return secret
}

// In reports whether data holds one of the credentials.
func (f *Found) In(data []byte) bool {
	text, charset := coding.Text(data)
	return f.in(data) || charset != coding.Charset{} && f.in(text)
}

func (f *Found) in(data []byte) bool {
	return slices.ContainsFunc(f.needles, func(needle string) bool { return bytes.Contains(data, []byte(needle)) })
}

// Scrub returns text with the secrets blanked out.
func (f *Found) Scrub(text string) string {
	for pair := range strings.SplitSeq(f.SecretQuery, "&") {
		if name, value, _ := strings.Cut(pair, "="); value != "" {
			text = strings.ReplaceAll(text, pair, name+"="+blank)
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
