package tests

import (
	"context"
	"errors"
	"net/http"
	"path/filepath"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/pgtest"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/memory"
	"github.com/oncehttp/oncehttp/store/postgres"
	"github.com/oncehttp/oncehttp/store/sqlite"
)

// A shared is one set of records. Each handle on it stands for a process.
type shared func() store.Store

// open returns a journal that closes with the test.
func (s shared) open(t *testing.T, opts ...oncehttp.JournalOption) *oncehttp.Journal {
	j := rig.Must(oncehttp.NewJournal(s(), opts...))
	t.Cleanup(func() { _ = j.Close() })
	return j
}

func eachSharedStore(t *testing.T, test func(*testing.T, shared)) {
	t.Parallel()
	t.Run("memory", func(t *testing.T) {
		m := memory.New()
		test(t, func() store.Store { return m.Handle() })
	})
	t.Run("SQLite", func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "ops.db")
		test(t, func() store.Store { return rig.Must(sqlite.Open(path)) })
	})
	t.Run("PostgreSQL", func(t *testing.T) {
		dsn := pgtest.DSN(t)
		test(t, func() store.Store { return rig.Must(postgres.Open(t.Context(), dsn)) })
	})
}

func idOf(r *rig.Rig, name string) string {
	result, _ := r.Transport().Preview(r.Request(name, rig.Deal))
	return result.ID
}

func TestRequestThatWasPreviewedIsNotSentEmpty(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created)
	req := s.Request("a", rig.Deal)
	req.ContentLength = 0 // as for a body whose length net/http cannot tell
	rig.Must(s.Transport().Preview(req))
	s.Do(req).FailsPlainly("consumed by Preview")
	rig.Equal(t, "requests", len(s.Requests()), 0)
}

func TestAbandonedWriteIsNeverSentAgain(t *testing.T) {
	eachSharedStore(t, func(t *testing.T, records shared) {
		s := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
		s.Use(records.open(t))
		owner := records.open(t)
		id := leaveUnmade(s, s.Request("a", rig.Deal)).ID
		for range 2 {
			rig.NoError(t, "Abandon", owner.Abandon(t.Context(), id))
		}

		rig.Equal(t, "Resume", s.Resume(nil)["a"], "abandoned")
		rig.Equal(t, "Skip", rig.Must(owner.Get(t.Context(), id)).Skip, oncehttp.SkipAbandoned)
		for _, body := range []string{rig.Deal, rig.Edited} {
			rig.ErrorIs(t, "a repeat", s.Send("a", body).Fails(oncehttp.ErrAbandoned), oncehttp.ErrInDoubt)
		}
		rig.NoError(t, "ResolveRejected", owner.ResolveRejected(t.Context(), id))
		rig.NotErrorIs(t, "once rejected", s.Send("a", rig.Deal).Fails(oncehttp.ErrAbandoned), oncehttp.ErrInDoubt)
		rig.Equal(t, "requests", s.Requests(), 1)

		rig.NoError(t, "Reissue", owner.Reissue(t.Context(), id))
		s.Send("a", rig.Deal).Succeeds()
		rig.ErrorContains(t, "Abandon once done", owner.Abandon(t.Context(), id), "too late")
		s.WantEffects(1)
	})
}

func TestAbandonStopsASenderInAnotherProcess(t *testing.T) {
	eachSharedStore(t, func(t *testing.T, records shared) {
		owner := records.open(t)
		for want, answer := range map[oncehttp.State]http.HandlerFunc{
			oncehttp.Pending:  rig.Says(503, ""),
			oncehttp.Rejected: rig.Says(429, ""),
			oncehttp.Done:     rig.Created,
		} {
			var id atomic.Pointer[string]
			s := rig.NewScript(t, rig.H1, func(w http.ResponseWriter, r *http.Request) {
				rig.Equal(t, "Abandon", owner.Abandon(r.Context(), *id.Load()), nil)
				answer(w, r)
			})
			s.Declare(profile.Generic())
			s.Use(records.open(t))
			id.Store(new(idOf(&s.Rig, "a")))

			if got := s.Send("a", rig.Deal); want == oncehttp.Done {
				got.Succeeds()
			} else {
				rig.Equal(t, "in doubt", got.Fails(oncehttp.ErrAbandoned).Is(oncehttp.ErrInDoubt), want == oncehttp.Pending)
			}
			op := rig.Must(owner.Get(t.Context(), *id.Load()))
			rig.Equal(t, "state", op.State, want)
			rig.Equal(t, "Sending", op.Sending, false)
			s.Send("a", rig.Deal)
			s.WantSame(1)
		}
	})
}

