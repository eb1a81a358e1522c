package attempt

import (
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/internal/coding"
	"github.com/oncehttp/oncehttp/internal/throttle"
	"github.com/oncehttp/oncehttp/profile"
)

// classify reads a's response by the profile.
func (p *Plan) classify(a *Result) {
	a.Verdict = p.Profile.ClassifyReply(a.Sent.Header, a.Status, a.Response.Header, a.Content)
	aboutKey := a.Meaning == profile.KeyReused || a.Meaning == profile.InProgress
	switch {
	case aboutKey && !p.keyed || a.Meaning == profile.InvalidKey && p.Idempotent:
		a.Verdict = profile.Verdict{Meaning: profile.Refused} // no key was sent, so it is the caller's
	case a.Status == http.StatusSeeOther && leadsToSignIn(a.Response.Header.Get("Location"), a.Sent):
		a.Meaning = profile.Unknown
	case a.Status == http.StatusOK && len(a.Content) == 0 && len(a.Body) > 0 && !a.Replayed:
		if _, empty := coding.Decode(a.Response.Header, a.Body, 0); !empty {
			a.Meaning = profile.Unknown // errors come with 200 too, and this body cannot be read
		}
	}
	if a.Status/100 != 2 || a.Retry || a.Response.Header["Retry-After"] != nil {
		a.RetryAfter, _ = throttle.Wait(a.Status, a.Response.Header)
	}
}

// leadsToSignIn reports whether a redirect is a portal's. Only a browser's form is sent
// to such a page on success.
func leadsToSignIn(location string, sent *http.Request) bool {
	u, err := url.Parse(location)
	if err != nil || strings.Contains(sent.Header.Get("Accept"), "text/html") {
		return false
	}
	for _, values := range u.Query() { // it names the way back
		if back, err := url.Parse(values[0]); err == nil && len(back.Path) > 1 && back.Path == sent.URL.Path {
			return true
		}
	}
	host, _, _ := strings.Cut(u.Host, ".")
	page, _, _ := strings.Cut(path.Base(u.Path), ".")
	return slices.ContainsFunc([]string{host, page}, func(word string) bool {
		return slices.Contains([]string{"login", "logon", "signin", "sign-in", "sign_in", "sso", "auth"}, strings.ToLower(word))
	})
}
