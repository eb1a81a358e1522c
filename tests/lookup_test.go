package tests

import (
	"context"
	"errors"
	"io"
	"net/http"
	"runtime"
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

func answer(body string) *http.Response {
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(body))}
}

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
	rig.Equal(t, "the repeat: FromJournal", again.FromJournal, true)
	rig.Equal(t, "the repeat: Body", again.Body, found.Body)
	rig.Equal(t, "the repeat: Content-Type", again.Header.Get("Content-Type"), "application/json")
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
	rig.NotEqual(t, "the next key", s.Send("a", rig.Deal).Succeeds().Key, first.Key)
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
			c.Retry.AttemptTimeout = time.Minute
			if cause == "deadline exceeded" {
				c.Retry.AttemptTimeout = 20 * time.Millisecond
			}
		})
		if e := s.Send("a", rig.Deal).Fails(oncehttp.ErrInDoubt); !strings.Contains(e.Error(), cause) {
			t.Errorf("%v does not name the cause %q", e, cause)
		}
		op := s.List(oncehttp.Filter{})[0]
		rig.Equal(t, cause+": State", op.State, oncehttp.Pending)
		rig.Equal(t, cause+": Sending", op.Sending, false)
	}
}

func TestAbsenceIsNotBelievedUnderOtherCredentials(t *testing.T) {
	s := newSearchable(t, oncehttptest.Keyless) // which searches with none
	s.LeavePending(s.Request("a", order("a"), "Authorization", "Bearer first-account"))
	s.Pass(time.Hour)
	e := s.Send("a", order("a")).Fails(oncehttp.ErrInDoubt)
	rig.ErrorContains(t, "it explains Scope", e, "Config.Scope")
	s.WantEffects(1)
}

func TestResumedWriteStaysListedUntilItIsMadeOrRefused(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(429, ""), rig.Says(401, ""), rig.Says(307, "", "Location", "/v2"), rig.Says(422, ""))
	s.Configure(func(c *oncehttp.Config) {
		c.Profile = profile.Keyless()
		c.Retry.MaxAttempts = 1
		c.Lookup = func(context.Context, oncehttp.Operation) (*http.Response, error) { return nil, oncehttp.ErrNotFound }
	})
	s.Send("a", rig.Deal).Is(502)
	// The third round follows the redirect to the refusal.
	for _, want := range []oncehttp.State{oncehttp.Pending, oncehttp.Pending, oncehttp.Rejected} {
		s.Skew.Add(int64(time.Hour))
		s.Resume(nil)
		rig.Equal(t, "state", s.List(oncehttp.Filter{})[0].State, want)
	}
	s.WantSame(5)
}

func TestLookupsOwnPostIsNoOperation(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Drops, rig.Says(200, `{"id":"found"}`))
	s.Configure(func(c *oncehttp.Config) {
		c.Profile = profile.Keyless()
		c.Keys = oncehttp.Derived()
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
	s.Declare(profile.Generic())
	s.Send("a", rig.Deal).Is(400)
	var lookups atomic.Int32
	s.Configure(func(c *oncehttp.Config) {
		c.Lookup = func(context.Context, oncehttp.Operation) (*http.Response, error) {
			lookups.Add(1)
			return made(`{"id":1}`), nil
		}
	})
	s.Send("a", rig.Edited).Is(502)
	s.Skew.Store(int64(25 * time.Hour))
	_ = s.Send("a", rig.Edited).Fails(oncehttp.ErrExpired)
	rig.Equal(t, "lookups", lookups.Load(), 1)
}

func TestResumeKeepsAWriteThatIsThrottledAfterItsLookup(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Keyless, rig.H1)
	s.Configure(func(c *oncehttp.Config) {
		c.Retry.MaxAttempts = 1
		c.Lookup = func(context.Context, oncehttp.Operation) (*http.Response, error) { return nil, oncehttp.ErrNotFound }
	})
	s.Inject(oncehttptest.ErrorBeforeCommit, oncehttptest.TooManyRequests)
	s.Send("a", rig.Deal).Is(503)
	for range 3 {
		s.Pass(time.Hour)
		s.Resume(nil)
	}
	s.WantEffects(1)
}

