package records

import (
	"bufio"
	"encoding/csv"
	"errors"
	"io"
	"strings"
)

// A row is a line of a table, or several if a quoted cell spans them.
type row struct {
	line  int
	cells []string // trimmed
}

func (r row) filled() (n int) {
	for _, cell := range r.cells {
		if cell != "" {
			n++
		}
	}
	return n
}

// A rowReader reads the rows that are not empty.
type rowReader struct {
	meter   *meter
	csv     *csv.Reader
	skipped int // lines before the first that csv sees
}

func readRows(t text, delimiter rune, fromLine int) *rowReader {
	in := t.open()
	for line := 1; line < fromLine; {
		if _, err := in.ReadSlice('\n'); err == nil {
			line++
		} else if !errors.Is(err, bufio.ErrBufferFull) {
			break // the next read meets it again
		}
	}
	r := &rowReader{meter: &meter{r: in}, skipped: fromLine - 1}
	r.csv = csv.NewReader(r.meter)
	r.csv.Comma = delimiter
	r.csv.FieldsPerRecord = -1
	r.csv.TrimLeadingSpace = !isPadding(delimiter) // or it would swallow empty cells
	return r
}

// next returns io.EOF after the last row.
func (r *rowReader) next() (row, error) {
	for {
		start := r.meter.mark
		line := r.skipped + r.meter.line(start)
		cells, err := r.csv.Read()
		r.meter.mark = r.csv.InputOffset()
		if r.meter.mark-start > MaxSize {
			return row{}, tooLarge(line)
		}
		if err != nil {
			return row{}, r.explain(err)
		}
		for i, cell := range cells {
			cells[i] = strings.TrimFunc(cell, isPadding)
		}
		line, _ = r.csv.FieldPos(0)
		if next := (row{r.skipped + line, cells}); next.filled() > 0 {
			return next, nil
		}
	}
}

func (r *rowReader) explain(err error) error {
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

// take returns up to n rows, and the error that kept it from returning more.
func (r *rowReader) take(n int) ([]row, error) {
	var rows []row
	for len(rows) < n {
		next, err := r.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return rows, err
		}
		rows = append(rows, next)
	}
	return rows, nil
}
