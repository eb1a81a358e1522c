package report

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape"
)

// A row that was corrected in a rejects file is still wrong in the first input, so a rerun
// of that input calls it a conflict. The results on disk then have the only record of what
// took effect under its ID, and the next step needs that.

// keepCorrected writes this run's results, with each done row of the results on disk before
// the row that is in conflict with it.
func (w *Writer) keepCorrected(out io.Writer, ownResults *io.SectionReader) error {
	own, err := openSaved(ownResults)
	if err != nil {
		return err
	}
	err = w.withResults(func(old *savedFile) error {
		done, err := w.doneInConflict(old, own)
		if err != nil || len(done) == 0 {
			// Results that cannot be read are replaced, as they are by any run.
			return errNotResults
		}
		m, err := w.newMerger(out, old, own)
		if err != nil {
			return err
		}
		return w.interleave(m, done)
	})
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, errNotResults) {
		_, err = io.Copy(out, io.NewSectionReader(ownResults, 0, ownResults.Size()))
	}
	return err
}

func (w *Writer) interleave(m *merger, done map[string]int64) error {
	for row, err := range m.own.rows() {
		if err != nil {
			return err
		}
		if offset, ok := done[w.idOf(row)]; ok && row.outcome() == string(outcome.Conflict) {
			earlier, err := m.old.rowAt(offset)
			if err != nil {
				return err
			}
			if err := m.put(earlier); err != nil {
				return err
			}
		}
		if err := m.put(row); err != nil {
			return err
		}
	}
	m.out.Flush()
	return m.out.Error()
}

// doneInConflict returns, by ID, the offsets of old's done rows that own has in conflict.
func (w *Writer) doneInConflict(old, own *savedFile) (map[string]int64, error) {
	inConflict := map[string]bool{}
	for row, err := range own.rows() {
		if err != nil {
			return nil, err
		}
		if row.outcome() == string(outcome.Conflict) {
			inConflict[w.idOf(row)] = true
		}
	}
	done := map[string]int64{}
	for row, err := range old.rows() {
		if err != nil {
			return nil, err
		}
		isText := utf8.ValidString(strings.Join(row.cells, ""))
		if id := w.idOf(row); inConflict[id] && shape.IsDone(row.outcome()) && isText {
			done[id] = row.offset
		}
	}
	return done, nil
}

// idOf tells a row by its ID's cells. Where the ID is a field of an earlier response, its line must do.
func (w *Writer) idOf(row savedRow) string {
	var cells []string
	for _, field := range w.idFields {
		i := slices.IndexFunc(w.saver.Columns, func(name string) bool { return cell.SameName(name, field) })
		if i < 0 {
			return row.cell(shape.ResultsColumn)
		}
		cells = append(cells, row.cell(written(w.saver.Columns[i])))
	}
	return fmt.Sprintf("%q", cells)
}
