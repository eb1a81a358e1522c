package oncehttp_test

import (
	"net/http"
	"net/http/cookiejar"
	"testing"
	"time"

	"github.com/jarcoal/httpmock"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/profile"
)

func TestBadConfigNamesTheField(t *testing.T) {
	for field, change := range map[string]func(*oncehttp.Config){
		"Config.Journal":              func(c *oncehttp.Config) { c.Journal = nil },
		"Config.Journal is":           func(c *oncehttp.Config) { c.Journal = new(oncehttp.Journal) },
		"Config.Retry.MaxAttempts":    func(c *oncehttp.Config) { c.Retry.MaxAttempts = -1 },
		"Config.Retry.MaxWait":        func(c *oncehttp.Config) { c.Retry.MaxWait = -1 },
		"Config.Retry.MinWait":        func(c *oncehttp.Config) { c.Retry.MinWait, c.Retry.MaxWait = 2, 1 },
		"Config.Retry.AttemptTimeout": func(c *oncehttp.Config) { c.Retry.AttemptTimeout = -1 },
		"Config.Retry.MaxElapsed":     func(c *oncehttp.Config) { c.Retry.MaxElapsed = -1 },
		"Config.Budget":               func(c *oncehttp.Config) { c.Budget.Burst = 3 },
		"Config.Limits.RequestMax":    func(c *oncehttp.Config) { c.Limits.RequestMax = -1 },
		"Config.Secrets":              func(c *oncehttp.Config) { c.Secrets = []string{""} },
		"Config.Keys: ContentHash":    func(c *oncehttp.Config) { c.Keys = oncehttp.ContentHash("") },
		"Keys: DerivedFromField":      func(c *oncehttp.Config) { c.Keys = oncehttp.DerivedFromField("") },
		"Keys: DerivedFromHeader":     func(c *oncehttp.Config) { c.Keys = oncehttp.DerivedFromHeader("a b") },
		"Keys: DerivedFromFunc":       func(c *oncehttp.Config) { c.Keys = oncehttp.DerivedFromFunc(nil) },
		"Window":                      func(c *oncehttp.Config) { c.Profile = profile.Profile{Header: "Key"} },
		"Header":                      func(c *oncehttp.Config) { c.Profile = profile.Profile{Window: time.Hour} },
	} {
		cfg := oncehttp.Config{Journal: newMemoryJournal(t)}
		change(&cfg)
		_, err := oncehttp.NewClient(cfg)
		reply{t: t, err: err}.failsPlainly(field)
	}
}

func TestWrapCopiesTheClientAndMovesItsTimeout(t *testing.T) {
	s := newScript(t, h1, hangs, created)
	original := &http.Client{Transport: s.base, Timeout: 300 * time.Millisecond, Jar: must(cookiejar.New(nil))}
	s.client = must(oncehttp.Wrap(original, s.cfg))
	equal(t, "retried after the timeout", s.send("a", deal).succeeds().Attempts > 1, true)
	equal(t, "Jar", s.client.Jar, original.Jar)
	equal(t, "the original is untouched", original.Transport == s.base && original.Timeout == 300*time.Millisecond, true)

	_, err := oncehttp.Wrap(s.client, s.cfg)
	reply{t: t, err: err}.failsPlainly("wrap a client once")
}

func TestDefaultTransportIsReadPerCall(t *testing.T) {
	r := &rig{t: t, url: "https://api.example/v1/deals", cfg: oncehttp.Config{Retry: quick}}
	r.use(newMemoryJournal(t))
	httpmock.Activate(t) // after the client was made
	httpmock.RegisterResponder(http.MethodPost, r.url,
		httpmock.NewStringResponder(503, "").Then(httpmock.NewStringResponder(201, "made")))
	equal(t, "body", r.send("a", deal).succeeds().body, "made")
	equal(t, "the repeat's body", r.send("a", deal).succeeds().body, "made")
	equal(t, "calls", httpmock.GetTotalCallCount(), 2)

	http.DefaultTransport = r.transport() // httpmock restores the real one
	r.send("b", deal).failsPlainly("its own base")
}

func TestCustomProfileIsCopied(t *testing.T) {
	s := newScript(t, h1, says(503, ""), created)
	custom := profile.Profile{Header: "x-request-key", Window: time.Hour, Routes: []profile.Route{
		{Methods: []string{"POST"}, Path: "/v1/deals", Protection: profile.Protected},
	}}
	s.configure(func(c *oncehttp.Config) { c.Profile = custom })
	custom.Routes[0].Protection = profile.Unprotected
	got := s.send("a", deal).succeeds()
	equal(t, "the key's header", s.wantSame(2).Header.Get("X-Request-Key"), got.Key)
}

func TestResultOfAForeignResponse(t *testing.T) {
	for _, resp := range []*http.Response{nil, {}, {Request: new(http.Request)}} {
		_, ok := oncehttp.ResultOf(resp)
		equal(t, "ok", ok, false)
	}
}
