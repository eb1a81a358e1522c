package oncehttp_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

type lookupFunc = func(context.Context, oncehttp.Operation) (*http.Response, error)

func made(body string) *http.Response {
	return &http.Response{Header: http.Header{"content-type": {"application/json"}}, Body: io.NopCloser(strings.NewReader(body))}
}

// search asks the sandbox through the very client that is being served.
func search(s *rig.Sandbox) lookupFunc {
	return func(ctx context.Context, op oncehttp.Operation) (*http.Response, error) {
		resp, err := s.HTTPClient.Do(rig.Must(http.NewRequestWithContext(ctx, http.MethodGet, s.Target+"?ref="+op.Name, nil)))
		if err != nil {
			return nil, err
		}
		defer resp.Body.Close()
		if body := string(rig.Must(io.ReadAll(resp.Body))); !strings.Contains(body, `"data":[]`) {
			return made(body), nil
		}
		return nil, oncehttp.ErrNotFound
	}
}

func order(ref string) string { return `{"ref":"` + ref + `"}` }

func newSearchable(t *testing.T, d oncehttptest.Dialect) *rig.Sandbox {
	s := rig.NewSandbox(t, d, rig.H1)
	s.Configure(func(c *oncehttp.Config) { c.Lookup = search(s) })
	return s
}

func TestLookupSettlesAWriteThatNoKeyProtects(t *testing.T) {
	s := newSearchable(t, oncehttptest.Keyless)
	s.SetSearchLag(5 * time.Minute)
	s.Inject(oncehttptest.DropAfterCommit, oncehttptest.DropBeforeCommit)
	for range 2 { // the second round meets a search that still lags
		for _, ref := range []string{"made", "lost"} {
			_ = s.Send(ref, order(ref)).Fails(oncehttp.ErrInDoubt)
		}
	}
	s.Pass(6 * time.Minute)
	s.Restart()
	found := s.Send("made", order("made")).Succeeds()
	rig.Equal(t, "Result", found.Result, oncehttp.Result{ID: found.ID, Done: true, LookedUp: true})
	again := s.Send("made", order("made")).Succeeds()
	rig.Equal(t, "the repeat", again.FromJournal && again.Body == found.Body && again.Header.Get("Content-Type") == "application/json", true)
	_ = s.Send("lost", order("lost")).Fails(oncehttp.ErrInDoubt)
	s.WantEffects(1)

	s.Pass(5 * time.Minute)
	s.Inject(oncehttptest.DropAfterCommit)
	for range 2 { // the new attempt starts the wait anew
		_ = s.Send("lost", order("lost")).Fails(oncehttp.ErrInDoubt)
	}
	s.Pass(time.Hour)
	s.Send("lost", order("lost")).Succeeds()
	s.WantEffects(2)
}

func TestLookupEndsTheCallThatLostItsAnswer(t *testing.T) {
	s := newSearchable(t, oncehttptest.Keyless)
	s.SetSearchLag(0)
	s.Inject(oncehttptest.ErrorAfterCommit)
	rig.Equal(t, "LookedUp", s.Send("a", order("a")).Succeeds().LookedUp, true)
	s.WantEffects(1)
}

func TestLookupSettlesExpiredWritesOnce(t *testing.T) {
	s := newSearchable(t, oncehttptest.Banklyze)
	s.LeavePending(s.Request("made", order("made")))
	s.LeavePending(s.Request("", rig.Deal))
	s.Attempts(1)
	s.Inject(oncehttptest.ErrorBeforeCommit)
	s.Send("lost", order("lost")).Is(503)
	s.Pass(25 * time.Hour)
	for _, got := range rig.Concurrently(8, func(i int) rig.Reply {
		ref := []string{"made", "lost"}[i%2]
		return s.Send(ref, order(ref))
	})() {
		got.Succeeds()
	}
	s.WantEffects(3)
	rig.Equal(t, "a like unnamed request is a new write", s.Send("", rig.Deal).Succeeds().LookedUp, false)
	s.WantEffects(4)
}

func TestAbsentWriteLeavesItsStoredFailureBehind(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(500, "", "Idempotent-Replayed", "true"), rig.Created)
	s.Configure(func(c *oncehttp.Config) {
		c.Lookup = func(context.Context, oncehttp.Operation) (*http.Response, error) { return nil, oncehttp.ErrNotFound }
	})
	first := s.Send("a", rig.Deal).Is(500)
	_ = s.Send("a", rig.Deal).Fails(oncehttp.ErrInDoubt)
	s.WantSame(1)
	s.Skew.Store(int64(11 * time.Minute))
	rig.Equal(t, "a new key", s.Send("a", rig.Deal).Succeeds().Key != first.Key, true)
}

