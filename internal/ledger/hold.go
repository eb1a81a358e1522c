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
	Course   rules.Course
	Attempts int
	Last     rules.Evidence
	Err      string  // why the last attempt had no response
	Response Message // what may be stored of its response
}

// ErrAbandoned says that an operation was abandoned while the caller held it.
var ErrAbandoned = errors.New("it was abandoned")

// hold records the caller as the sender of r's operation, and syncs that.
func (l *Ledger) hold(ctx context.Context, w *Write, r Ruling) (Ruling, error) {
	sum, err := w.Fingerprint()
	if err != nil {
		return r, err
	}
	c := content{fingerprint: sum}
	if r.Decision == rules.Start || r.Decision == rules.Correct {
		c.request = w.Storable()
	}
	now := l.Now()
	e, err := l.saveOrRestore(ctx, r.entryToSync(w, c, now), r.Entry)
	if err != nil {
		return r, err
	}
	if r.Entry != nil {
		r.before = r.Entry
		r.LastAttemptEnded = r.Entry.LastAttemptEnded(now)
	}
	return r.holding(e, w), nil
}

// holding returns r once e has been synced for its decision.
func (r Ruling) holding(e *Entry, w *Write) Ruling {
	r.Entry = e
	r.Course = rules.Begin(r.Decision, r.Found, e.Standing, w.Terms.Narrow(e.Window, e.KeyPlace), w.Terms)
	return r
}

// Reopen makes a held operation ready to be sent as if for the first time, once the
// provider has shown that it never happened. If it fails, r can still be settled.
func (l *Ledger) Reopen(ctx context.Context, w *Write, r Ruling, course rules.Course) (Ruling, error) {
	reopened := r
	reopened.Decision = rules.Reopen
	reopened.Found.Standing = course.Standing
	e, err := l.rewrite(ctx, r.Entry, reopened.entryToSync(w, content{}, l.Now()))
	if err != nil {
		return r, err
	}
	return reopened.holding(e, w), nil
}

// Renew makes sure that the caller still holds r's operation, just before it starts an
// attempt. If it fails, no attempt may be made, but r can still be settled.
//
// It also brings up to date what a kill during the attempt would leave behind: whether
// the write may be a duplicate, and when it was last sent. A lookup's patience runs from
// that time, which may be up to slack too early, to spare most retries a sync.
func (l *Ledger) Renew(ctx context.Context, r Ruling, onTrust bool, slack time.Duration) (Ruling, error) {
	e := *r.Entry
	now := l.Now()
	outdated := now.Sub(e.LastSent) > slack || onTrust && !e.MayBeDuplicate
	if e.State != store.Pending || !outdated {
		return r, l.CheckHeld(ctx, r.Entry)
	}

	e.LastSent = now
	e.MayBeDuplicate = e.MayBeDuplicate || onTrust
	renewed, err := l.rewrite(ctx, r.Entry, e)
	if err != nil {
		return r, err
	}
	r.Entry = renewed
	return r, nil
}

// CheckHeld fails if the record is no longer the one that the caller synced.
func (l *Ledger) CheckHeld(ctx context.Context, held *Entry) error {
	stored, err := l.Get(ctx, held.ID)
	switch {
	case err != nil:
		return err
	case stored != nil && stored.Revision == held.Revision:
		return nil
	case stored != nil && stored.Abandoned:
		return ErrAbandoned
	}
	return store.ErrStale
}

// rewrite replaces a held entry by next.
func (l *Ledger) rewrite(ctx context.Context, held *Entry, next Entry) (*Entry, error) {
	// If the write fails but happened all the same, Settle will go stale. The entry that
	// takes its place must then let go of the operation.
	released := *held
	released.Held = false
	e, err := l.saveOrRestore(ctx, next, &released)
	if errors.Is(err, store.ErrStale) && errors.Is(l.CheckHeld(ctx, held), ErrAbandoned) {
		return nil, ErrAbandoned
	}
	return e, err
}

// Settle records what came of a ruling, and lets go of the operation. It returns the
// revision that it left. If the store fails, the ledger keeps trying.
func (l *Ledger) Settle(ctx context.Context, w *Write, r Ruling, o Outcome) (store.Revision, error) {
	e := r.concluded(w, o, l.Now())
	saved, err := l.saveEventually(ctx, e)
	ctx = context.WithoutCancel(ctx)
	if errors.Is(err, store.ErrStale) {
		saved, err = l.settleAbandoned(ctx, r.Entry, e, o.Attempts)
	}
	if err != nil {
		return 0, err
	}
	l.Mirror(ctx, saved)
	return saved.Revision, nil
}

// settleAbandoned records the outcome of a sender whose entry was replaced under it.
//
// Abandon does that on purpose, and cannot know how the attempt in flight will end. So the
// sender's outcome is added to the abandoned record, if the rules let it. Any other change
// means that the sender lost its hold, and gives ErrStale.
func (l *Ledger) settleAbandoned(ctx context.Context, held *Entry, outcome Entry, attempts int) (*Entry, error) {
	var races races
	for {
		stored, err := l.Get(ctx, held.ID)
		switch {
		case err != nil:
			return nil, err
		case stored == nil || !stored.Abandoned || !stored.Began.Equal(held.Began):
			return nil, store.ErrStale
		case !stored.YieldsTo(outcome.State, attempts):
			return stored, nil
		}

		outcome.Standing = outcome.Stopped()
		outcome.Revision = stored.Revision
		saved, err := l.saveEventually(ctx, outcome)
		if !errors.Is(err, store.ErrStale) {
			return saved, err
		}
		if err := races.lost(stored.Revision); err != nil {
			return nil, err
		}
	}
}