func TestNetHTTPDoesNotResendAnAbandonedWrite(t *testing.T) {
	for _, body := range []string{rig.Deal, ""} {
		var s *rig.Script
		s = rig.NewScript(t, rig.H1, rig.Created, func(w http.ResponseWriter, r *http.Request) {
			rig.Equal(t, "Abandon", s.Journal.Abandon(r.Context(), idOf(&s.Rig, "a")), nil)
			rig.Drops(w, r)
		}, rig.Created)
		s.Declare(profile.Generic())
		s.Send("first", body).Succeeds() // so that the connection is one that net/http resends on
		rig.ErrorIs(t, "the error", s.Send("a", body).Fails(oncehttp.ErrAbandoned), oncehttp.ErrInDoubt)
		rig.Equal(t, "requests", len(s.Requests()), 2)
	}
}

func TestAbandonNeverHidesAWriteByHoldingIt(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
	records := s.UseFaultyStore()
	id := s.LeavePending(s.Request("", rig.Deal)).ID
	records.Before.Store(new(func(rec store.Record) error {
		if rec.Held {
			return errors.New("the record is held")
		}
		return nil
	}))
	rig.NoError(t, "Abandon", s.Journal.Abandon(t.Context(), id))
}

func TestFirstIDFollowsAWriteThatTakesAName(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(429, ""), rig.Says(502, ""))
	s.Declare(profile.Generic())
	s.Keys(oncehttp.CallerKeys())
	records := s.UseFaultyStore()
	id := s.Do(once(s.Request("", rig.Deal, "Idempotency-Key", "mine"))).Is(429).ID

	var interrupted atomic.Bool
	records.Before.Store(new(func(rec store.Record) error {
		if rec.Name == "a" && !interrupted.Swap(true) {
			soon, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
			defer cancel()
			rig.ErrorIs(t, "Abandon while it is being copied", s.Journal.Abandon(soon, id), context.DeadlineExceeded)
		}
		return nil
	}))
	inDoubt(t, s.Do(once(s.Request("a", rig.Deal, "Idempotency-Key", "mine"))), 502)
	rig.Equal(t, "the state under the first ID", rig.Must(s.Journal.Get(t.Context(), id)).State, oncehttp.Pending)
	rig.NoError(t, "Abandon", s.Journal.Abandon(t.Context(), id))
	_ = s.Send("a", rig.Deal).Fails(oncehttp.ErrAbandoned)
}

func TestMaxElapsedSpansRedirects(t *testing.T) {
	slowly := func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/v1/deals" {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		time.Sleep(9 * time.Second)
		rig.Says(307, "", "Location", "/v2/deals")(w, r)
	}
	duringOutage(t, oncehttp.Hooks{}, slowly, func(t *testing.T, r *rig.Rig, up *atomic.Bool) {
		up.Store(true)
		start := time.Now()
		req := r.Request("a", rig.Deal)
		r.Do(req.WithContext(oncehttp.WithRetry(req.Context(), oncehttp.RetryPolicy{MaxAttempts: 100, MaxElapsed: 10 * time.Second}))).Is(502)
		rig.AtMost(t, "the call's time, on the simulated clock", time.Since(start), 10*time.Second)
	})
}

func TestLookupSettlesAnAbandonedWrite(t *testing.T) {
	for _, d := range []oncehttptest.Dialect{oncehttptest.Banklyze, oncehttptest.Keyless} {
		s := rig.NewSandbox(t, d, rig.H1)
		made := s.LeavePending(s.Request("made", order("made"))).ID
		lost := leaveUnmade(s, s.Request("lost", order("lost"))).ID
		for _, id := range []string{made, lost} {
			rig.NoError(t, "Abandon", s.Journal.Abandon(t.Context(), id))
		}
		s.SetSearchLag(0)
		s.Configure(func(c *oncehttp.Config) { c.Lookup = search(s) })

		s.Resume(nil)
		rig.Equal(t, "while the search may lag", s.Counts(), oncehttp.Counts{Done: 1, Pending: 1})
		s.Pass(time.Hour)
		rig.Equal(t, "Resume", s.Resume(nil)["lost"], "abandoned")
		rig.Equal(t, "later", s.Counts(), oncehttp.Counts{Done: 1, Rejected: 1})
		_ = s.Send("lost", order("lost")).Fails(oncehttp.ErrAbandoned)
		s.WantEffects(1)
	}
}

