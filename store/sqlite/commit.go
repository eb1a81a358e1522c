package sqlite

import (
	"context"
	"errors"

	"github.com/oncehttp/oncehttp/store"
)

// An access is what a job needs from its transaction.
type access int

const (
	read access = iota
	write
	syncedWrite
)

// A job is one call's share of a transaction.
type job struct {
	access access
	run    func(*conn) error
	err    error
}

func (s *Store) do(ctx context.Context, a access, f func(*conn) error) error {
	return s.submit(ctx, &job{access: a, run: f})
}

// submit runs j in a transaction shared with other callers. Once it has begun it
// ignores ctx, so that the caller learns whether its write happened.
func (s *Store) submit(ctx context.Context, j *job) error {
	s.life.RLock()
	defer s.life.RUnlock()
	if err := s.usable(ctx); err != nil {
		return err
	}
	if s.commits.Do(j); j.err == nil && j.access == syncedWrite {
		s.syncs.Do(j)
	}
	return j.err
}

// scan runs a long read without holding up requests.
func (s *Store) scan(ctx context.Context, f func(*conn) error) error {
	s.life.RLock()
	defer s.life.RUnlock()
	if err := s.usable(ctx); err != nil {
		return err
	}
	s.sideMu.Lock()
	defer s.sideMu.Unlock()
	return s.wrap(f(s.side))
}

func (s *Store) usable(ctx context.Context) error {
	if s.closed {
		return store.ErrClosed
	}
	return ctx.Err()
}

func (s *Store) commit(batch []*job) {
	s.mainMu.Lock()
	defer s.mainMu.Unlock()
	begin := "BEGIN"
	for _, j := range batch {
		if j.access != read {
			begin = "BEGIN IMMEDIATE"
			s.writes++
		}
	}
	runAll := func() error {
		for _, j := range batch {
			if j.err = j.run(s.main); j.err != nil && !errors.Is(j.err, store.ErrStale) {
				return j.err
			}
		}
		return nil
	}
	if err := s.main.transact(begin, runAll); err != nil {
		for _, j := range batch {
			j.err = s.wrap(err)
		}
	}
	if s.writes >= checkpointEvery && s.checkpointing.CompareAndSwap(false, true) {
		s.writes = 0
		s.checkpoints.Go(s.checkpoint)
	}
}
