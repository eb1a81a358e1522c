package ledger

import (
	"context"
	"errors"
	"time"

	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/store"
)

// An Outcome is what came of a ruling's attempts.
type Outcome struct {
	rules.Course
	Attempts int
	Last     rules.Evidence
	Err      string
	Response Message
	LookedUp bool
}

// hold records the caller as the sender of r's operation, and syncs that.
func (l *Ledger) hold(ctx context.Context, w *Write, r *Ruling) error {
	if w.Describer != nil {
		w.request, w.Describer = w.Describer.Storable(), nil
	}
	e := r.next(w, l.Now())
	if failed, err := l.save(ctx, &e); err != nil {
		if !errors.Is(err, store.ErrStale) {
			l.saveLater(l.undo(failed, r.Entry)) // it may have been written all the same
		}
		return err
	}
	r.before, r.Entry = r.Entry, &e
	r.Course = e.course(w, r.Action == rules.Start)
	r.Course.Stranger = r.Found.State == store.Pending && !r.Found.SameCaller
	if r.Action == rules.Correct {
		r.Course.Own, r.Course.Several = store.Rejected, r.before.Corrected
	}
	return nil
}

// next returns the entry under which w is sent.
func (r *Ruling) next(w *Write, now time.Time) (e Entry) {
	if r.Entry != nil {
		e = *r.Entry
	}
	switch r.Action {
	case rules.Start:
		e.begin(w, now)
	case rules.Correct:
		e.describe(w)
		e.Exact, e.Corrected, e.FailureStored = w.Intent.Exact, true, false
	}
	if e.Held = true; r.Action != rules.LookUp {
		e.LastSent, e.Reach = now, w.Reach
	} else { // a sender that died did so before now
		e.LastSent, e.Reach = e.LastSent.Add(max(min(e.Reach, now.Sub(e.LastSent)), 0)), 0
	}
	return e
}

// course returns how e's attempts begin. If it is fresh, none so far had an effect.
func (e *Entry) course(w *Write, fresh bool) rules.Course {
	c := rules.Course{
		State: store.Pending, Own: store.Pending, Window: e.windowUnder(w.Terms), Pinned: e.Contested || w.Dated,
		Refused: e.Refused, FailureStored: e.FailureStored,
		Amended: e.Corrected && e.State == store.Pending, Reuse: w.Reuse,
	}
	if fresh {
		c.State, c.Own = store.Rejected, store.Rejected
	}
	return c
}

// Reopen makes a held operation ready to be sent as if for the first time, once the
// provider has said that it has no trace of it.
func (l *Ledger) Reopen(ctx context.Context, w *Write, r *Ruling) error {
	e, now := *r.Entry, l.Now()
	if e.FailureStored {
		e.retireKey()
	}
	e.Contested, e.LastSent, e.Reach, w.FirstSent = false, now, w.Reach, time.Time{}
	e.open(w, now, "")
	if err := l.rewrite(ctx, r, &e); err != nil {
		return err
	}
	r.Action, r.Course = rules.Resend, e.course(w, true)
	return nil
}

// Touch records that a held operation is about to be sent again, unless its record
// is right to within slack. After a kill, a lookup's patience runs from that time.
func (l *Ledger) Touch(ctx context.Context, r *Ruling, slack time.Duration) error {
	e, now := *r.Entry, l.Now()
	if e.State != store.Pending || now.Sub(e.LastSent) <= slack {
		return nil
	}
	e.LastSent = now
	return l.rewrite(ctx, r, &e)
}

// rewrite replaces a held entry. If that fails, r can still be settled.
func (l *Ledger) rewrite(ctx context.Context, r *Ruling, e *Entry) error {
	failed, err := l.save(context.WithoutCancel(ctx), e)
	if err == nil {
		r.Entry = e
	} else if !errors.Is(err, store.ErrStale) {
		free := *r.Entry
		free.Held = false
		l.saveLater(l.undo(failed, &free)) // if it was written all the same, Settle goes stale
	}
	return err
}

// Settle records what came of a ruling, and lets go of the operation. If that
// fails, the ledger keeps trying.
func (l *Ledger) Settle(ctx context.Context, w *Write, r *Ruling, o *Outcome) error {
	e := *r.Entry
	if r.Action == rules.Correct && o.State == store.Pending && o.Own == store.Rejected {
		// The correction had no effect, so what is in doubt is still the request before.
		e = *r.before
		e.Revision = r.Entry.Revision
		o.Last.Replayed = false
	}
	if r.Action != rules.Ask { // a stored outcome is never overwritten
		e.conclude(w, o)
	}
	if e.Held, e.Reach = false, 0; o.Attempts > 0 {
		e.LastSent = l.Now()
	}
	ctx = context.WithoutCancel(ctx)
	failed, err := l.save(ctx, &e)
	if err != nil && !errors.Is(err, store.ErrStale) {
		l.saveLater(failed)
	}
	if e.original != (store.ID{}) && e.State == store.Done {
		_ = l.Amend(ctx, e.original, func(old *Entry) bool { // or it stays in doubt, which is safe
			pending := old.State == store.Pending && old.Fingerprint == e.Fingerprint
			old.Resolve(store.Done, e.Status, e.Response)
			return pending
		})
	}
	return err
}
