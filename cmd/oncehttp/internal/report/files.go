// Package report writes the CSV files of a run: every row with what became of it,
// and the rows to fix. Package records reads both back.
package report

import (
	"errors"
	"fmt"
	"sync"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape"
)

// Paths say where the files go. Either of the first two may be "".
type Paths struct {
	Results, Rejects string
	Keep             []string // files never to overwrite; "-" is standard input
}

// A Row is what became of one record.
type Row struct {
	Index          int // the record's
	Outcome, Error string
	Status         int
	Response       []byte // JSON
	Copy           int    // which of several identical rows this is, or zero
	Fixable        bool   // it belongs in the rejects, though it was not rejected
}

func (r Row) toFix() bool { return r.Outcome == "rejected" || r.Fixable }

// notReached is the outcome of a record that a stopped run did not get to.
const notReached = "not_reached"

// A Writer collects rows on disk, in any order. A nil Writer does nothing.
type Writer struct {
	in               *shape.File
	saver            *shape.Saver
	results, rejects string // with links resolved

	mu    sync.Mutex
	spool *spool
}

// Create checks that the files can be written, and changes neither. It returns nil
// if there are none.
func Create(p Paths, in *shape.File) (w *Writer, err error) {
	if p.Results == "" && p.Rejects == "" {
		return nil, nil
	}
	w = &Writer{in: in}
	if w.results, err = destination(p.Results, p.Keep); err != nil {
		return nil, fmt.Errorf("--results %w", err)
	}
	if w.rejects, err = destination(p.Rejects, p.Keep); err != nil {
		return nil, fmt.Errorf("--rejects %w", err)
	}
	if w.results != "" && w.rejects != "" && sameFile(w.results, w.rejects) {
		return nil, errors.New("--results and --rejects name the same file")
	}
	if w.saver, err = in.Saver(); err != nil {
		return nil, fmt.Errorf("--results and --rejects cannot hold this input: %w", err)
	}
	if w.spool, err = newSpool(); err != nil {
		return nil, fmt.Errorf("keeping the results: %w", err)
	}
	return w, nil
}

// Add keeps a row. It is safe for concurrent use.
func (w *Writer) Add(r Row) error {
	if w == nil || w.results == "" && !r.toFix() {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.spool.put(r); err != nil {
		return fmt.Errorf("keeping the results: %w", err)
	}
	return nil
}

// Finish replaces each file in one step. It reads the input again, so no other
// pass over that may be under way.
func (w *Writer) Finish() error {
	if w == nil {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return errors.Join(w.write(w.results, &resultsTable{saver: w.saver, index: map[string]int{}}), w.write(w.rejects, rejectsTable{w.saver}))
}

// Close drops the rows.
func (w *Writer) Close() error {
	if w == nil {
		return nil
	}
	return w.spool.close()
}
