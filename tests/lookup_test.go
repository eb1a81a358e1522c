package tests

import (
	"context"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

func answer(body string) *http.Response {
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(body))}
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
	journal, once := s.Journal, sync.Once{}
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
	rig.Equal(t, "on disk", strings.Contains(s.OnDisk(), "SEARCH-CREDENTIAL"), false)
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
	rig.Equal(t, "a new key", s.Send("a", rig.Deal).Succeeds().Key != old, true)
	s.WantEffects(1)
}
