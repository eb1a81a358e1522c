package sqlite

import (
	"context"
	"errors"

	"github.com/oncehttp/oncehttp/internal/group"
	"github.com/oncehttp/oncehttp/store"
)

// A job is one call's share of a transaction or a sync.
type job struct {
	run func(*conn) error // nil in a sync
	err error
}

// submit runs a job in a batch of the queue, and again in later batches while the
// journal is locked. A batch that has begun is not left when ctx ends. So the caller
// learns whether its write happened, and the store has finished with its slices.
func submit(ctx context.Context, queue *group.Queue[*job], run func(*conn) error) error {
	j := &job{run: run}
	return retryWhileBusy(ctx, func() error {
		queue.Do(j)
		return j.err
	})
}

// read runs a short read, in a transaction that it shares with others.
func (s *Store) read(ctx context.Context, run func(*conn) error) error {
	return s.call(ctx, func() error {
		return submit(ctx, s.reads, run)
	})
}

// scan runs a long read, without holding up requests.
func (s *Store) scan(ctx context.Context, run func(*conn) error) error {
	return s.call(ctx, func() error {
		return retryWhileBusy(ctx, func() error {
			s.sideMu.Lock()
			defer s.sideMu.Unlock()
			return run(s.side)
		})
	})
}

// write commits a change, which then survives the death of the process.
func (s *Store) write(ctx context.Context, run func(*conn) error) error {
	return s.call(ctx, func() error {
		return submit(ctx, s.commits, run)
	})
}

// writeAndSync commits a change, which then survives a power cut too.
func (s *Store) writeAndSync(ctx context.Context, run func(*conn) error) error {
	return s.call(ctx, func() error {
		if err := submit(ctx, s.commits, run); err != nil {
			return err
		}
		return submit(ctx, s.syncs, nil)
	})
}

// readTogether runs a batch of reads. They never share a transaction with a write,
// and so never wait for the write lock.
func (s *Store) readTogether(batch []*job) {
	s.mainMu.Lock()
	defer s.mainMu.Unlock()
	runBatch(s.main, beginRead, batch)
}

// commit runs a batch of writes, and starts a checkpoint if one is due.
func (s *Store) commit(batch []*job) {
	s.mainMu.Lock()
	defer s.mainMu.Unlock()
	if committed := runBatch(s.main, beginWrite, batch); committed {
		s.writes += len(batch)
	}
	if s.writes >= checkpointEvery && s.checkpointing.CompareAndSwap(false, true) {
		s.writes = 0
		s.checkpoints.Go(s.checkpoint)
	}
}

// runBatch runs the jobs in one transaction, and gives each its outcome.
func runBatch(c *conn, begin string, batch []*job) (committed bool) {
	err := c.transact(begin, func() error {
		for _, j := range batch {
			j.err = j.run(c)
			if spoilsTransaction(j.err) {
				return j.err
			}
		}
		return nil
	})
	if err != nil {
		for _, j := range batch {
			j.err = err
		}
	}
	return err == nil
}

// spoilsTransaction reports whether a job's error may have left its work half done.
// A job that is stale, or that sees signs of damage, stops between two whole changes,
// and so fails alone.
func spoilsTransaction(err error) bool {
	return err != nil && !errors.Is(err, store.ErrStale) && !errors.Is(err, errDamaged)
}
