package tests

import (
	"bytes"
	"context"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

// These tests are about where Resume and Reconcile meet other features.

func findsNothing(context.Context, oncehttp.Operation) (*http.Response, error) {
	return nil, oncehttp.ErrNotFound
}

// leaveUnmade makes a call that has no effect, but ends in doubt.
func leaveUnmade(s *rig.Sandbox, req *http.Request) rig.Reply {
	s.T.Helper()
	s.Inject(oncehttptest.ErrorBeforeCommit)
	return s.Do(once(req)).Is(http.StatusServiceUnavailable)
}

// once limits a request to one attempt.
func once(req *http.Request) *http.Request {
	return req.WithContext(oncehttp.WithRetry(req.Context(), oncehttp.RetryPolicy{MaxAttempts: 1}))
}

func withMethod(method string, req *http.Request) *http.Request {
	req.Method = method
	return req
}

// A logbook keeps what a client logs at Warn and above.
type logbook struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func keepLog(r *rig.Rig) *logbook {
	l := new(logbook)
	r.Configure(func(c *oncehttp.Config) {
		c.Logger = slog.New(slog.NewTextHandler(l, &slog.HandlerOptions{Level: slog.LevelWarn}))
	})
	return l
}

func (l *logbook) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *logbook) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func TestAuthorizesOwnRequestIsNoPartOfTheOperation(t *testing.T) {
	for _, body := range []string{`{"grant_type":"client_credentials"}`, `{"app":"shop"}`} {
		s := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
		tokens := rig.NewScript(t, rig.H1, rig.Says(200, `{"ok":true}`))
		leaveUnmade(s, s.Request("charge", rig.Deal))

		outcomes := s.Resume(func(req *http.Request, _ oncehttp.Operation) error {
			return s.Do(tokens.Request("", body).WithContext(req.Context())).Err
		})
		rig.Equal(t, "outcome", outcomes["charge"], "done: true")
		rig.Equal(t, "what the token server got", tokens.WantSame(1).Body, body)
		s.WantEffects(1)
	}
}

func TestResumeLeavesAnotherScopesWriteAlone(t *testing.T) {
	scopes := map[string]func(*http.Request) string{
		"another scope": func(*http.Request) string { return "crm" },
		"no scope":      nil,
	}
	for name, scope := range scopes {
		lender := rig.NewSandbox(t, oncehttptest.Keyless, rig.H1)
		lender.Configure(func(c *oncehttp.Config) { c.Scope = func(*http.Request) string { return "lender" } })
		lender.LeavePending(lender.Request("loan", rig.Deal))
		lender.Pass(time.Hour)

		lender.Configure(func(c *oncehttp.Config) {
			c.Scope = scope
			c.Lookup = findsNothing
		})
		rig.Equal(t, name, lender.Resume(nil)["loan"], "other API")
		lender.WantEffects(1)
	}
}

func TestResumeCopesWithAScopeThatReadsTheCallersContext(t *testing.T) {
	type tenantKey struct{}
	s := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
	s.Configure(func(c *oncehttp.Config) {
		c.Scope = func(req *http.Request) string { return req.Context().Value(tenantKey{}).(string) }
	})
	req := s.Request("a", rig.Deal)
	leaveUnmade(s, req.WithContext(context.WithValue(req.Context(), tenantKey{}, "acme")))
	rig.Equal(t, "outcome", s.Resume(nil)["a"], "done: true")
	s.WantEffects(1)
}

