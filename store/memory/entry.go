package memory

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

// An entry is a record, and what the storage knows about it. The storage's mutex guards it.
type entry struct {
	store.Record
	seq    uint64 // its place in the order of creation
	holder *Store // nil unless it was last written as held
}

func (e *entry) held() bool { return e.holder != nil && !e.holder.closed }

// prunable reports whether Prune may remove e.
func (e *entry) prunable(before time.Time) bool {
	return e.State != store.Pending && !e.held() && e.Updated.Before(before)
}

// snapshot returns the record as a caller gets it, with data of its own.
func (e *entry) snapshot() store.Record {
	rec := e.Record
	rec.Held = e.held()
	rec.Data = bytes.Clone(e.Data)
	return rec
}

// A sequence holds entries in the order of their creation.
type sequence []*entry

// position returns the index of the first entry at or after seq.
func (s sequence) position(seq uint64) int {
	i, _ := slices.BinarySearchFunc(s, seq, func(e *entry, seq uint64) int {
		return cmp.Compare(e.seq, seq)
	})
	return i
}

func (s *sequence) add(e *entry) {
	*s = slices.Insert(*s, s.position(e.seq), e)
}

// remove takes out e, which must be in the sequence.
func (s *sequence) remove(e *entry) {
	i := s.position(e.seq)
	*s = slices.Delete(*s, i, i+1)
}