func TestAbandonDuringALookupStopsTheSend(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Keyless, rig.H1)
	leaveUnmade(s, s.Request("a", rig.Deal))
	s.Pass(time.Hour)
	s.Configure(func(c *oncehttp.Config) {
		c.Lookup = func(ctx context.Context, op oncehttp.Operation) (*http.Response, error) {
			rig.Equal(t, "Abandon", s.Journal.Abandon(ctx, op.ID), nil)
			return nil, oncehttp.ErrNotFound
		}
	})
	_ = s.Send("a", rig.Deal).Fails(oncehttp.ErrAbandoned)
	s.WantEffects(0)
}

func TestRetryOfAnAbandonedUnnamedWriteIsNoNewWrite(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
	rig.NoError(t, "Abandon", s.Journal.Abandon(t.Context(), s.LeavePending(s.Request("", rig.Deal)).ID))
	_ = s.Send("", rig.Deal).Fails(oncehttp.ErrAbandoned)
	s.WantEffects(1)
}

func TestOverturnedWriteIsSentUnderANewKey(t *testing.T) {
	eachSharedStore(t, func(t *testing.T, records shared) {
		owner := records.open(t)
		for _, keys := range []oncehttp.KeyStrategy{oncehttp.Random(), oncehttp.Derived(), oncehttp.ContentHash(), oncehttp.CallerKeys()} {
			s := rig.NewSandbox(t, oncehttptest.LendWorks, rig.H1)
			s.Use(records.open(t))
			s.Keys(keys)
			send := func() rig.Reply { return s.Send("a", rig.Deal, "Idempotency-Key", "mine").Succeeds() }
			for round := 1; round <= 3; round++ {
				id := send().ID
				rig.Equal(t, "a repeat", send().FromJournal, true)
				s.WantEffects(round)
				for range 2 {
					rig.NoError(t, "Overturn", owner.Overturn(t.Context(), id))
				}
				rig.Equal(t, "what Resume sends", len(s.Resume(nil)), 0)
			}
		}
	})
}

func TestOnlyADoneWriteCanBeOverturned(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(422, ""))
	pending := s.Do(once(s.Request("a", rig.Deal))).ID
	rejected := s.Send("b", rig.Deal).ID
	rig.ErrorContains(t, "a pending one", s.Journal.Overturn(t.Context(), pending), "is pending")
	rig.ErrorContains(t, "a rejected one", s.Journal.Overturn(t.Context(), rejected), "is rejected")
	unknown := idOf(&s.Rig, "c")
	rig.ErrorIs(t, "Overturn of an unknown one", s.Journal.Overturn(t.Context(), unknown), oncehttp.ErrNotFound)
	rig.ErrorIs(t, "Abandon of an unknown one", s.Journal.Abandon(t.Context(), unknown), oncehttp.ErrNotFound)
}

func TestWithRetrySetsOneCallsPolicy(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""))
	send := func(p oncehttp.RetryPolicy) rig.Reply {
		req := s.Request("a", rig.Deal)
		return s.Do(req.WithContext(oncehttp.WithRetry(req.Context(), p)))
	}
	rig.Equal(t, "fewer attempts", send(oncehttp.RetryPolicy{MaxAttempts: 2}).Attempts, 2)
	rig.Equal(t, "more", send(oncehttp.RetryPolicy{MaxAttempts: 9}).Attempts, 9)
	rig.Equal(t, "a MaxWait below the transport's MinWait", send(oncehttp.RetryPolicy{MaxWait: time.Microsecond}).Attempts, 8)
	send(oncehttp.RetryPolicy{MaxElapsed: -1}).FailsPlainly("WithRetry: MaxElapsed is negative")
	send(oncehttp.RetryPolicy{MinWait: 2, MaxWait: 1}).FailsPlainly("WithRetry: MinWait")
	s.WantSame(19)
}

func TestCallerWaitsForReconcileOnlyAsLongAsItsPolicyAllows(t *testing.T) {
	slow := func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(10 * time.Second)
		rig.Created(w, r)
	}
	duringOutage(t, oncehttp.Hooks{}, slow, func(t *testing.T, r *rig.Rig, up *atomic.Bool) {
		r.Send("a", rig.Deal).Is(502)
		up.Store(true)
		defer reconcile(t, r.Transport(), nil)()
		synctest.Wait()

		for _, p := range []oncehttp.RetryPolicy{{MaxElapsed: 2 * time.Second}, {MaxAttempts: 1, AttemptTimeout: 2 * time.Second}} {
			start := time.Now()
			req := r.Request("a", rig.Deal)
			_ = r.Do(req.WithContext(oncehttp.WithRetry(req.Context(), p))).Fails(oncehttp.ErrInProgress)
			rig.Equal(t, "the wait, on the simulated clock", time.Since(start), 2*time.Second)
		}
		r.Send("a", rig.Deal).Succeeds()
	})
}
