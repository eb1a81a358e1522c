package records

import (
	"bufio"
	"encoding/csv"
	"errors"
	"io"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/cell"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/workbook"
)

// A row is a line of a table, or several if a quoted cell spans them.
type row struct {
	line   int
	cells  []string // trimmed
	gap    bool     // an empty row comes before it
	hidden bool
	sheet  []workbook.Cell // in a workbook
}

func (r row) filled() (n int) {
	for _, cell := range r.cells {
		if cell != "" {
			n++
		}
	}
	return n
}

// A grid is the rows of a table, which can be read any number of times.
type grid interface {
	rows(fromLine int) rowReader
}

// A rowReader reads the rows that are not empty, and then returns io.EOF.
type rowReader interface {
	next() (row, error)
}

// delimited is text that is read as CSV.
type delimited struct {
	text      text
	delimiter rune
	limit     int64 // on the size of a row
}

type csvReader struct {
	meter   *meter
	csv     *csv.Reader
	skipped int // lines before the first that csv sees
}

func (d delimited) rows(fromLine int) rowReader {
	in := d.text.open()
	for line := 1; line < fromLine; {
		if _, err := in.ReadSlice('\n'); err == nil {
			line++
		} else if !errors.Is(err, bufio.ErrBufferFull) {
			break // the next read meets it again
		}
	}
	r := &csvReader{meter: &meter{r: in, limit: d.limit}, skipped: fromLine - 1}
	r.csv = csv.NewReader(r.meter)
	r.csv.Comma = d.delimiter
	r.csv.FieldsPerRecord = -1
	r.csv.TrimLeadingSpace = !cell.IsPadding(d.delimiter) // or it would swallow empty cells
	return r
}

func (r *csvReader) next() (row, error) {
	adjacent := r.meter.line(r.meter.mark)
	for {
		start := r.meter.mark
		line := r.skipped + r.meter.line(start)
		cells, err := r.csv.Read()
		r.meter.mark = r.csv.InputOffset()
		if r.meter.mark-start > r.meter.limit {
			return row{}, tooLarge(line)
		}
		if err != nil {
			return row{}, r.explain(err)
		}
		for i := range cells {
			cells[i] = cell.Trim(cells[i])
		}
		line, _ = r.csv.FieldPos(0)
		if next := (row{line: r.skipped + line, cells: cells, gap: line > adjacent}); next.filled() > 0 {
			return next, nil
		}
	}
}

func (r *csvReader) explain(err error) error {
	bad, ok := errors.AsType[*csv.ParseError](err)
	if !ok {
		return err
	}
	const rule = `a cell that holds a quote is itself in quotes, with that quote doubled: "5"" pipe"`
	if errors.Is(err, csv.ErrBareQuote) {
		return errorf(r.skipped+bad.Line, "a stray quote at position %d; %s", bad.Column, rule)
	}
	return errorf(r.skipped+bad.StartLine, "a quoted cell is not closed, or has text after its closing quote; %s", rule)
}

// sample returns the first rows that can be seen, and the error that kept it from
// returning more.
func sample(g grid, fromLine int) ([]row, error) {
	r := g.rows(fromLine)
	var rows []row
	for len(rows) < sampleRows {
		next, err := r.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return rows, err
		}
		if !next.hidden {
			rows = append(rows, next)
		}
	}
	return rows, nil
}
