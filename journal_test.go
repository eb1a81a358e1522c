package oncehttp_test

import (
	"context"
	"errors"
	"net/http"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/store"
)

func TestKeyIsOnDiskBeforeTheFirstByte(t *testing.T) {
	var s *rig.Script
	s = rig.NewScript(t, rig.H1, func(w http.ResponseWriter, r *http.Request) {
		other := &rig.Rig{T: t, Journal: rig.Must(oncehttp.OpenJournal(s.Path))}
		defer other.Journal.Close()
		ops := other.List(oncehttp.Filter{State: oncehttp.Pending, Key: r.Header.Get("Idempotency-Key")})
		if len(ops) != 1 || !ops[0].Sending {
			t.Errorf("the journal has %+v under the key, want one operation that is being sent", ops)
		}
		rig.Created(w, r)
	})
	s.Send("a", rig.Deal).Succeeds()
	s.Send("", rig.Deal).Succeeds()
}

func TestOneSenderAtATime(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		s := rig.NewSandbox(t, oncehttptest.Banked, p)
		s.Inject(oncehttptest.SlowCommit)
		for _, got := range rig.Concurrently(32, func(int) rig.Reply { return s.Send("a", rig.Deal) })() {
			rig.Equal(t, "body", got.Is(201).Body, `{"id":"res_1","tenant":"tenant-1"}`)
		}
		rig.Equal(t, "requests", s.Requests(), 1)
	})
}

func TestWaitersShareARejectionOrGiveUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var requests int
		r := &rig.Rig{T: t, Target: "https://example.com/v1/deals", Base: rig.PipeServer(t, rig.H1, func(w http.ResponseWriter, r *http.Request) {
			requests++
			time.Sleep(20 * time.Second)
			rig.Says(402, "declined")(w, r)
		})}
		r.Use(rig.NewMemoryJournal(t))
		replies := rig.Concurrently(5, func(int) rig.Reply { return r.Send("a", rig.Deal) })
		synctest.Wait()

		impatient := &rig.Rig{T: t, Target: r.Target, Base: r.Base, Cfg: oncehttp.Config{Retry: oncehttp.RetryPolicy{MaxElapsed: time.Second}}}
		impatient.Use(r.Journal)
		id := impatient.Send("a", rig.Deal).Fails(oncehttp.ErrInProgress).ID
		rig.Equal(t, "a change does not wait", impatient.Send("a", rig.Edited).Conflicts().Local, true)
		rig.ErrorIs(t, "Forget is refused", r.Journal.Forget(t.Context(), id), oncehttp.ErrInProgress)

		for _, got := range replies() {
			rig.Equal(t, "body", got.Is(402).Body, "declined")
		}
		rig.Equal(t, "requests", requests, 1)
	})
}

func TestWindowClosesEarly(t *testing.T) {
	for _, tc := range []struct {
		window, age time.Duration
		expired     bool
	}{
		{24 * time.Hour, 24*time.Hour - 6*time.Minute, false},
		{24 * time.Hour, 24*time.Hour - 5*time.Minute, true},
		{24 * time.Hour, 25 * time.Hour, true},
		{30 * time.Minute, 26 * time.Minute, false},
		{30 * time.Minute, 27 * time.Minute, true},
		{24 * time.Hour, -time.Minute, false},
		{24 * time.Hour, -time.Hour, true}, // the clock went back, so the age is unknown
	} {
		for _, p := range []rig.Protocol{rig.H1, rig.H2} {
			s := rig.NewSandbox(t, oncehttptest.Generic, p)
			s.Configure(func(c *oncehttp.Config) { c.Profile.Window = tc.window })
			s.LeavePending(s.Request("a", rig.Deal))
			s.Skew.Store(int64(tc.age))
			if err := s.Send("a", rig.Deal).Err; tc.expired {
				rig.ErrorIs(t, "at "+tc.age.String(), err, oncehttp.ErrExpired)
			} else {
				rig.NotErrorIs(t, "at "+tc.age.String(), err, oncehttp.ErrExpired)
			}
			if tc.expired {
				rig.Equal(t, "requests", s.Requests(), 1)
			} else {
				rig.AtLeast(t, "requests", s.Requests(), 2)
			}
		}
	}
}

func TestRetriesDoNotExtendTheWindow(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	s.LeavePending(s.Request("a", rig.Deal))
	s.Pass(20 * time.Hour)
	s.LeavePending(s.Request("a", rig.Deal))
	s.Pass(5 * time.Hour)
	s.Configure(func(c *oncehttp.Config) { c.Profile.Window *= 2 }) // nor does a later claim
	_ = s.Send("a", rig.Deal).Fails(oncehttp.ErrExpired)
	s.WantEffects(1)
}

