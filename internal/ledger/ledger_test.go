package ledger_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/internal/fingerprint"
	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/memory"
)

// What one attempt can show.
var (
	lost      = rules.Evidence{Arrived: 1}
	created   = answered(201, profile.Verdict{Meaning: profile.Success})
	refused   = answered(422, profile.Verdict{Meaning: profile.Refused})
	declined  = answered(402, profile.Verdict{Meaning: profile.Refused, AfterKey: true})
	throttled = answered(429, profile.Verdict{Meaning: profile.Refused, Retry: true})
	reused    = answered(409, profile.Verdict{Meaning: profile.KeyReused})
	stored500 = answered(500, profile.Verdict{Meaning: profile.Unknown, Replayed: true})
)

func answered(status int, v profile.Verdict) rules.Evidence {
	return rules.Evidence{Arrived: 1, Status: status, Verdict: v}
}

// A books is a ledger with a test's ways of using it.
type books struct {
	*ledger.Ledger
	t *testing.T
}

func open(t *testing.T, s store.Store) books {
	l := rig.Must(ledger.Open(s, ledger.Options{Clock: time.Now, Retention: time.Hour}))
	t.Cleanup(func() { _ = l.Close() })
	return books{l, t}
}

func write(in identity.Intent, body string) *ledger.Write {
	in.Content = fingerprint.Request{Body: []byte(body)}
	return &ledger.Write{
		Identity: rig.Must(identity.Identify(in)),
		Terms:    rules.Terms{Keyed: true, Window: time.Hour, Reuse: rules.ReuseRefused},
		Storable: func() ledger.Request {
			return ledger.Request{Message: ledger.Message{Body: []byte(body), Kept: rules.KeptWhole}}
		},
	}
}

func named(body string) *ledger.Write { return write(identity.Intent{Name: "a"}, body) }

func (b books) claim(w *ledger.Write, want rules.Decision) ledger.Ruling {
	b.t.Helper()
	r := rig.Must(b.Claim(b.t.Context(), w))
	if r.Decision != want {
		b.t.Fatalf("the decision is %d, want %d; found %+v", r.Decision, want, r.Found)
	}
	return r
}

// settle ends a ruling after one attempt, and returns what is then stored.
func (b books) settle(w *ledger.Write, r ledger.Ruling, e rules.Evidence) *ledger.Entry {
	course, last := r.Course.After(e)
	outcome := ledger.Outcome{Course: course, Attempts: 1, Last: last, Response: ledger.Message{Kept: rules.KeptWhole}}
	rig.Must(b.Settle(b.t.Context(), w, r, outcome))
	return b.get(r.Entry.ID)
}

func (b books) send(w *ledger.Write, want rules.Decision, e rules.Evidence) *ledger.Entry {
	b.t.Helper()
	return b.settle(w, b.claim(w, want), e)
}

func (b books) get(id store.ID) *ledger.Entry { return rig.Must(b.Get(b.t.Context(), id)) }

func TestOneSenderAtATimeUnderOneKey(t *testing.T) {
	b := open(t, memory.New())
	keys := make(map[string]bool)
	for _, step := range []struct {
		want     rules.Decision
		evidence rules.Evidence
		ends     store.State
	}{{rules.Start, lost, store.Pending}, {rules.Resend, declined, store.Rejected}, {rules.Start, created, store.Done}} {
		w := named("1")
		r := b.claim(w, step.want)
		keys[r.Entry.Key] = true
		b.claim(named("1"), rules.Wait)
		rig.Equal(t, "state", b.settle(w, r, step.evidence).State, step.ends)
	}
	rig.Equal(t, "keys", len(keys), 1)
	b.claim(named("1"), rules.Answer)
}

func TestWhatAttemptsLeaveBehind(t *testing.T) {
	for name, tc := range map[string]struct {
		attempts []rules.Evidence
		want     rules.Standing
	}{
		"lost":               {[]rules.Evidence{lost}, rules.Standing{State: store.Pending, Doubt: rules.Unanswered}},
		"lost, then refused": {[]rules.Evidence{lost, refused}, rules.Standing{State: store.Pending, Doubt: rules.RetryRefused}},
		"a stored failure":   {[]rules.Evidence{stored500}, rules.Standing{State: store.Pending, Doubt: rules.Unanswered, KeyFate: rules.KeyStuck}},
		"refused":            {[]rules.Evidence{refused}, rules.Standing{State: store.Rejected, KeyFate: rules.KeySpent}},
		"another's key":      {[]rules.Evidence{reused}, rules.Standing{State: store.Rejected, KeyFate: rules.KeyContested}},
		"lost, then made":    {[]rules.Evidence{lost, created}, rules.Standing{State: store.Done, KeyFate: rules.KeySpent}},
	} {
		b := open(t, memory.New())
		e := b.send(named("1"), rules.Start, tc.attempts[0])
		for _, next := range tc.attempts[1:] {
			e = b.send(named("1"), rules.Resend, next)
		}
		rig.Equal(t, name, e.Standing, tc.want)
	}
}

