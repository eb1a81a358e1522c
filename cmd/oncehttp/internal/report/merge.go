package report

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape"
)

// A run on a rejects file carries on a job whose other rows are in a results file already.
// So its rows take the places of the rejected ones there, and one file has the whole job.

// withResults calls use with the results file that is on disk.
func (w *Writer) withResults(use func(*savedFile) error) error {
	file, err := os.Open(w.results)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	saved, err := openSaved(io.NewSectionReader(file, 0, info.Size()))
	if err != nil {
		return err
	}
	return use(saved)
}

// continuesResults reports whether the input is the rejects of the job in the results file.
// Any other file of that name is replaced, as it is by any run.
func (w *Writer) continuesResults() (continues bool, err error) {
	if w.results == "" || !w.saver.FromRejects {
		return false, nil
	}
	samples, err := w.sampleRejects()
	if err != nil {
		return false, err
	}
	var unfit error // for merging
	err = w.withResults(func(saved *savedFile) error {
		for row, err := range saved.rows() {
			if err != nil {
				return err
			}
			if cells, ok := samples[row.cell(shape.ResultsColumn)]; ok && w.mayHaveBecome(row, cells) {
				continues = true
			}
			if !utf8.ValidString(strings.Join(row.cells, "")) {
				unfit = errors.New("it is no longer UTF-8")
			}
		}
		return nil
	})
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, errNotResults) {
		return false, nil
	}
	if err == nil && continues {
		err = unfit
	}
	if err != nil {
		return false, fmt.Errorf("this run's rows cannot be merged into it: %w; save it again as UTF-8 CSV, or give --results another name", err)
	}
	return continues, nil
}

// sampleRejects returns the cells of the first few records, by their first line.
func (w *Writer) sampleRejects() (map[string][]string, error) {
	const enough = 100
	samples := map[string][]string{}
	for rec, err := range w.in.All() {
		if err != nil || len(samples) == enough {
			return samples, err
		}
		cells, _, _ := w.saver.Cells(rec, 0)
		samples[strconv.Itoa(rec.FirstLine)] = cells
	}
	return samples, nil
}

// mayHaveBecome reports whether the record with these cells may be a correction of row.
// A row that is done already must still look like it, since it needed no correction.
func (w *Writer) mayHaveBecome(row savedRow, cells []string) bool {
	shared := 0
	equal := 0
	for i, name := range w.saver.Columns {
		column := written(name)
		if _, ok := row.file.columns[column]; !ok {
			continue
		}
		shared++
		if row.cell(column) == written(cells[i]) {
			equal++
		}
	}
	sharesColumns := shared > 0 && 2*shared >= len(w.saver.Columns)
	return sharesColumns && (!shape.IsDone(row.outcome()) || 2*equal >= shared)
}

// combine lets write make one file of the results on disk and this run's.
func (w *Writer) combine(out io.Writer, ownResults *io.SectionReader, write func(*merger) error) error {
	own, err := openSaved(ownResults)
	if err != nil {
		return err
	}
	return w.withResults(func(old *savedFile) error {
		m := merger{old: old, own: own, out: csv.NewWriter(out)}
		m.out.Comma = old.delimiter
		for _, name := range w.saver.Columns {
			if _, ok := old.columns[written(name)]; ok {
				m.inputColumns = append(m.inputColumns, written(name))
			}
		}
		if old.hasBOM || own.hasBOM {
			if _, err := io.WriteString(out, byteOrderMark); err != nil {
				return err
			}
		}
		return write(&m)
	})
}

type merger struct {
	old          *savedFile
	own          *savedFile
	inputColumns []string // that both files have
	out          *csv.Writer

	header []string
	base   *savedFile // whose columns come first in header
	// unplaced has the offsets of this run's rows that are yet to be written, by place.
	unplaced map[string][]int64
}

// putHeader writes the columns of base, and then those that it lacks.
func (m *merger) putHeader(base, other *savedFile) error {
	m.base = base
	m.header = slices.Clone(base.header)
	for _, column := range append(slices.Clone(other.header), correctsColumn) {
		if !slices.Contains(m.header, column) {
			m.header = append(m.header, column)
		}
	}
	return m.out.Write(m.header)
}

// merge writes the results on disk with this run's results in their places.
func (m *merger) merge() error {
	if err := m.putHeader(m.old, m.own); err != nil {
		return err
	}

	m.unplaced = map[string][]int64{}
	for row, err := range m.own.rows() {
		if err != nil {
			return err
		}
		place := m.placeOf(row)
		m.unplaced[place] = append(m.unplaced[place], row.offset)
	}
	for old, err := range m.old.rows() {
		if err != nil {
			return err
		}
		row, err := m.successorOf(old)
		if err != nil {
			return err
		}
		if err := m.put(row, m.markFor(old, row)); err != nil {
			return err
		}
	}
	if err := m.putUnplaced(); err != nil {
		return err
	}
	m.out.Flush()
	return m.out.Error()
}

// placeOf is a row's first line or, for one that was added to a rejects file, its content.
func (m *merger) placeOf(row savedRow) string {
	if line := row.cell(shape.ResultsColumn); line != "0" {
		return line
	}
	return m.inputOf(row)
}

func (m *merger) inputOf(row savedRow) string {
	cells := make([]string, len(m.inputColumns))
	for i, column := range m.inputColumns {
		cells[i] = row.cell(column)
	}
	return fmt.Sprintf("%q", cells)
}

// successorOf returns the row to write in old's place, which may be old.
func (m *merger) successorOf(old savedRow) (savedRow, error) {
	place := m.placeOf(old)
	offsets := m.unplaced[place]
	if len(offsets) == 0 {
		return old, nil
	}
	own, err := m.own.rowAt(offsets[0])
	if err != nil {
		return old, err
	}
	if shape.IsDone(old.outcome()) && m.inputOf(old) != m.inputOf(own) {
		// What took effect stays on record, and the edited row is added at the end.
		return old, nil
	}
	m.unplaced[place] = offsets[1:]

	hasNoNews := own.outcome() == string(notReached)
	lostResponse := own.outcome() == string(outcome.AlreadyDone) && old.hasResponse() && !own.hasResponse()
	if hasNoNews || lostResponse && shape.IsDone(old.outcome()) {
		return old, nil
	}
	return own, nil
}

func (m *merger) putUnplaced() error {
	offsets := slices.Concat(slices.Collect(maps.Values(m.unplaced))...)
	slices.Sort(offsets)
	for _, offset := range offsets {
		row, err := m.own.rowAt(offset)
		if err != nil {
			return err
		}
		if err := m.put(row, ""); err != nil {
			return err
		}
	}
	return nil
}

func (m *merger) put(row savedRow, mark string) error {
	cells := make([]string, len(m.header))
	if row.file == m.base {
		// By position, since the columns that a person has added may have no names.
		copy(cells[:len(m.base.header)], row.cells)
	} else {
		for i, column := range m.header {
			cells[i] = row.cell(column)
		}
	}
	cells[slices.Index(m.header, correctsColumn)] = mark
	return m.out.Write(cells)
}