func TestPatienceAfterAKillRunsFromTheAttemptsEnd(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Keyless, rig.H1)
	var committed atomic.Int64
	s.Configure(func(c *oncehttp.Config) {
		c.LookupAfter = 20 * time.Second // ten times the search's lag
		c.Lookup = func(context.Context, oncehttp.Operation) (*http.Response, error) {
			if time.Duration(s.Skew.Load()-committed.Load()) < 2*time.Second {
				return nil, oncehttp.ErrNotFound
			}
			return answer(`{"id":"res_1"}`), nil
		}
	})
	journal := s.Journal
	once := sync.Once{}
	s.SetCheck(func(*http.Request, []byte) *oncehttptest.Refusal {
		once.Do(func() {
			s.Pass(25 * time.Second) // a slow server or upload, inside AttemptTimeout
			committed.Store(s.Skew.Load())
			_ = journal.Close() // killed
		})
		return nil
	})
	s.Send("a", rig.Deal)
	s.Restart()
	s.Send("a", rig.Deal)
	s.WantEffects(1)
}

func TestResumeSendsNothingPastTheJournal(t *testing.T) {
	// Stands for a token exchange that an older release left pending.
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(200, `{"ok":true}`))
	s.Attempts(1)
	s.Send("a", `{"code":"good-for-one-use"}`).Is(502)
	s.Configure(func(c *oncehttp.Config) {
		c.Profile = profile.Generic()
		c.Profile.Routes = []profile.Route{{Methods: []string{"POST"}, Protection: profile.SignIn}}
	})
	s.Resume(nil)
	s.Resume(nil)
	rig.Equal(t, "requests", len(s.Requests()), 1)
}

func TestALookedUpWriteIsNeverSentAgain(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Created)
	s.Configure(func(c *oncehttp.Config) {
		c.Retry.MaxAttempts = 1
		c.Lookup = func(context.Context, oncehttp.Operation) (*http.Response, error) {
			return answer(`{"id":"1","client_secret":"pi_1_secret_abc"}`), nil
		}
	})
	const body = `{"password":"correct-horse"}`
	s.Send("a", body).Is(502)
	s.Resume(nil)
	rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Done: 1})
	s.Send("a", body).Succeeds()
	rig.Equal(t, "requests", len(s.Requests()), 1)
}

func TestEmptySearchIsNoOutcome(t *testing.T) {
	for _, body := range []string{`[]`, `{"data":[]}`, `{"object":"list","data":[],"has_more":false}`} {
		s := rig.NewSandbox(t, oncehttptest.Keyless, rig.H1)
		s.Configure(func(c *oncehttp.Config) {
			c.Lookup = func(context.Context, oncehttp.Operation) (*http.Response, error) { return answer(body), nil }
		})
		s.Inject(oncehttptest.ErrorBeforeCommit)
		rig.Equal(t, "Done on "+body, s.Send("a", rig.Deal).Done, false)
	}
}

func TestLookupsOwnCredentialsAreNotStored(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(200, `{"id":"1","self":"/search?auth=SEARCH-CREDENTIAL"}`))
	s.Configure(func(c *oncehttp.Config) {
		c.Profile = profile.Keyless()
		c.Lookup = func(ctx context.Context, _ oncehttp.Operation) (*http.Response, error) {
			return s.HTTPClient.Do(rig.Must(http.NewRequestWithContext(ctx, http.MethodGet, s.Server.URL+"/search?auth=SEARCH-CREDENTIAL", nil)))
		}
	})
	s.Send("a", rig.Deal).Succeeds()
	s.Restart()
	rig.NotContains(t, "on disk", s.OnDisk(), "SEARCH-CREDENTIAL")
}

func TestLookupFreesACorrectionThatAStoredRefusalBlocks(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Banked, rig.H1)
	s.Configure(func(c *oncehttp.Config) {
		c.Lookup = func(context.Context, oncehttp.Operation) (*http.Response, error) { return nil, oncehttp.ErrNotFound }
	})
	rig.RefuseWhen(s, "9999", http.StatusUnprocessableEntity, "too_much")
	s.Inject(oncehttptest.RefuseRetry)
	inDoubt(t, s.Send("a", rig.Edited), 400)
	s.Inject(oncehttptest.ErrorBeforeCommit) // so the correction is in doubt too
	old := s.Send("a", rig.Deal).Conflicts().Key
	s.Pass(time.Hour)
	rig.NotEqual(t, "the next key", s.Send("a", rig.Deal).Succeeds().Key, old)
	s.WantEffects(1)
}
