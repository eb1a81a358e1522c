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
	"sync"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

// Store implements [store.Store] in memory. It is safe for concurrent use.
type Store struct {
	*storage
	closed bool // guarded by storage.mu
}

// storage is what handles share.
type storage struct {
	mu      sync.Mutex
	byID    map[store.ID]*entry
	byTag   map[store.ID][]*entry
	ordered sequence
	pending sequence // so that listing them does not visit the rest
	seq     uint64
	pins    map[string][]byte
}

// New returns an empty store.
func New() *Store {
	return &Store{storage: &storage{
		byID:  make(map[store.ID]*entry),
		byTag: make(map[store.ID][]*entry),
		pins:  make(map[string][]byte),
	}}
}

// Handle returns another handle on the same records, as a second process or a
// restarted one would have. It works after Close too.
func (s *Store) Handle() *Store { return &Store{storage: s.storage} }

// lock takes the lock unless it returns an error.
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
	rec.Name, rec.Key = "", "" // nobody can query them here
	rec.Data, rec.Updated = bytes.Clone(rec.Data), rec.Updated.Truncate(time.Microsecond)
	if err := s.lock(ctx); err != nil {
		return err
	}
	defer s.mu.Unlock()
	e := s.byID[rec.ID]
	switch {
	case e == nil && prev == 0:
		s.seq++
		e = &entry{seq: s.seq}
		s.byID[rec.ID], s.ordered = e, append(s.ordered, e)
	case e == nil || e.Revision != prev:
		return store.ErrStale
	}
	s.retag(e, rec.Tag)
	s.restate(e, rec.State)
	e.Record, e.holder = rec, nil
	if rec.Held {
		e.holder = s
	}
	return nil
}

func (s *storage) retag(e *entry, tag store.ID) {
	if e.Tag == tag {
		return
	}
	if rest := slices.DeleteFunc(s.byTag[e.Tag], func(o *entry) bool { return o == e }); len(rest) > 0 {
		s.byTag[e.Tag] = rest
	} else {
		delete(s.byTag, e.Tag)
	}
	if tag != (store.ID{}) {
		s.byTag[tag] = append(s.byTag[tag], e)
	}
}

func (s *storage) restate(e *entry, state store.State) {
	switch {
	case e.State == state:
	case state == store.Pending:
		s.pending.add(e)
	case e.State == store.Pending:
		s.pending.remove(e)
	}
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

func (s *storage) unindex(e *entry) {
	s.retag(e, store.ID{})
	s.restate(e, "")
	delete(s.byID, e.ID)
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
	var n int
	s.ordered = slices.DeleteFunc(s.ordered, func(e *entry) bool {
		if n == limit || e.State == store.Pending || e.held() || !e.Updated.Before(before) {
			return false
		}
		s.unindex(e)
		n++
		return true
	})
	return n, nil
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
