package memory

import (
	"slices"
	"sync"

	"github.com/oncehttp/oncehttp/store"
)

// storage is what handles share: the entries, and the indexes that lead to them.
type storage struct {
	mu      sync.Mutex // guards everything here, and is held by whoever calls a method
	byID    map[store.ID]*entry
	byTag   map[store.ID][]*entry
	ordered sequence // every entry
	pending sequence // the pending ones again, so that listing them does not visit the rest
	lastSeq uint64
	pins    map[string][]byte
}

func newStorage() *storage {
	return &storage{
		byID:  make(map[store.ID]*entry),
		byTag: make(map[store.ID][]*entry),
		pins:  make(map[string][]byte),
	}
}

// create adds an entry that has no record yet.
func (s *storage) create(id store.ID) *entry {
	s.lastSeq++
	e := &entry{seq: s.lastSeq}
	s.byID[id] = e
	s.ordered = append(s.ordered, e)
	return e
}

// replace gives e a new record, and keeps the indexes true.
func (s *storage) replace(e *entry, rec store.Record) {
	if e.Tag != rec.Tag {
		s.removeFromTag(e)
		s.addToTag(e, rec.Tag)
	}

	wasPending := e.State == store.Pending
	isPending := rec.State == store.Pending
	switch {
	case isPending && !wasPending:
		s.pending.add(e)
	case wasPending && !isPending:
		s.pending.remove(e)
	}
	e.Record = rec
}

// unindex takes e out of everything but ordered, from which Prune removes many at once.
func (s *storage) unindex(e *entry) {
	delete(s.byID, e.ID)
	s.removeFromTag(e)
	if e.State == store.Pending {
		s.pending.remove(e)
	}
}

func (s *storage) addToTag(e *entry, tag store.ID) {
	if tag != (store.ID{}) {
		s.byTag[tag] = append(s.byTag[tag], e)
	}
}

func (s *storage) removeFromTag(e *entry) {
	rest := slices.DeleteFunc(s.byTag[e.Tag], func(other *entry) bool { return other == e })
	if len(rest) == 0 {
		delete(s.byTag, e.Tag)
		return
	}
	s.byTag[e.Tag] = rest
}