func TestCorrectionIsRecordedOnlyIfItMayHaveArrived(t *testing.T) {
	b := open(t, memory.New())
	key := b.send(named("first"), rules.Start, lost).Key
	b.claim(named("second"), rules.RefuseConflict)
	b.send(named("first"), rules.Resend, refused)

	e := b.send(named("second"), rules.Correct, throttled)
	rig.Equal(t, "the request after a throttled correction", string(e.Message.Body), "first")
	rig.Equal(t, "its doubt", e.Doubt, rules.RetryRefused)

	e = b.send(named("second"), rules.Correct, lost)
	rig.Equal(t, "the request after a lost correction", string(e.Message.Body), "second")
	rig.Equal(t, "its doubt", e.Doubt, rules.Corrected)
	rig.Equal(t, "its key", e.Key, key)
}

func TestResumedWriteNeedsTheRevisionThatItRead(t *testing.T) {
	b := open(t, memory.New())
	read := b.send(named("1"), rules.Start, lost)
	latest := b.send(named("1"), rules.Resend, lost)

	w := named("1")
	w.Known = true
	w.Resumes = read.Revision
	_, err := b.Claim(t.Context(), w)
	rig.ErrorIs(t, "Claim at the old revision", err, ledger.ErrNotResumable)
	w.Resumes = latest.Revision
	b.claim(w, rules.Resend)
}

func TestAReissuedKeyIsNeverOneFromBefore(t *testing.T) {
	for name, in := range map[string]identity.Intent{
		"random":          {Name: "a"},
		"derived":         {Name: "a", Source: identity.FromName},
		"content":         {Source: identity.FromContent},
		"given":           {GivenKey: "k"},
		"given and named": {GivenKey: "k", Name: "a"},
	} {
		b := open(t, memory.New())
		keys := make(map[string]bool)
		for range 4 {
			e := b.send(write(in, "1"), rules.Start, declined)
			keys[e.Key] = true
			rig.NoError(t, "Reissue", b.Reissue(t.Context(), e.ID))
		}
		rig.Equal(t, name+": keys", len(keys), 4)
	}
}

func TestAbandonedSenderStillRecordsItsOutcome(t *testing.T) {
	for want, evidence := range map[store.State]rules.Evidence{store.Done: created, store.Pending: lost, store.Rejected: throttled} {
		shared := memory.New()
		sender, owner := open(t, shared.Handle()), open(t, shared.Handle())
		w := named("1")
		r := sender.claim(w, rules.Start)
		rig.NoError(t, "Abandon", owner.Abandon(t.Context(), w.ID))

		for _, slack := range []time.Duration{time.Hour, -1} {
			_, err := sender.Renew(t.Context(), r, false, slack)
			rig.ErrorIs(t, "Renew", err, ledger.ErrAbandoned)
		}
		e := sender.settle(w, r, evidence)
		rig.Equal(t, "state", e.State, want)
		rig.Equal(t, "Abandoned", e.Abandoned, true)
		rig.Equal(t, "Held", e.Held, false)
	}
}

func TestNameTakesAKeyedOperationOver(t *testing.T) {
	b := open(t, memory.New())
	byKey := identity.Intent{GivenKey: "k"}
	original := b.send(write(byKey, "1"), rules.Start, lost)

	w := write(identity.Intent{GivenKey: "k", Name: "a"}, "1")
	r := b.claim(w, rules.Resend)
	rig.Equal(t, "the ID that is sent", r.Entry.ID, w.ID)
	b.claim(write(byKey, "1"), rules.Wait)

	b.settle(w, r, created)
	rig.Equal(t, "the original", b.get(original.ID).State, store.Done)
	b.claim(write(identity.Intent{GivenKey: "another", Name: "a"}, "1"), rules.Answer)
}

func TestFailedRenewalStillLetsGo(t *testing.T) {
	errDisk := errors.New("disk on fire")
	fail := func(store.Record) error { return errDisk }
	for _, written := range []bool{false, true} {
		s := &rig.FaultyStore{Store: memory.New()}
		b := open(t, s)
		hook := &s.Before
		if written {
			hook = &s.After
		}
		w := named("1")
		r := b.claim(w, rules.Start)
		hook.Store(&fail)
		_, err := b.Renew(t.Context(), r, false, -1)
		rig.ErrorIs(t, "Renew", err, errDisk)
		hook.Store(nil)

		course, _ := r.Course.After(lost)
		_, _ = b.Settle(t.Context(), w, r, ledger.Outcome{Course: course, Attempts: 1})
		b.claim(named("1"), rules.Resend)
	}
}

// A contraryStore takes no write, and shows no reason why.
type contraryStore struct{ *memory.Store }

func (contraryStore) Put(context.Context, store.Record, store.Revision) error { return store.ErrStale }

func TestStoreThatContradictsItselfEndsTheCall(t *testing.T) {
	shared := memory.New()
	pending := open(t, shared.Handle()).send(named("1"), rules.Start, lost)
	b := open(t, contraryStore{shared})

	_, err := b.Claim(t.Context(), write(identity.Intent{Name: "new"}, "1"))
	rig.ErrorContains(t, "Claim of a new operation", err, "damaged")
	_, err = b.Claim(t.Context(), named("1"))
	rig.ErrorContains(t, "Claim of a pending one", err, "damaged")
	rig.ErrorContains(t, "Abandon", b.Abandon(t.Context(), pending.ID), "damaged")
}
