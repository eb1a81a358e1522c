package memory

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/oncehttp/oncehttp/store"
)

type entry struct {
	store.Record
	seq    uint64
	holder *Store
}

func (e *entry) held() bool { return e.holder != nil && !e.holder.closed }

func (e *entry) snapshot() store.Record {
	rec := e.Record
	rec.Held, rec.Data = e.held(), bytes.Clone(e.Data)
	return rec
}

// A sequence holds entries in the order of their creation.
type sequence []*entry

// position returns the index of the first entry at or after seq.
func (s sequence) position(seq uint64) int {
	i, _ := slices.BinarySearchFunc(s, seq, func(e *entry, seq uint64) int { return cmp.Compare(e.seq, seq) })
	return i
}

func (s *sequence) add(e *entry) { *s = slices.Insert(*s, s.position(e.seq), e) }

func (s *sequence) remove(e *entry) {
	i := s.position(e.seq)
	*s = slices.Delete(*s, i, i+1)
}
