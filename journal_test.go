package oncehttp_test

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/store"
)

// concurrently starts n calls, and returns a func that waits for their replies.
func concurrently(n int, call func(i int) reply) func() []reply {
	replies := make([]reply, n)
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { replies[i] = call(i) })
	}
	return func() []reply {
		wg.Wait()
		return replies
	}
}

func TestKeyIsOnDiskBeforeTheFirstByte(t *testing.T) {
	var s *script
	s = newScript(t, h1, func(w http.ResponseWriter, r *http.Request) {
		other := &rig{t: t, journal: must(oncehttp.OpenJournal(s.path))}
		defer other.journal.Close()
		ops := other.list(oncehttp.Filter{State: oncehttp.Pending, Key: r.Header.Get("Idempotency-Key")})
		equal(t, "the key is recorded and held", len(ops) == 1 && ops[0].Sending, true)
		created(w, r)
	})
	s.send("a", deal).succeeds()
	s.send("", deal).succeeds()
}

func TestOneSenderAtATime(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		s := newSandbox(t, oncehttptest.Banked, p)
		s.Inject(oncehttptest.SlowCommit)
		for _, got := range concurrently(32, func(int) reply { return s.send("a", deal) })() {
			equal(t, "body", got.is(201).body, `{"id":"res_1","tenant":"tenant-1"}`)
		}
		equal(t, "requests", s.Requests(), 1)
	})
}

func TestWaitersShareARejectionOrGiveUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var requests int
		r := &rig{t: t, url: "https://example.com/v1/deals", base: pipeServer(t, h1, func(w http.ResponseWriter, r *http.Request) {
			requests++
			time.Sleep(20 * time.Second)
			says(402, "declined")(w, r)
		})}
		r.use(newMemoryJournal(t))
		replies := concurrently(5, func(int) reply { return r.send("a", deal) })
		synctest.Wait()

		impatient := &rig{t: t, url: r.url, base: r.base, cfg: oncehttp.Config{Retry: oncehttp.RetryPolicy{MaxElapsed: time.Second}}}
		impatient.use(r.journal)
		id := impatient.send("a", deal).fails(oncehttp.ErrInProgress).ID
		equal(t, "a change does not wait", impatient.send("a", edited).conflicts().Local, true)
		equal(t, "Forget is refused", errors.Is(r.journal.Forget(t.Context(), id), oncehttp.ErrInProgress), true)

		for _, got := range replies() {
			equal(t, "body", got.is(402).body, "declined")
		}
		equal(t, "requests", requests, 1)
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
		for _, p := range []protocol{h1, h2} {
			s := newSandbox(t, oncehttptest.Generic, p)
			s.configure(func(c *oncehttp.Config) { c.Profile.Window = tc.window })
			s.leavePending(s.request("a", deal))
			s.skew.Store(int64(tc.age))
			equal(t, "expired at "+tc.age.String(), errors.Is(s.send("a", deal).err, oncehttp.ErrExpired), tc.expired)
			equal(t, "nothing was sent", s.Requests() == 1, tc.expired)
		}
	}
}

func TestRetriesDoNotExtendTheWindow(t *testing.T) {
	s := newSandbox(t, oncehttptest.Generic, h1)
	s.leavePending(s.request("a", deal))
	s.pass(20 * time.Hour)
	s.leavePending(s.request("a", deal))
	s.pass(5 * time.Hour)
	s.configure(func(c *oncehttp.Config) { c.Profile.Window *= 2 }) // nor does a later claim
	_ = s.send("a", deal).fails(oncehttp.ErrExpired)
	s.wantEffects(1)
}

