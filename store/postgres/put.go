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
const (
	maxBatch      = 256
	maxBatchBytes = 4 << 20
)

// A write is one Put on its way through the queue.
type write struct {
	ctx  context.Context
	rec  store.Record
	prev store.Revision
	err  error // the outcome of the latest attempt
}

// Put implements [store.Store]. After an error other than [store.ErrStale] the
// handle will not be left holding rec, nor the revision that rec was to let go of.
func (s *Store) Put(ctx context.Context, rec store.Record, prev store.Revision) error {
	err := s.put(ctx, rec, prev)
	switch {
	case err == nil || errors.Is(err, store.ErrStale):
		return err
	case rec.Held:
		s.orphans.add(rec.ID, rec.Revision)
	default:
		s.orphans.add(rec.ID, prev)
	}
	return wrap("Put", err)
}

func (s *Store) put(ctx context.Context, rec store.Record, prev store.Revision) error {
	ctx, leave, err := s.enter(ctx, s.callTimeout)
	if err != nil {
		return err
	}
	defer leave()

	// A shared commit cannot stop for one caller. So the write goes on without a
	// caller that gives up, with its own copy of the data, which is never nil.
	rec.Data = append([]byte{}, rec.Data...)
	w := &write{ctx: ctx, rec: rec, prev: prev}
	var last atomic.Value // of failure
	type failure struct{ error }
	done := make(chan error, 1)
	s.running.Go(func() {
		done <- retry(ctx, func() error {
			s.writes.Do(w)
			last.Store(failure{w.err})
			return w.err
		})
	})
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		f, _ := last.Load().(failure)
		return explain(ctx, f.error)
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
	var stored []bool
	err := s.exec(context.Background(), s.pool, s.attemptTimeout(), flushed, statement{
		sql:  `SELECT {schema}.put($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12)`,
		args: s.putArgs(writes),
		read: collect(&stored, pgx.RowTo[bool]),
	})
	if err == nil && len(stored) != len(writes) {
		err = fmt.Errorf("%d answers to %d writes", len(stored), len(writes))
	}
	for i, w := range writes {
		switch {
		case err == nil && stored[i]:
			w.err = nil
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

func column[T any](writes []*write, field func(*write) T) pgtype.FlatArray[T] {
	values := make(pgtype.FlatArray[T], len(writes))
	for i, w := range writes {
		values[i] = field(w)
	}
	return values
}
