package report

import (
	"crypto/sha256"
	"fmt"
	"io"
	"slices"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape"
)

// A row that was corrected in a rejects file is still wrong in the first input, so a rerun
// of that input cannot finish it. The results on disk then have the only record of what took
// effect, and the next step needs that. So a merge marks each corrected row with a digest of
// what it was before, and a rerun keeps the marked rows.

// correctsColumn holds the digest. Like every column with its prefix, it is never sent.
const correctsColumn = "oncehttp_corrects"

// digestOf stands for a row's input, wherever its columns have been moved.
func (m *merger) digestOf(row savedRow) string {
	var cells []string
	for _, column := range m.inputColumns {
		if text := row.cell(column); text != "" {
			cells = append(cells, fmt.Sprintf("%q %q", column, text))
		}
	}
	slices.Sort(cells)
	// The letter keeps a spreadsheet from taking it for a number.
	return fmt.Sprintf("r%.8x", sha256.Sum256(fmt.Append(nil, cells)))
}

// correctionsIn returns the offsets of the marked rows that are done, by their digests.
func correctionsIn(f *savedFile) map[string]int64 {
	offsets := map[string]int64{}
	for row, err := range f.rows() {
		if err != nil {
			return nil
		}
		if digest := row.cell(correctsColumn); digest != "" && shape.IsDone(row.outcome()) {
			offsets[digest] = row.offset
		}
	}
	return offsets
}

// markFor returns the mark of the row that takes old's place.
func (m *merger) markFor(old, successor savedRow) string {
	if mark := old.cell(correctsColumn); mark != "" || m.inputOf(old) == m.inputOf(successor) {
		return mark
	}
	return m.digestOf(old)
}

// keepCorrections writes this run's rows. One that is not done follows its correction.
func (m *merger) keepCorrections() error {
	corrections := correctionsIn(m.old)
	if err := m.putHeader(m.own, m.old); err != nil {
		return err
	}
	for row, err := range m.own.rows() {
		if err != nil {
			return err
		}
		digest := m.digestOf(row)
		if offset, ok := corrections[digest]; ok && !shape.IsDone(row.outcome()) {
			delete(corrections, digest)
			corrected, err := m.old.rowAt(offset)
			if err != nil {
				return err
			}
			if err := m.put(corrected, digest); err != nil {
				return err
			}
		}
		if err := m.put(row, ""); err != nil {
			return err
		}
	}
	m.out.Flush()
	return m.out.Error()
}

// resultsAreMarked reports whether a merge wrote the results on disk.
func (w *Writer) resultsAreMarked() bool {
	marked := false
	_ = w.withResults(func(old *savedFile) error {
		_, marked = old.columns[correctsColumn]
		return nil
	})
	return marked
}

// hasCorrections reports whether the results on disk have the correction of a row of this
// input. If they have not, or cannot be read, they are replaced.
func (w *Writer) hasCorrections(ownResults *io.SectionReader) bool {
	found := false
	_ = w.combine(io.Discard, ownResults, func(m *merger) error {
		corrections := correctionsIn(m.old)
		for row, err := range m.own.rows() {
			if err != nil || found || len(corrections) == 0 {
				return err
			}
			_, found = corrections[m.digestOf(row)]
		}
		return nil
	})
	return found
}