func TestPendingOperationIsNotResentUnderAnotherHeader(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	s.LeavePending(s.Request("a", rig.Deal))
	s.Configure(func(c *oncehttp.Config) { c.Profile.Header = "X-Request-Key" })
	_ = s.Send("a", rig.Deal).Fails(oncehttp.ErrInDoubt)
	s.WantEffects(1)
}

var errDisk = errors.New("disk on fire")

func failWhen(held bool) *func(store.Record) error {
	return new(func(rec store.Record) error {
		if rec.Held == held {
			return errDisk
		}
		return nil
	})
}

func TestNothingIsSentIfTheJournalFails(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	faulty := s.UseFaultyStore()
	check := s.SendsNothing()
	for _, when := range []*atomic.Pointer[func(store.Record) error]{&faulty.Before, &faulty.After} {
		when.Store(failWhen(true))
		rig.Equal(t, "Kind", s.Send("a", rig.Deal).Fails(errDisk).Kind, oncehttp.ErrJournal)
		when.Store(nil)
	}
	check()
	s.Send("a", rig.Edited).Succeeds() // the write that happened after all was undone
	rig.Equal(t, "Close", s.Journal.Close(), nil)
	_ = s.Send("b", rig.Deal).Fails(oncehttp.ErrJournal)
	s.WantEffects(1)
}

func TestCallerGetsTheResponseIfTheOutcomeIsNotRecorded(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	faulty := s.UseFaultyStore()
	var heard error
	s.Configure(func(c *oncehttp.Config) {
		c.Hooks = []oncehttp.Hooks{{OnOutcome: func(_ context.Context, o oncehttp.Outcome) { heard = o.JournalErr }}}
	})
	faulty.Before.Store(failWhen(false))
	s.Send("a", rig.Deal).Succeeds()
	rig.ErrorIs(t, "what the hook heard", heard, oncehttp.ErrJournal)
	rig.ErrorIs(t, "what the hook heard", heard, errDisk)
	_ = s.Send("a", rig.Deal).Fails(oncehttp.ErrJournal)

	// With no further call, so that another process waiting for it is let go.
	faulty.Before.Store(nil)
	rig.Eventually(t, "the outcome is recorded", func() bool { return s.Counts() == oncehttp.Counts{Done: 1} })
	rig.Equal(t, "FromJournal", s.Send("a", rig.Deal).Succeeds().FromJournal, true)
}

func TestUnnamedRetryFindsAnOperationThatWasNotLetGo(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	faulty := s.UseFaultyStore()
	faulty.Before.Store(failWhen(false))
	first := s.LeavePending(s.Request("", rig.Deal))
	faulty.Before.Store(nil)
	rig.Equal(t, "key", s.Send("", rig.Deal).Succeeds().Key, first.Key)
	s.WantEffects(1)
}

func TestLateWriteCannotUndoAnOutcome(t *testing.T) {
	release := make(chan struct{})
	s := rig.NewScript(t, rig.H1, rig.WaitsFor(release, rig.Says(422, "late")), rig.Created)
	shared := s.UseFaultyStore()
	late := rig.Concurrently(1, func(int) rig.Reply { return s.Send("a", rig.Deal) })
	rig.Eventually(t, "the first sender is in flight", func() bool { return len(s.Requests()) == 1 })

	// The store takes the first sender for dead, as a lapsed lease would.
	recs, _, err := shared.List(t.Context(), "", "", 1)
	rec := rig.Must(recs, err)[0]
	rec.Held = false
	rig.Equal(t, "Put", shared.Put(t.Context(), rec, rec.Revision), nil)
	heir := &rig.Rig{T: t, Target: s.Target, Base: s.Base}
	heir.Use(rig.Must(oncehttp.NewJournal(shared.Handle())))
	defer heir.Journal.Close()
	heir.Send("a", rig.Deal).Succeeds()

	close(release)
	late()[0].Is(422)
	rig.Equal(t, "the outcome stands", s.Send("a", rig.Deal).Is(201).FromJournal, true)
}

func TestSettledOperationsArePrunedUnasked(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	rig.RefuseWhen(s, "9999", 422, "bad")
	s.Send("done", rig.Deal).Succeeds()
	s.Send("rejected", rig.Edited).Is(422)
	s.LeavePending(s.Request("pending", rig.Deal))
	s.Pass(89 * 24 * time.Hour)
	s.Send("recent", rig.Deal).Succeeds()
	s.Restart()
	rig.Equal(t, "counts at 89 days", s.Counts(), oncehttp.Counts{Pending: 1, Done: 2, Rejected: 1})
	s.Pass(2 * 24 * time.Hour)
	s.Send("recent", rig.Deal).Succeeds()
	rig.Eventually(t, "the old ones are gone", func() bool { return s.Counts() == oncehttp.Counts{Pending: 1, Done: 1} })
}