func TestLookupThatFailsSendsNothing(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Keyless, rig.H1)
	s.LeavePending(s.Request("a", rig.Deal))
	s.Pass(time.Hour)
	defer s.SendsNothing()()
	release := make(chan struct{})
	defer close(release)
	for cause, lookup := range map[string]func() (*http.Response, error){
		"search is down":    func() (*http.Response, error) { return nil, errors.New("search is down") },
		"panicked: bug":     func() (*http.Response, error) { panic("bug") },
		"without a result":  func() (*http.Response, error) { runtime.Goexit(); return nil, nil },
		"deadline exceeded": func() (*http.Response, error) { <-release; return nil, oncehttp.ErrNotFound },
		"is nil":            func() (*http.Response, error) { return nil, nil },
		"status 404":        func() (*http.Response, error) { return &http.Response{StatusCode: http.StatusNotFound}, nil },
		"a web page":        func() (*http.Response, error) { return made("<html>Sign in</html>"), nil },
		"no such operation": func() (*http.Response, error) { _, err := s.Journal.Get(t.Context(), "typo"); return nil, err },
	} {
		s.Configure(func(c *oncehttp.Config) {
			c.Lookup = func(context.Context, oncehttp.Operation) (*http.Response, error) { return lookup() }
			if c.Retry.AttemptTimeout = time.Minute; cause == "deadline exceeded" {
				c.Retry.AttemptTimeout = 20 * time.Millisecond
			}
		})
		if e := s.Send("a", rig.Deal).Fails(oncehttp.ErrInDoubt); !strings.Contains(e.Error(), cause) {
			t.Errorf("%v does not name the cause %q", e, cause)
		}
		op := s.List(oncehttp.Filter{})[0]
		rig.Equal(t, cause+": pending and free", op.State == oncehttp.Pending && !op.Sending, true)
	}
}

func TestAbsenceIsNotBelievedUnderOtherCredentials(t *testing.T) {
	s := newSearchable(t, oncehttptest.Keyless) // which searches with none
	s.LeavePending(s.Request("a", order("a"), "Authorization", "Bearer first-account"))
	s.Pass(time.Hour)
	e := s.Send("a", order("a")).Fails(oncehttp.ErrInDoubt)
	rig.Equal(t, "it explains Scope", strings.Contains(e.Error(), "Config.Scope"), true)
	s.WantEffects(1)
}

func TestResumedWriteStaysListedUntilItIsMadeOrRefused(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(429, ""), rig.Says(401, ""), rig.Says(307, "", "Location", "/v2"), rig.Says(422, ""))
	s.Configure(func(c *oncehttp.Config) {
		c.Profile, c.Retry.MaxAttempts = profile.Keyless(), 1
		c.Lookup = func(context.Context, oncehttp.Operation) (*http.Response, error) { return nil, oncehttp.ErrNotFound }
	})
	s.Send("a", rig.Deal).Is(502)
	for _, want := range []oncehttp.State{oncehttp.Pending, oncehttp.Pending, oncehttp.Pending, oncehttp.Rejected} {
		s.Skew.Add(int64(time.Hour))
		s.Resume(nil)
		rig.Equal(t, "state", s.List(oncehttp.Filter{})[0].State, want)
	}
	s.WantSame(5)
}

func TestLookupsOwnPostIsNoOperation(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Drops, rig.Says(200, `{"id":"found"}`))
	s.Configure(func(c *oncehttp.Config) {
		c.Profile, c.Keys = profile.Keyless(), oncehttp.Derived()
		c.Lookup = func(ctx context.Context, _ oncehttp.Operation) (*http.Response, error) {
			return s.HTTPClient.Do(s.Request("", `{"search":1}`).WithContext(ctx))
		}
	})
	rig.Equal(t, "body", s.Send("a", rig.Deal).Succeeds().Body, `{"id":"found"}`)
	rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Done: 1})
}

