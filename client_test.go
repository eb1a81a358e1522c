package oncehttp_test

import (
	"net/http"
	"net/http/cookiejar"
	"testing"
	"time"

	"github.com/jarcoal/httpmock"
	"go.uber.org/goleak"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestBadConfigNamesTheField(t *testing.T) {
	for field, change := range map[string]func(*oncehttp.Config){
		"Config.Journal":           func(c *oncehttp.Config) { c.Journal = nil },
		"Config.Journal is":        func(c *oncehttp.Config) { c.Journal = new(oncehttp.Journal) },
		"Config.Retry.MaxAttempts": func(c *oncehttp.Config) { c.Retry.MaxAttempts = -1 },
		"Config.Retry.MaxWait":     func(c *oncehttp.Config) { c.Retry.MaxWait = -1 },
		"Config.Retry.MinWait": func(c *oncehttp.Config) {
			c.Retry.MinWait = 2
			c.Retry.MaxWait = 1
		},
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
		cfg := oncehttp.Config{Journal: rig.NewMemoryJournal(t)}
		change(&cfg)
		_, err := oncehttp.NewClient(cfg)
		rig.Reply{T: t, Err: err}.FailsPlainly(field)
	}
}

func TestWrapCopiesTheClientAndMovesItsTimeout(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Hangs, rig.Created)
	original := &http.Client{Transport: s.Base, Timeout: 300 * time.Millisecond, Jar: rig.Must(cookiejar.New(nil))}
	s.HTTPClient = rig.Must(oncehttp.Wrap(original, s.Cfg))
	rig.AtLeast(t, "attempts after a timeout", s.Send("a", rig.Deal).Succeeds().Attempts, 2)
	rig.Equal(t, "Jar", s.HTTPClient.Jar, original.Jar)
	rig.Equal(t, "the original's Transport", original.Transport, s.Base)
	rig.Equal(t, "the original's Timeout", original.Timeout, 300*time.Millisecond)

	_, err := oncehttp.Wrap(s.HTTPClient, s.Cfg)
	rig.Reply{T: t, Err: err}.FailsPlainly("wrap a client once")
}

func TestDefaultTransportIsReadPerCall(t *testing.T) {
	r := &rig.Rig{T: t, Target: "https://api.example/v1/deals", Cfg: oncehttp.Config{Retry: rig.Quick}}
	r.Use(rig.NewMemoryJournal(t))
	httpmock.Activate(t) // after the client was made
	httpmock.RegisterResponder(http.MethodPost, r.Target,
		httpmock.NewStringResponder(503, "").Then(httpmock.NewStringResponder(201, "made")))
	rig.Equal(t, "body", r.Send("a", rig.Deal).Succeeds().Body, "made")
	rig.Equal(t, "the repeat's body", r.Send("a", rig.Deal).Succeeds().Body, "made")
	rig.Equal(t, "calls", httpmock.GetTotalCallCount(), 2)

	http.DefaultTransport = r.Transport() // httpmock restores the real one
	r.Send("b", rig.Deal).FailsPlainly("its own base")
}

func TestCustomProfileIsCopied(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(503, ""), rig.Created)
	custom := profile.Profile{Header: "x-request-key", Window: time.Hour, Routes: []profile.Route{
		{Methods: []string{"POST"}, Path: "/v1/deals", Protection: profile.Protected},
	}}
	s.Configure(func(c *oncehttp.Config) { c.Profile = custom })
	custom.Routes[0].Protection = profile.Unprotected
	got := s.Send("a", rig.Deal).Succeeds()
	rig.Equal(t, "the key's header", s.WantSame(2).Header.Get("X-Request-Key"), got.Key)
}

func TestResultOfAForeignResponse(t *testing.T) {
	for _, resp := range []*http.Response{nil, {}, {Request: new(http.Request)}} {
		_, ok := oncehttp.ResultOf(resp)
		rig.Equal(t, "ok", ok, false)
	}
}