func TestPendingOperationIsNotResentUnderAnotherHeader(t *testing.T) {
	s := newSandbox(t, oncehttptest.Generic, h1)
	s.leavePending(s.request("a", deal))
	s.configure(func(c *oncehttp.Config) { c.Profile.Header = "X-Request-Key" })
	_ = s.send("a", deal).fails(oncehttp.ErrInDoubt)
	s.wantEffects(1)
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
	s := newSandbox(t, oncehttptest.Generic, h1)
	faulty, check := s.useFaultyStore(), s.sendsNothing()
	for _, when := range []*atomic.Pointer[func(store.Record) error]{&faulty.before, &faulty.after} {
		when.Store(failWhen(true))
		equal(t, "Kind", s.send("a", deal).fails(errDisk).Kind, oncehttp.ErrJournal)
		when.Store(nil)
	}
	check()
	s.send("a", edited).succeeds() // the write that happened after all was undone
	equal(t, "Close", s.journal.Close(), nil)
	_ = s.send("b", deal).fails(oncehttp.ErrJournal)
	s.wantEffects(1)
}

func TestCallerGetsTheResponseIfTheOutcomeIsNotRecorded(t *testing.T) {
	s := newSandbox(t, oncehttptest.Generic, h1)
	faulty := s.useFaultyStore()
	var heard error
	s.configure(func(c *oncehttp.Config) {
		c.Hooks = []oncehttp.Hooks{{OnOutcome: func(_ context.Context, o oncehttp.Outcome) { heard = o.JournalErr }}}
	})
	faulty.before.Store(failWhen(false))
	s.send("a", deal).succeeds()
	equal(t, "the hook heard", errors.Is(heard, oncehttp.ErrJournal) && errors.Is(heard, errDisk), true)
	_ = s.send("a", deal).fails(oncehttp.ErrJournal)

	// With no further call, so that another process waiting for it is let go.
	faulty.before.Store(nil)
	eventually(t, "the outcome is recorded", func() bool { return s.counts() == oncehttp.Counts{Done: 1} })
	equal(t, "FromJournal", s.send("a", deal).succeeds().FromJournal, true)
}

func TestUnnamedRetryFindsAnOperationThatWasNotLetGo(t *testing.T) {
	s := newSandbox(t, oncehttptest.Generic, h1)
	faulty := s.useFaultyStore()
	faulty.before.Store(failWhen(false))
	first := s.leavePending(s.request("", deal))
	faulty.before.Store(nil)
	equal(t, "key", s.send("", deal).succeeds().Key, first.Key)
	s.wantEffects(1)
}

func TestLateWriteCannotUndoAnOutcome(t *testing.T) {
	release := make(chan struct{})
	s := newScript(t, h1, waitsFor(release, says(422, "late")), created)
	shared := s.useFaultyStore()
	late := concurrently(1, func(int) reply { return s.send("a", deal) })
	eventually(t, "the first sender is in flight", func() bool { return len(s.requests()) == 1 })

	// The store takes the first sender for dead, as a lapsed lease would.
	recs, _, err := shared.List(t.Context(), "", "", 1)
	rec := must(recs, err)[0]
	rec.Held = false
	equal(t, "Put", shared.Put(t.Context(), rec, rec.Revision), nil)
	heir := &rig{t: t, url: s.url, base: s.base}
	heir.use(must(oncehttp.NewJournal(shared.Handle())))
	defer heir.journal.Close()
	heir.send("a", deal).succeeds()

	close(release)
	late()[0].is(422)
	equal(t, "the outcome stands", s.send("a", deal).is(201).FromJournal, true)
}

func TestSettledOperationsArePrunedUnasked(t *testing.T) {
	s := newSandbox(t, oncehttptest.Generic, h1)
	refuseWhen(s, "9999", 422, "bad")
	s.send("done", deal).succeeds()
	s.send("rejected", edited).is(422)
	s.leavePending(s.request("pending", deal))
	s.pass(89 * 24 * time.Hour)
	s.send("recent", deal).succeeds()
	s.restart()
	equal(t, "counts at 89 days", s.counts(), oncehttp.Counts{Pending: 1, Done: 2, Rejected: 1})
	s.pass(2 * 24 * time.Hour)
	s.send("recent", deal).succeeds()
	eventually(t, "the old ones are gone", func() bool { return s.counts() == oncehttp.Counts{Pending: 1, Done: 1} })
}