func TestResendHasEveryHeaderOrIsNotMade(t *testing.T) {
	const tenant = "tenant-123456"
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Created)
	s.Do(once(s.Request("a", rig.Deal, "Authorization", "Bearer some-token", "X-Tenant-Id", tenant, "X-Partition-Key", tenant))).Is(502)

	supplying := func(names ...string) func(*http.Request, oncehttp.Operation) error {
		return func(req *http.Request, _ oncehttp.Operation) error {
			req.Header.Set("Authorization", "Bearer some-token")
			for _, name := range names {
				req.Header.Set(name, tenant)
			}
			return nil
		}
	}
	rig.Equal(t, "with the token alone", s.Resume(supplying())["a"], "no credentials")
	rig.Equal(t, "without the tenant", s.Resume(supplying("X-Partition-Key"))["a"], "no credentials")
	rig.Equal(t, "with all", s.Resume(supplying("X-Partition-Key", "X-Tenant-Id"))["a"], "done: true")
	s.WantSame(2)
	rig.DeepEqual(t, "the resend's header", s.Requests()[1].Header, s.Requests()[0].Header)
}

func TestCorrectionBetweenResumesReadAndItsClaimWins(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(400, ""), rig.Says(502, ""), rig.Created)
	s.Declare(profile.Generic())
	inDoubt(t, s.Send("a", `{"amount":25000}`), 400)

	outcomes := s.Resume(func(*http.Request, oncehttp.Operation) error {
		s.Do(once(s.Request("a", `{"amount":250}`))).Is(502)
		return nil
	})
	rig.Equal(t, "outcome", outcomes["a"], "other sender")
	rig.Equal(t, "requests", len(s.Requests()), 3)
	op := s.List(oncehttp.Filter{})[0]
	rig.Equal(t, "what is pending", op.URL+" "+string(op.RequestBody), s.Target+` {"amount":250}`)
}

func TestNamingAPendingWriteLeavesOneSender(t *testing.T) {
	stored500 := rig.Says(500, "", "Idempotent-Replayed", "true")
	var effects atomic.Int32
	s := rig.NewScript(t, rig.H1, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Idempotency-Key") == "mine" {
			stored500(w, r)
			return
		}
		effects.Add(1)
		rig.Created(w, r)
	})
	s.Declare(profile.Generic())
	s.Keys(oncehttp.CallerKeys())
	s.Send("", rig.Deal, "Idempotency-Key", "mine").Is(500)
	s.Send("a", rig.Deal, "Idempotency-Key", "mine").Is(500)

	s.Configure(func(c *oncehttp.Config) { c.Lookup = findsNothing })
	s.Skew.Store(int64(time.Hour))
	s.Resume(nil)
	s.Resume(nil)
	rig.Equal(t, "counts", s.Counts().Pending, 0)
	for _, name := range []string{"", "a"} {
		rig.Equal(t, "FromJournal", s.Send(name, rig.Deal, "Idempotency-Key", "mine").Succeeds().FromJournal, true)
	}
	rig.Equal(t, "effects", effects.Load(), 1)
}

func TestEachReissueOfACallersKeyTakesANewOne(t *testing.T) {
	for _, name := range []string{"a", ""} {
		s := rig.NewScript(t, rig.H1, rig.Says(402, ""))
		s.Keys(oncehttp.CallerKeys())
		keys := make(map[string]bool)
		for range 4 {
			got := s.Send(name, rig.Deal, "Idempotency-Key", "mine").Is(402)
			keys[got.Key] = true
			rig.NoError(t, "Reissue", s.Journal.Reissue(t.Context(), got.ID))
		}
		rig.Equal(t, "keys", len(keys), 4)
	}
}

func TestResumedKeylessWriteFollowsItsRedirect(t *testing.T) {
	moved := rig.Says(307, "", "Location", "/v2/deals")
	s := rig.NewScript(t, rig.H1, moved, rig.Says(503, ""), moved, rig.Created)
	s.Declare(profile.Keyless())
	s.Configure(func(c *oncehttp.Config) { c.Lookup = findsNothing })
	inDoubt(t, s.Send("a", rig.Deal), 503)
	s.Skew.Store(int64(time.Hour))
	rig.Equal(t, "outcome", s.Resume(nil)["a"], "done: true")
	s.WantSame(4)
}

