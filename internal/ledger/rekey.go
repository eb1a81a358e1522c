package ledger

import (
	"context"
	"crypto/cipher"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/oncehttp/oncehttp/store"
)

// Rekey seals every record under today's key, and retires the others. The ledger must have a key.
//
// It first begins the key's era, from when every replica seals with it. It then goes through
// the records that were sealed before. Each is swapped alone, so a kill loses nothing and the
// next call passes quickly over what is done.
func (l *Ledger) Rekey(ctx context.Context) error {
	era, err := l.keys.beginEra(ctx)
	if err != nil {
		return err
	}

	var unreadable unreadableRecords
	for page, err := range l.pages(ctx, "") {
		if err != nil {
			return err
		}
		// A page's records are written together, so that a store can commit them as one.
		errs := make([]error, len(page))
		var writers errgroup.Group
		for i, rec := range page {
			writers.Go(func() error {
				errs[i] = l.reseal(ctx, rec, l.Key)
				if _, ok := errors.AsType[*recordError](errs[i]); ok {
					return nil
				}
				return errs[i]
			})
		}
		if err := writers.Wait(); err != nil {
			return err
		}
		unreadable.add(errs)
	}
	if unreadable.count > 0 {
		return fmt.Errorf("%d of its records could not be sealed again, so the former keys are still needed; "+
			"give their key, or forget them, and rekey again: %w", unreadable.count, unreadable.first)
	}

	// What the old keys sealed may linger in a file's free pages and its log.
	if scrubber, ok := l.store.(interface{ Scrub(context.Context) error }); ok {
		if err := scrubber.Scrub(ctx); err != nil {
			return err
		}
	}
	if err := l.keys.checkStillToday(ctx, era); err != nil {
		return err
	}
	_, err = l.store.Pin(ctx, finishedPin(era), []byte("yes"))
	return err
}

// unreadableRecords counts the records that Rekey had to pass over.
type unreadableRecords struct {
	count int
	first error
}

func (u *unreadableRecords) add(errs []error) {
	for _, err := range errs {
		if err == nil {
			continue
		}
		if u.count == 0 {
			u.first = err
		}
		u.count++
	}
}

// reseal returns once rec is sealed by key, or is gone.
//
// A record that is held is waited for, since replacing it would cost its sender the hold.
func (l *Ledger) reseal(ctx context.Context, rec store.Record, key cipher.AEAD) error {
	var races races
	for {
		if sealedBy(rec, key) {
			return nil
		}
		if rec.Held {
			if err := sleep(ctx, 50*time.Millisecond); err != nil {
				return fmt.Errorf("waiting for the sender of operation %x: %w", rec.ID, err)
			}
		} else {
			err := l.swapSealed(ctx, rec, key)
			if !errors.Is(err, store.ErrStale) {
				return err
			}
			if err := races.lost(rec.Revision); err != nil {
				return err
			}
		}

		var err error
		rec, err = l.store.Get(ctx, rec.ID)
		if errors.Is(err, store.ErrNotFound) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// swapSealed changes nothing but the seal. The record keeps its format, and also the time
// of its last update, by which it is pruned.
func (l *Ledger) swapSealed(ctx context.Context, rec store.Record, key cipher.AEAD) error {
	version, fields, err := l.unwrap(rec)
	if err != nil {
		return err
	}
	e, err := entryOf(rec, version, fields)
	if err != nil {
		return err
	}
	prev := rec.Revision
	rec.Revision = newRevision()
	rec.Name = ""
	rec.Key = e.Key
	rec.Data = seal(rec, version, fields, key)
	return l.store.Put(ctx, rec, prev)
}
