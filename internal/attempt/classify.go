package attempt

import (
	"maps"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp/internal/coding"
	"github.com/oncehttp/oncehttp/internal/throttle"
	"github.com/oncehttp/oncehttp/profile"
)

// classify reads a's response by the profile.
func (p *Plan) classify(a *Result) profile.Verdict {
	header := a.Response.Header
	v := p.Profile.ClassifyReply(a.Sent.Header, a.Status, withStatusTrailer(a), a.Content)

	aboutKey := v.Meaning == profile.KeyReused || v.Meaning == profile.InProgress
	wantsKey := v.Meaning == profile.InvalidKey
	switch {
	case aboutKey && !p.keyed, wantsKey && p.Idempotent:
		// No key of ours was sent, so this is an ordinary refusal for the caller to read.
		return profile.Verdict{Meaning: profile.Refused}
	case a.Status == http.StatusSeeOther && leadsToSignIn(header.Get("Location"), a.Sent):
		v.Meaning = profile.Unknown
	case a.Status == http.StatusOK && !v.Replayed && a.isUnreadable():
		// Errors come with a 200 too, and this body cannot be searched for one.
		v.Meaning = profile.Unknown
	}
	return v
}

// withStatusTrailer returns the response's header, with the status that gRPC sends after
// the body. Trailers may be read only once the body has ended.
func withStatusTrailer(a *Result) http.Header {
	if !a.Whole || a.Response.Trailer.Get("Grpc-Status") == "" {
		return a.Response.Header
	}
	header := make(http.Header)
	maps.Copy(header, a.Response.Header)
	header["Grpc-Status"] = a.Response.Trailer["Grpc-Status"]
	return header
}

// isUnreadable reports whether a has a body whose coding could not be removed at all.
func (a *Result) isUnreadable() bool {
	if len(a.Content) > 0 || len(a.Body) == 0 {
		return false
	}
	_, decodesToNothing := coding.Decode(a.Response.Header, a.Body, 0)
	return !decodesToNothing
}

// askedWait returns the wait that a's response asks for. A success that only used up a
// quota asks for none.
func (a *Result) askedWait() time.Duration {
	header := a.Response.Header
	if a.Status/100 == 2 && !a.Retry && header["Retry-After"] == nil {
		return 0
	}
	wait, _ := throttle.Wait(a.Status, header)
	return wait
}

// leadsToSignIn guesses whether a redirect is a portal's. Only a browser's form is sent
// to such a page on success. A wrong yes only leaves a done write in doubt.
func leadsToSignIn(location string, sent *http.Request) bool {
	u, err := url.Parse(location)
	if err != nil || strings.Contains(sent.Header.Get("Accept"), "text/html") {
		return false
	}
	// A portal names the way back, in a parameter of its own choosing.
	for _, values := range u.Query() {
		back, err := url.Parse(values[0])
		if err == nil && len(back.Path) > 1 && back.Path == sent.URL.Path {
			return true
		}
	}
	host, _, _ := strings.Cut(u.Host, ".")
	page, _, _ := strings.Cut(path.Base(u.Path), ".")
	return slices.Contains(signInWords, strings.ToLower(host)) || slices.Contains(signInWords, strings.ToLower(page))
}

var signInWords = []string{"login", "logon", "signin", "sign-in", "sign_in", "sso", "auth"}
