package postgres

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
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

// A write is one Put or Delete on its way through the queue.
type write struct {
	ctx      context.Context
	rec      store.Record // with no revision, a Delete
	prev     store.Revision
	attempts int
	err      error // the outcome of the latest attempt
}

// Put implements [store.Store].
func (s *Store) Put(ctx context.Context, rec store.Record, prev store.Revision) error {
	if rec.Revision == 0 {
		return errors.New("postgres: Put: the revision is zero")
	}
	err := s.submit(ctx, rec, prev)
	if err != nil && rec.Held && !errors.Is(err, store.ErrStale) {
		s.orphans.add(rec.ID, rec.Revision)
	}
	return wrap("Put", err)
}

// Delete implements [store.Store]. It shares the queue of Put, so that it cannot
// overtake a cancelled Put that it is meant to undo.
func (s *Store) Delete(ctx context.Context, id store.ID, prev store.Revision) error {
	return wrap("Delete", s.submit(ctx, store.Record{ID: id}, prev))
}

func (s *Store) submit(ctx context.Context, rec store.Record, prev store.Revision) error {
	ctx, leave, err := s.enter(ctx, s.callTimeout)
	if err != nil {
		return err
	}
	defer leave()

	// A shared commit cannot stop for one caller. So the write goes on without a
	// caller that gives up, with its own copy of the data, which is never nil.
	rec.Data = append([]byte{}, rec.Data...)
	w := &write{ctx: ctx, rec: rec, prev: prev}
	var last atomic.Pointer[error]
	last.Store(new(error))
	done := make(chan error, 1)
	s.running.Go(func() {
		done <- retry(ctx, func() error {
			w.attempts++
			s.writes.Do(w)
			last.Store(new(w.err))
			return w.err
		})
	})
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return explain(ctx, *last.Load())
	}
}

// commit makes one attempt at each write of a batch.
func (s *Store) commit(batch []*write) {
	// Every handle locks rows in this order, so none can deadlock with another.
	slices.SortStableFunc(batch, func(a, b *write) int { return bytes.Compare(a.rec.ID[:], b.rec.ID[:]) })
	var part []*write
	size := 0
	for _, w := range batch {
		if w.err = w.ctx.Err(); w.err != nil {
			continue
		}
		part = append(part, w)
		if size += len(w.rec.Data); size >= maxBatchBytes {
			s.commitTogether(part)
			part, size = nil, 0
		}
	}
	if len(part) > 0 {
		s.commitTogether(part)
	}
}

func (s *Store) commitTogether(writes []*write) {
	var outcomes []string
	err := s.exec(context.Background(), s.pool, s.attemptTimeout(), flushed, statement{
		sql:  `SELECT {schema}.put($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12)`,
		args: s.putArgs(writes),
		read: collect(&outcomes, pgx.RowTo[string]),
	})
	if err == nil && len(outcomes) != len(writes) {
		err = fmt.Errorf("%d answers to %d writes", len(outcomes), len(writes))
	}
	for i, w := range writes {
		switch {
		case err == nil && outcomes[i] == "applied":
			w.err = nil
		case err == nil && outcomes[i] == "gone" && w.attempts > 1:
			w.err = nil // the answer to an earlier attempt was lost
		case err == nil:
			w.err = store.ErrStale
		case len(writes) > 1 && !transient(err):
			s.commit(writes[i : i+1]) // one bad record must not fail the others
		default:
			w.err = err
		}
	}
}

// putArgs turns writes into one array for each column.
func (s *Store) putArgs(writes []*write) []any {
	return []any{
		s.holder, s.lease,
		column(writes, func(w *write) pgtype.UUID { return uuidOf(w.rec.ID) }),
		column(writes, func(w *write) int64 { return int64(w.prev) }),
		column(writes, func(w *write) int64 { return int64(w.rec.Revision) }),
		column(writes, func(w *write) bool { return w.rec.Held }),
		column(writes, func(w *write) time.Time { return w.rec.Updated }),
		column(writes, func(w *write) pgtype.UUID { return pgtype.UUID{Bytes: w.rec.Tag, Valid: w.rec.Tag != store.ID{}} }),
		column(writes, func(w *write) string { return string(w.rec.State) }),
		column(writes, func(w *write) string { return w.rec.Name }),
		column(writes, func(w *write) string { return w.rec.Key }),
		column(writes, func(w *write) []byte { return w.rec.Data }),
	}
}

func column[R, T any](rows []R, field func(R) T) pgtype.FlatArray[T] {
	values := make(pgtype.FlatArray[T], len(rows))
	for i, row := range rows {
		values[i] = field(row)
	}
	return values
}
