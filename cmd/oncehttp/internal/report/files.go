// Package report keeps what a run has come to: a tally for its summary, and its CSV
// files. One has every row with what became of it, and the other the rows to fix.
// Package shape reads both back.
package report

import (
	"errors"
	"fmt"
	"sync"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape"
)

// Paths say where the files go. Either of the first two may be "".
type Paths struct {
	Results string
	Rejects string
	Keep    []string // files never to overwrite; "-" is standard input
}

// A Row is what became of one record.
type Row struct {
	Index          int // the record's
	Outcome        outcome.Outcome
	Error          string
	Status         int
	Response       []byte // JSON
	Copy           int    // which of several identical rows this is, or zero
	Fixable        bool   // it belongs in the rejects, though it was not rejected
	MayBeDuplicate bool
}

// RowOf returns the part of a report that the files show.
func RowOf(r outcome.Report) Row {
	row := Row{
		Index:          r.Index,
		Outcome:        r.Outcome,
		Error:          r.Error,
		Status:         r.Status,
		Response:       r.Response,
		Copy:           r.Copy,
		Fixable:        r.Fixable,
		MayBeDuplicate: r.MayBeDuplicate,
	}
	if r.Facts.CutShort {
		// With no response, a later step that needs one passes over the row.
		row.Response = nil
		row.Error = "the response broke off"
	}
	return row
}

func (r Row) toFix() bool { return r.Outcome == outcome.Rejected || r.Fixable }

// notReached is the outcome of a record that a stopped run did not get to.
const notReached outcome.Outcome = "not_reached"

// A Writer collects rows on disk, in any order. A nil Writer does nothing.
type Writer struct {
	in    *shape.File
	saver *shape.Saver

	// These are the paths, with links resolved.
	results string
	rejects string
	merges  bool

	mu    sync.Mutex // guards spool
	spool *spool
}

// Create checks that the files can be written, and changes neither. It returns nil
// if there are none.
func Create(p Paths, in *shape.File) (*Writer, error) {
	if p.Results == "" && p.Rejects == "" {
		return nil, nil
	}
	results, err := destination(p.Results, p.Keep)
	if err != nil {
		return nil, fmt.Errorf("--results %w", err)
	}
	rejects, err := destination(p.Rejects, p.Keep)
	if err != nil {
		return nil, fmt.Errorf("--rejects %w", err)
	}
	if results != "" && rejects != "" && sameFile(results, rejects) {
		return nil, errors.New("--results and --rejects name the same file")
	}
	saver, err := in.Saver()
	if err != nil {
		return nil, fmt.Errorf("--results and --rejects cannot hold this input: %w", err)
	}
	w := &Writer{in: in, saver: saver, results: results, rejects: rejects}
	w.merges, err = w.continuesResults()
	if err != nil {
		return nil, fmt.Errorf("--results %s: %w", p.Results, err)
	}
	w.spool, err = newSpool()
	if err != nil {
		return nil, fmt.Errorf("keeping the results: %w", err)
	}
	return w, nil
}

// Merges reports whether the results file keeps its other rows, since the input is the
// rejects of the job that it is about.
func (w *Writer) Merges() bool { return w != nil && w.merges }

// Add keeps a row. It is safe for concurrent use.
func (w *Writer) Add(r Row) error {
	if w == nil {
		return nil
	}
	if w.results == "" && !r.toFix() {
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
	var errs []error
	if w.results != "" {
		errs = append(errs, writing(w.results, w.writeResults()))
	}
	if w.rejects != "" {
		errs = append(errs, writing(w.rejects, w.writeRejects()))
	}
	return errors.Join(errs...)
}

func writing(path string, err error) error {
	if err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	return nil
}

// Close drops the rows.
func (w *Writer) Close() error {
	if w == nil {
		return nil
	}
	return w.spool.close()
}
