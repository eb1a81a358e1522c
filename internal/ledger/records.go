package ledger

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

// ErrHeld says that an operation cannot be changed, because it is being sent.
var ErrHeld = errors.New("it is being sent, so it was left as it is")

// Get returns the operation with this ID, or nil.
func (l *Ledger) Get(ctx context.Context, id store.ID) (*Entry, error) {
	rec, err := l.store.Get(ctx, id)
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return l.decode(rec)
}

// List yields the operations in this state, or in any if it is zero. It goes on
// past a record that cannot be read.
func (l *Ledger) List(ctx context.Context, state store.State) iter.Seq2[*Entry, error] {
	const pageSize = 64 // a record may hold a megabyte
	return func(yield func(*Entry, error) bool) {
		for cursor := ""; ; {
			recs, next, err := l.store.List(ctx, state, cursor, pageSize)
			if err != nil {
				yield(nil, err)
				return
			}
			for _, rec := range recs {
				if !yield(l.decode(rec)) {
					return
				}
			}
			if cursor = next; cursor == "" {
				return
			}
		}
	}
}

// Amend stores what change makes of an operation that nobody is sending, unless
// change returns false.
func (l *Ledger) Amend(ctx context.Context, id store.ID, change func(*Entry) bool) error {
	return l.replace(ctx, id, func(rec store.Record) error {
		e, err := l.decode(rec)
		if err == nil && change(e) {
			_, err = l.save(ctx, e)
		}
		return err
	})
}

// Forget removes an operation that nobody is sending, even a damaged one.
func (l *Ledger) Forget(ctx context.Context, id store.ID) error {
	return l.replace(ctx, id, func(rec store.Record) error { return deletion(rec).apply(ctx, l.store) })
}

func (l *Ledger) replace(ctx context.Context, id store.ID, swap func(store.Record) error) error {
	for {
		rec, err := l.store.Get(ctx, id)
		if err != nil {
			return err
		} else if rec.Held {
			return ErrHeld
		}
		if err := swap(rec); !errors.Is(err, store.ErrStale) {
			return err
		}
	}
}

// Prune forgets the settled operations last updated before the given time.
func (l *Ledger) Prune(ctx context.Context, before time.Time) (total int, err error) {
	const step = 256 // requests get their turn between steps
	for n := step; n == step; total += n {
		if n, err = l.store.Prune(ctx, before, step); err != nil {
			return total, err
		}
	}
	return total, nil
}

func (l *Ledger) pruneIfDue() {
	now, due := l.Now(), l.nextPrune.Load()
	if now.Unix() >= due && l.nextPrune.CompareAndSwap(due, now.Add(min(l.Retention, time.Hour)).Unix()+1) {
		l.inBackground(func(ctx context.Context) {
			_, _ = l.Prune(ctx, now.Add(-l.Retention)) // the next round tries again
		})
	}
}