func TestPatienceRunsFromTheLastAttemptOfAKilledSender(t *testing.T) {
	var s *rig.Script
	s = rig.NewScript(t, rig.H1, func(w http.ResponseWriter, r *http.Request) {
		s.Skew.Store(int64(8 * time.Minute))
		rig.Says(429, "")(w, r)
	}, func(w http.ResponseWriter, r *http.Request) {
		_ = s.Journal.Close()
		rig.Drops(w, r)
	})
	s.Configure(func(c *oncehttp.Config) { c.Profile = profile.Keyless() })
	_ = s.Send("a", rig.Deal).Fails(oncehttp.ErrInDoubt)
	s.Skew.Store(int64(12 * time.Minute))
	s.Cfg.Lookup = func(context.Context, oncehttp.Operation) (*http.Response, error) { return nil, oncehttp.ErrNotFound }
	s.Restart()
	_ = s.Send("a", rig.Deal).Fails(oncehttp.ErrInDoubt)
	s.WantSame(2)
}

func TestFindingDoesNotSayWhichCorrectionStands(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(400, ""), rig.Says(502, ""))
	var lookups atomic.Int32
	s.Configure(func(c *oncehttp.Config) {
		c.Lookup = func(context.Context, oncehttp.Operation) (*http.Response, error) {
			lookups.Add(1)
			return made(`{"id":1}`), nil
		}
	})
	s.Send("a", rig.Deal).Is(400)
	s.Send("a", rig.Edited).Is(502)
	s.Skew.Store(int64(25 * time.Hour))
	_ = s.Send("a", rig.Edited).Fails(oncehttp.ErrExpired)
	rig.Equal(t, "lookups", lookups.Load(), 1)
}

func TestResolveWithGivesRepeatsItsResponse(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Keyless, rig.H1)
	s.Configure(func(c *oncehttp.Config) { c.Secrets = []string{"iban"} })
	id := s.LeavePending(s.Request("a", rig.Deal)).ID
	defer s.SendsNothing()()
	for _, bad := range []*http.Response{nil, {StatusCode: http.StatusBadGateway}, made(strings.Repeat(" ", 1<<20+1))} {
		rig.Equal(t, "refused", s.Journal.ResolveWith(t.Context(), id, bad) != nil, true)
	}
	rig.Equal(t, "ResolveWith", s.Journal.ResolveWith(t.Context(), id, made(`{"id":"m_1","iban":"DE89"}`)), nil)
	rig.Equal(t, "a second word is refused", s.Journal.ResolveWith(t.Context(), id, made(`{}`)) != nil, true)
	s.Restart()
	got := s.Send("a", rig.Deal).Succeeds()
	rig.Equal(t, "body", got.Body, `{"id":"m_1","iban":"REDACTED"}`)
	rig.Equal(t, "Redacted", got.Redacted, true)
}

func TestReissueGetsPastAStoredDecline(t *testing.T) {
	for strategy, keys := range map[string]oncehttp.KeyStrategy{
		"random": oncehttp.Random(), "derived": oncehttp.Derived(), "content": oncehttp.ContentHash(), "caller": oncehttp.CallerKeys(),
	} {
		for _, name := range []string{"a", ""} {
			s := rig.NewSandbox(t, oncehttptest.Banked, rig.H1)
			s.Keys(keys)
			pay := func() rig.Reply {
				return s.Send(name, rig.Deal, "Idempotency-Key", "550e8400-e29b-41d4-a716-446655440000")
			}
			rig.RefuseWhen(s, "A-1", http.StatusPaymentRequired, "insufficient_funds")
			id := pay().Is(402).ID
			s.SetCheck(nil)
			pay().Is(402)

			rig.Equal(t, strategy+": Reissue", s.Journal.Reissue(t.Context(), id), nil)
			s.Restart()
			s.Attempts(1)
			s.Inject(oncehttptest.ErrorAfterCommit)
			key := pay().Is(502).Key
			rig.Equal(t, "a pending one is refused", s.Journal.Reissue(t.Context(), id) != nil, true)
			rig.Equal(t, "the new key is kept", pay().Succeeds().Key, key)
			rig.Equal(t, "a done one is refused", s.Journal.Reissue(t.Context(), id) != nil, true)
			s.WantEffects(1)
		}
	}
}

func TestReissueNeverCuresAConflict(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(409, `{"code":"idempotency_key_reused"}`))
	err := s.Journal.Reissue(t.Context(), s.Send("a", rig.Deal).Conflicts().ID)
	rig.Equal(t, "refused", err != nil && strings.Contains(err.Error(), "another request"), true)
}