func TestOvertakenWriteIsNotResent(t *testing.T) {
	for name, second := range map[string]http.HandlerFunc{"done": rig.Created, "in doubt": rig.Says(502, "")} {
		s := rig.NewScript(t, rig.H1, rig.Says(503, ""), second, rig.Created)
		s.Declare(profile.Generic())
		log := keepLog(&s.Rig)
		old := s.Do(once(withMethod(http.MethodPatch, s.Request("old", `{"text":"old"}`)))).Is(503)
		s.Skew.Store(int64(time.Second))
		s.Do(once(withMethod(http.MethodPatch, s.Request("new", `{"text":"new"}`))))
		s.Restart()

		stop := reconcile(t, s.Transport(), nil)
		rig.Eventually(t, "it is reported, and the other is done", func() bool {
			return strings.Contains(log.String(), "reason=overtaken") && s.Counts().Done == 1
		})
		stop()
		rig.Equal(t, name+": Resume", s.Resume(nil)["old"], "overtaken")
		rig.Equal(t, name+": Skip", rig.Must(s.Journal.Get(t.Context(), old.ID)).Skip, oncehttp.SkipOvertaken)
		for _, r := range s.Requests()[1:] {
			rig.Equal(t, name+": a later request", r.Body, `{"text":"new"}`)
		}
	}
}

func TestWriteThatIsOvertakenBetweenRetriesStops(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(503, ""), rig.Says(503, ""), rig.Created)
	s.Declare(profile.Generic())
	s.Do(once(withMethod(http.MethodPatch, s.Request("old", `{"text":"old"}`)))).Is(503)
	s.Skew.Store(int64(time.Second))
	s.Configure(func(c *oncehttp.Config) {
		c.Hooks = []oncehttp.Hooks{{OnRetry: func(context.Context, oncehttp.Attempt, time.Duration) {
			s.Do(withMethod(http.MethodPatch, s.Request("new", `{"text":"new"}`))).Succeeds()
		}}}
	})
	s.Resume(nil)
	rig.Equal(t, "requests", len(s.Requests()), 3)
	rig.Equal(t, "the last", s.Requests()[2].Body, `{"text":"new"}`)
}

func TestOnlyALaterWriteToTheSameResourceOvertakes(t *testing.T) {
	for name, tc := range map[string]struct {
		method, suffix string
		answer         http.HandlerFunc
	}{
		"a POST":           {http.MethodPost, "", rig.Created},
		"another resource": {http.MethodPatch, "/8", rig.Created},
		"another query":    {http.MethodPatch, "?id=8", rig.Created},
		"a rejected one":   {http.MethodPatch, "", rig.Says(422, "")},
	} {
		s := rig.NewScript(t, rig.H1, rig.Says(503, ""), tc.answer, rig.Created)
		s.Declare(profile.Generic())
		s.Do(once(withMethod(tc.method, s.Request("old", rig.Deal)))).Is(503)
		s.Skew.Store(int64(time.Second))
		s.Target += tc.suffix
		s.Do(withMethod(tc.method, s.Request("new", rig.Edited)))
		rig.Equal(t, name, s.Resume(nil)["old"], "done: true")
	}
}

func TestOldWriteIsLeftAndReported(t *testing.T) {
	const day = 24 * time.Hour
	for _, tc := range []struct{ maxAge, age time.Duration }{{0, 400 * day}, {time.Hour, 2 * time.Hour}} {
		s := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
		leaveUnmade(s, s.Request("charge", rig.Deal))
		s.Pass(tc.age)
		s.Configure(func(c *oncehttp.Config) {
			c.Lookup = findsNothing
			c.MaxAge = tc.maxAge
		})
		log := keepLog(&s.Rig)

		stop := reconcile(t, s.Transport(), nil)
		rig.Eventually(t, "it is reported", func() bool { return strings.Contains(log.String(), "too old") })
		rig.Equal(t, "Resume", s.Resume(nil)["charge"], "too old")
		stop()
		rig.Equal(t, "reports", strings.Count(log.String(), "too old"), 1)
		s.WantEffects(0)

		// Its caller still may want it.
		s.Send("charge", rig.Deal).Succeeds()
		s.WantEffects(1)
	}
}
