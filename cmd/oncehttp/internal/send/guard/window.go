package guard

import (
	"iter"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
)

// A window is a part of the input, indexed by the hashes that a twin would have.
// The book is read once for each.
type window struct {
	records []record
	ops     map[opID]bool
	probes  []probe
	latest  map[uint64]int32 // the last probe with a hash, from 1
	tried   map[uint64]bool  // see lookAsFound
	size    int              // roughly, in bytes
}

type record struct {
	mark
	line    int
	name    string
	samples []byte // more marks

	marked bool  // the book has this very mark
	known  bool  // its own operation is done or pending, so nothing new is made
	twin   *twin // nil: none so far
}

// A probe leads from a hash to a record.
type probe struct {
	record, previous int32
	// If guess is set, the mark's operation is a twin only if it is that request.
	guess *request.Call
}

func newWindow() *window {
	return &window{ops: map[opID]bool{}, latest: map[uint64]int32{}, tried: map[uint64]bool{}}
}

// windowSize is a variable so that tests can cross from one window to the next.
var windowSize = 12 << 20

func (w *window) full() bool { return w.size >= windowSize }

func (w *window) reset() {
	w.records, w.probes, w.size = w.records[:0], w.probes[:0], 0
	clear(w.ops)
	clear(w.latest)
	clear(w.tried)
}

func (w *window) add(r record) {
	w.records, w.ops[r.op] = append(w.records, r), true
	w.size += 120 + len(r.name)
}

// look adds a probe for the last record.
func (w *window) look(hash uint64, guess *request.Call) {
	w.probes = append(w.probes, probe{int32(len(w.records) - 1), w.latest[hash], guess})
	w.latest[hash] = int32(len(w.probes))
	w.size += 40
}

func (w *window) lookFor(h hashes, isCopy bool) {
	if h.id != 0 {
		w.look(h.id, nil)
	}
	if isCopy {
		return // its row is meant to be like another
	}
	if w.look(h.row, nil); h.bare != h.row {
		w.look(h.bare, nil)
	}
}

// hits yields the probes that a mark answers.
func (w *window) hits(m mark) iter.Seq[probe] {
	return func(yield func(probe) bool) {
		for _, hash := range [...]uint64{m.row, m.id} {
			for i := w.latest[hash]; i != 0; i = w.probes[i-1].previous {
				if !yield(w.probes[i-1]) {
					return
				}
			}
		}
	}
}
