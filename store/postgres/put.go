package postgres

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/oncehttp/oncehttp/store"
)

// A commit takes this many writes, and no more once their data reach this size.
// A larger one would save little, and keep its first writes waiting for its last.
const (
	maxBatch      = 32
	maxBatchBytes = 4 << 20
)

// What the SQL function put answers for a write, other than that it is stale.
const (
	answerApplied = "applied"
	answerGone    = "gone" // a Delete found no record
)

// A write is one Put or Delete on its way through the queue. While it is in the queue,
// only the leader of its batch touches it.
type write struct {
	ctx      context.Context
	rec      store.Record // with no revision, a Delete
	prev     store.Revision
	attempts int
	err      error // the outcome of the latest attempt
}

// A latestError is the error of a write's latest attempt, for a caller that gives up
// while the next attempt is under way.
type latestError struct {
	mu  sync.Mutex
	err error
}

func (l *latestError) set(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.err = err
}

func (l *latestError) get() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.err
}

// Put implements [store.Store].
func (s *Store) Put(ctx context.Context, rec store.Record, prev store.Revision) error {
	if rec.Revision == 0 {
		return errors.New("postgres: Put: the revision is zero")
	}
	err := s.submit(ctx, rec, prev)
	mayYetLand := err != nil && !errors.Is(err, store.ErrStale)
	if mayYetLand && rec.Held {
		s.orphans.add(rec.ID, rec.Revision)
	}
	return wrap("Put", err)
}

// Delete implements [store.Store]. It shares the queue of Put, so that it cannot
// overtake a cancelled Put that it is meant to undo.
func (s *Store) Delete(ctx context.Context, id store.ID, prev store.Revision) error {
	return wrap("Delete", s.submit(ctx, store.Record{ID: id}, prev))
}

// submit queues a write, with retries, and waits for it until ctx ends.
func (s *Store) submit(ctx context.Context, rec store.Record, prev store.Revision) error {
	ctx, leave, err := s.enter(ctx, s.callTimeout)
	if err != nil {
		return err
	}
	defer leave()

	// A shared commit cannot stop for one caller. So the write runs on a goroutine of its
	// own, and goes on if the caller gives up. That is why it needs its own copy of the
	// data. The copy is never nil, which would be NULL.
	rec.Data = append([]byte{}, rec.Data...)
	w := &write{ctx: ctx, rec: rec, prev: prev}
	var latest latestError
	done := make(chan error, 1)
	s.running.Go(func() {
		done <- retry(ctx, func() error {
			w.attempts++
			s.writes.Do(w)
			latest.set(w.err)
			return w.err
		})
	})
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return explain(ctx, latest.get())
	}
}

// commit makes one attempt at each write of a batch.
func (s *Store) commit(batch []*write) {
	// Every handle locks rows in this order, so none can deadlock with another.
	slices.SortStableFunc(batch, func(a, b *write) int { return bytes.Compare(a.rec.ID[:], b.rec.ID[:]) })
	var part []*write
	size := 0
	for _, w := range batch {
		w.err = w.ctx.Err()
		if w.err != nil {
			continue // Its caller gave up while it was in the queue.
		}
		part = append(part, w)
		size += len(w.rec.Data)
		if size >= maxBatchBytes {
			s.commitTogether(part)
			part = nil
			size = 0
		}
	}
	if len(part) > 0 {
		s.commitTogether(part)
	}
}

// commitTogether runs the writes in one transaction, and gives each its outcome.
func (s *Store) commitTogether(writes []*write) {
	answers, err := s.callPut(writes)
	switch {
	case err == nil:
		for i, w := range writes {
			w.err = w.outcomeOf(answers[i])
		}
	case len(writes) > 1 && !transient(err):
		// One bad record must not fail the others, so each is tried alone.
		for _, w := range writes {
			s.commit([]*write{w})
		}
	default:
		for _, w := range writes {
			w.err = err
		}
	}
}

// callPut returns the server's answer to each write. It takes no caller's context,
// since it serves them all.
func (s *Store) callPut(writes []*write) ([]string, error) {
	var answers []string
	err := s.exec(context.Background(), s.pool, s.attemptTimeout(), flushed, statement{
		sql:  `SELECT {schema}.put($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12)`,
		args: s.putArgs(writes),
		read: collect(&answers, pgx.RowTo[string]),
	})
	if err != nil {
		return nil, err
	}
	if len(answers) != len(writes) {
		return nil, fmt.Errorf("%d answers to %d writes", len(answers), len(writes))
	}
	return answers, nil
}

func (w *write) outcomeOf(answer string) error {
	// A Delete that finds nothing on a retry is taken to have succeeded on an earlier
	// attempt, whose answer was lost.
	deletedEarlier := answer == answerGone && w.attempts > 1
	if answer == answerApplied || deletedEarlier {
		return nil
	}
	return store.ErrStale
}

// putArgs turns writes into one array for each column.
func (s *Store) putArgs(writes []*write) []any {
	return []any{
		s.holder,
		s.lease,
		column(writes, func(w *write) pgtype.UUID { return uuidOf(w.rec.ID) }),
		column(writes, func(w *write) int64 { return int64(w.prev) }),
		column(writes, func(w *write) int64 { return int64(w.rec.Revision) }),
		column(writes, func(w *write) bool { return w.rec.Held }),
		column(writes, func(w *write) time.Time { return w.rec.Updated }),
		column(writes, func(w *write) pgtype.UUID { return uuidOrNull(w.rec.Tag) }),
		column(writes, func(w *write) string { return string(w.rec.State) }),
		column(writes, func(w *write) string { return w.rec.Name }),
		column(writes, func(w *write) string { return w.rec.Key }),
		column(writes, func(w *write) []byte { return w.rec.Data }),
	}
}
