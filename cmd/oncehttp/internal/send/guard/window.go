package guard

import (
	"iter"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
)

// A window is a part of the input, indexed by the hashes that a twin would have.
// The book is read once for each.
type window struct {
	records []record
	ops     map[opID]bool // those of the records
	probes  []probe
	latest  map[uint64]int32 // for each hash, the last of its probes, counted from 1
	tried   map[uint64]bool  // the cells that lookByName has taken for an ID
	size    int              // roughly, in bytes
	limit   int              // the size at which it is full
}

// These are roughly what each thing adds to a window's memory.
const (
	recordBytes = 120
	probeBytes  = 40
	callBytes   = 200
)

// A record is one of the input's, with what the books have shown of it so far.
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
	record   int32 // its index in the window
	previous int32 // the probe before it with the same hash, counted from 1, or zero
	// If guess is set, the mark's operation is a twin only if it is that request.
	guess *request.Call
}

// newWindow returns a window for an input of so many records. A larger input gets a larger
// one, since each window costs a pass over a book that is as long as the input.
func newWindow(records int) *window {
	return &window{
		ops:    map[opID]bool{},
		latest: map[uint64]int32{},
		tried:  map[uint64]bool{},
		limit:  min(max(smallestWindow, 12*records), largestWindow),
	}
}

const smallestWindow = 2 << 20

// largestWindow is a variable so that tests can cross from one window to the next.
var largestWindow = 12 << 20

func (w *window) full() bool { return w.size >= w.limit }

func (w *window) reset() {
	w.records = w.records[:0]
	w.probes = w.probes[:0]
	w.size = 0
	clear(w.ops)
	clear(w.latest)
	clear(w.tried)
}

func (w *window) add(r record) {
	w.records = append(w.records, r)
	w.ops[r.op] = true
	w.size += recordBytes + len(r.name)
}

// look adds a probe for the last record.
func (w *window) look(hash uint64, guess *request.Call) {
	w.probes = append(w.probes, probe{record: int32(len(w.records) - 1), previous: w.latest[hash], guess: guess})
	w.latest[hash] = int32(len(w.probes))
	w.size += probeBytes
}

func (w *window) lookFor(h hashes, isCopy bool) {
	if h.id != 0 {
		w.look(h.id, nil)
	}
	if isCopy {
		return // its row is meant to be like another
	}
	w.look(h.row, nil)
	if h.bare != h.row {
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
