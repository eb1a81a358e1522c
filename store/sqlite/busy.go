package sqlite

import (
	"context"
	"fmt"
	"time"
)

const (
	// lockPatience is how long a call waits for a lock if its context lets it.
	lockPatience = 20 * time.Second
	// maxLockPause is the longest pause between two tries for a lock.
	maxLockPause = 25 * time.Millisecond
)

// retryWhileBusy repeats attempt for as long as it fails on a lock that another
// connection holds. It gives up when ctx ends, or after lockPatience.
//
// SQLite could do this waiting itself. But it would wait inside a shared transaction,
// for all of its callers alike, with everyone else queued behind them. So an attempt
// fails at once, and each caller waits here, alone and for its own time.
func retryWhileBusy(ctx context.Context, attempt func() error) error {
	err := attempt()
	if !isBusy(err) {
		return err
	}
	giveUp := time.Now().Add(lockPatience)
	pause := time.Millisecond
	for isBusy(err) {
		if time.Now().After(giveUp) {
			return fmt.Errorf("another program has kept the journal locked for %v: %w", lockPatience, err)
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("another program has the journal locked: %w", ctx.Err())
		case <-time.After(pause):
		}
		pause = min(2*pause, maxLockPause)
		err = attempt()
	}
	return err
}
