package ledger

import (
	"context"
	"time"
)

// Prune forgets the settled operations last updated before the given time, and returns how many.
func (l *Ledger) Prune(ctx context.Context, before time.Time) (int, error) {
	// Requests get their turn at the store between steps.
	const step = 256
	total := 0
	for {
		n, err := l.store.Prune(ctx, before, step)
		if err != nil {
			return total, err
		}
		total += n
		if n < step {
			return total, nil
		}
	}
}

// pruneIfDue starts a prune in the background, at most once an hour.
func (l *Ledger) pruneIfDue() {
	now := l.Now()
	due := l.nextPrune.Load()
	if now.Unix() < due {
		return
	}
	next := now.Add(min(l.Retention, time.Hour)).Unix() + 1
	if !l.nextPrune.CompareAndSwap(due, next) {
		// Another call has just started it.
		return
	}
	l.inBackground(func(ctx context.Context) {
		// If this fails, the next round removes the same operations.
		_, _ = l.Prune(ctx, now.Add(-l.Retention))
	})
}
