package ledger

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/store"
)

// ErrHeld says that an operation cannot be changed, because it is being sent.
var ErrHeld = errors.New("it is being sent, so it was left as it is")

// A Refusal is the error for a verdict that the rules object to.
type Refusal struct {
	Entry     *Entry
	Objection rules.Objection
}

func (r *Refusal) Error() string { return string(r.Objection) }

// Resolve settles a pending operation on someone's word. The answer and the response are
// zero unless they have brought the resource that it made.
func (l *Ledger) Resolve(ctx context.Context, id store.ID, as store.State, answer LastAttempt, response Message) error {
	return l.amend(ctx, id, func(e Entry) (Entry, rules.Objection) {
		standing, objection := e.Resolve(as, answer.Status != 0)
		e.Standing = standing
		if as == store.Rejected && e.KeyOnceAbsent() == rules.NextKey {
			e.dropKey()
		}
		e.forgetRequest()
		e.Tag = e.targetTag()
		answer.Err = e.Last.Err
		e.Last = answer
		e.Response = response
		return e, objection
	})
}

// Reissue makes a rejected operation's next send take a new key.
func (l *Ledger) Reissue(ctx context.Context, id store.ID) error {
	return l.amend(ctx, id, func(e Entry) (Entry, rules.Objection) {
		standing, objection := e.Reissue()
		e.Standing = standing
		return e, objection
	})
}

// Overturn makes a done operation rejected. Its response goes, so that no caller is ever
// answered with the success that came to nothing.
func (l *Ledger) Overturn(ctx context.Context, id store.ID) error {
	return l.amend(ctx, id, func(e Entry) (Entry, rules.Objection) {
		standing, objection := e.Overturn()
		e.Standing = standing
		e.Last = LastAttempt{}
		e.Response = Message{}
		return e, objection
	})
}

// amend stores what change makes of an operation that nobody is sending.
func (l *Ledger) amend(ctx context.Context, id store.ID, change func(Entry) (Entry, rules.Objection)) error {
	return l.untilSwapped(ctx, id, func(e *Entry) error {
		if e.Held {
			return ErrHeld
		}
		changed, objection := change(*e)
		if objection != "" {
			return &Refusal{Entry: e, Objection: objection}
		}
		saved, err := l.save(ctx, changed)
		if err == nil {
			l.Mirror(ctx, saved)
		}
		return err
	})
}

// Abandon stops an operation, even one that is being sent.
//
// It replaces the record that the sender synced. The sender finds that out from
// [Ledger.Renew] before its next attempt, and [Ledger.Settle] then adds its outcome.
func (l *Ledger) Abandon(ctx context.Context, id store.ID) error {
	// A takeover lasts for two writes, so it is worth waiting for.
	giveUp := time.Now().Add(5 * time.Second)
	for {
		err := l.untilSwapped(ctx, id, func(e *Entry) error { return l.abandon(ctx, e) })
		if !errors.Is(err, ErrHeld) || time.Now().After(giveUp) {
			return err
		}
		if err := sleep(ctx, 5*time.Millisecond); err != nil {
			return err
		}
	}
}

func (l *Ledger) abandon(ctx context.Context, e *Entry) error {
	if e.Held && e.Successor != (store.ID{}) {
		// It is being copied to a name, and a change to it would not reach the copy.
		return ErrHeld
	}
	standing, objection := e.Abandon()
	if objection != "" {
		return &Refusal{Entry: e, Objection: objection}
	}
	if e.Abandoned {
		// The call that abandoned it may have failed before its sync.
		return l.sync(ctx, e)
	}

	stopped := *e
	stopped.Standing = standing
	stopped.Held = false
	if stopped.State == store.Rejected {
		stopped.forgetRequest()
	}
	if e.Held {
		// An attempt may be in flight. Until its sender says otherwise, a lookup must
		// allow for all the time that it can take. An upload has no such limit.
		const longestAttempt = time.Hour
		stopped.LastSent = l.Now().Add(min(e.Reach, longestAttempt))
		stopped.Reach = 0
	}
	saved, err := l.save(ctx, stopped)
	if err != nil {
		return err
	}
	l.Mirror(ctx, saved)
	return l.sync(ctx, saved)
}

// sync makes an entry that has been saved survive a power cut.
//
// A store syncs only held records and new pins. Holding this one would hide it from an unnamed
// retry, which would then take a new key. So a pin is made instead, whose sync covers the
// writes before it in a store that keeps one log, as SQLite and PostgreSQL do.
func (l *Ledger) sync(ctx context.Context, e *Entry) error {
	_, err := l.store.Pin(ctx, fmt.Sprintf("synced/%x", e.Revision), []byte("yes"))
	return err
}

// untilSwapped calls swap with an operation's entry, and again whenever that goes stale.
func (l *Ledger) untilSwapped(ctx context.Context, id store.ID, swap func(*Entry) error) error {
	var races races
	for {
		e, err := l.Current(ctx, id)
		if err != nil {
			return err
		}
		if e == nil {
			return store.ErrNotFound
		}
		if err := swap(e); !errors.Is(err, store.ErrStale) {
			return err
		}
		if err := races.lost(e.Revision); err != nil {
			return err
		}
	}
}

// Forget removes an operation that nobody is sending. It does not decode the record, so
// it removes a damaged one too.
func (l *Ledger) Forget(ctx context.Context, id store.ID) error {
	var races races
	for {
		rec, err := l.store.Get(ctx, id)
		if err != nil {
			return err
		}
		if rec.Held {
			return ErrHeld
		}
		if err := l.store.Delete(ctx, id, rec.Revision); !errors.Is(err, store.ErrStale) {
			return err
		}
		if err := races.lost(rec.Revision); err != nil {
			return err
		}
	}
}
