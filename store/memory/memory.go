// Package memory is a store that lives and dies with its process. It suits tests,
// and programs that need safe retries but no protection across restarts.
package memory

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

// Store implements [store.Store] in memory. It is safe for concurrent use.
type Store struct {
	*storage
	closed bool // guarded by storage.mu
}

var _ store.Store = (*Store)(nil)

// New returns an empty store.
func New() *Store {
	return &Store{storage: newStorage()}
}

// Handle returns another handle on the same records, as a second process or a
// restarted one would have. It works after Close too.
func (s *Store) Handle() *Store { return &Store{storage: s.storage} }

// lock begins a call. Unless it returns an error, the caller must unlock the mutex.
func (s *Store) lock(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	s.mu.Lock()
	if s.closed {
		s.mu.Unlock()
		return store.ErrClosed
	}
	return nil
}

// Get implements [store.Store].
func (s *Store) Get(ctx context.Context, id store.ID) (store.Record, error) {
	if err := s.lock(ctx); err != nil {
		return store.Record{}, err
	}
	defer s.mu.Unlock()
	e := s.byID[id]
	if e == nil {
		return store.Record{}, store.ErrNotFound
	}
	return e.snapshot(), nil
}

// Put implements [store.Store].
func (s *Store) Put(ctx context.Context, rec store.Record, prev store.Revision) error {
	// The labels are for people who query a storage, which nobody can do here.
	rec.Name = ""
	rec.Key = ""
	rec.Data = bytes.Clone(rec.Data)
	rec.Updated = rec.Updated.Truncate(time.Microsecond)

	if err := s.lock(ctx); err != nil {
		return err
	}
	defer s.mu.Unlock()
	e := s.byID[rec.ID]
	switch {
	case e == nil && prev == 0:
		e = s.create(rec.ID)
	case e == nil || e.Revision != prev:
		return store.ErrStale
	}
	s.replace(e, rec)
	e.holder = nil
	if rec.Held {
		e.holder = s
	}
	return nil
}

// Delete implements [store.Store].
func (s *Store) Delete(ctx context.Context, id store.ID, prev store.Revision) error {
	if err := s.lock(ctx); err != nil {
		return err
	}
	defer s.mu.Unlock()
	e := s.byID[id]
	if e == nil || e.Revision != prev {
		return store.ErrStale
	}
	s.unindex(e)
	s.ordered.remove(e)
	return nil
}

// Find implements [store.Store].
func (s *Store) Find(ctx context.Context, tag store.ID) ([]store.Record, error) {
	if err := s.lock(ctx); err != nil {
		return nil, err
	}
	defer s.mu.Unlock()
	var recs []store.Record
	for _, e := range s.byTag[tag] {
		if !e.held() {
			recs = append(recs, e.snapshot())
		}
	}
	slices.SortStableFunc(recs, func(a, b store.Record) int { return a.Updated.Compare(b.Updated) })
	return recs, nil
}

// List implements [store.Store]. The order is that of creation.
func (s *Store) List(ctx context.Context, state store.State, cursor string, limit int) ([]store.Record, string, error) {
	// The cursor is the seq of the first record of the page.
	from, err := strconv.ParseUint(cmp.Or(cursor, "0"), 10, 64)
	if err != nil {
		return nil, "", fmt.Errorf("memory: bad cursor %q", cursor)
	}
	if err := s.lock(ctx); err != nil {
		return nil, "", err
	}
	defer s.mu.Unlock()
	among := s.ordered
	if state == store.Pending {
		among = s.pending
	}
	var recs []store.Record
	for _, e := range among[among.position(from):] {
		if state != "" && e.State != state {
			continue
		}
		if len(recs) == limit {
			return recs, strconv.FormatUint(e.seq, 10), nil
		}
		recs = append(recs, e.snapshot())
	}
	return recs, "", nil
}

// Count implements [store.Store].
func (s *Store) Count(ctx context.Context) (map[store.State]int, error) {
	if err := s.lock(ctx); err != nil {
		return nil, err
	}
	defer s.mu.Unlock()
	counts := make(map[store.State]int)
	for _, e := range s.ordered {
		counts[e.State]++
	}
	return counts, nil
}

// Prune implements [store.Store].
func (s *Store) Prune(ctx context.Context, before time.Time, limit int) (int, error) {
	if err := s.lock(ctx); err != nil {
		return 0, err
	}
	defer s.mu.Unlock()
	var pruned int
	s.ordered = slices.DeleteFunc(s.ordered, func(e *entry) bool {
		if pruned == limit || !e.prunable(before) {
			return false
		}
		s.unindex(e)
		pruned++
		return true
	})
	return pruned, nil
}

// Pin implements [store.Store].
func (s *Store) Pin(ctx context.Context, name string, value []byte) ([]byte, error) {
	if err := s.lock(ctx); err != nil {
		return nil, err
	}
	defer s.mu.Unlock()
	if s.pins[name] == nil && len(value) > 0 {
		s.pins[name] = bytes.Clone(value)
	}
	return bytes.Clone(s.pins[name]), nil
}

// Close implements [store.Store]. Other handles keep the records.
func (s *Store) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	return nil
}
