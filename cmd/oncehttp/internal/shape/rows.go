package shape

import (
	"encoding/csv"
	"errors"
	"io"
	"iter"
	"slices"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/workbook"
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
	// rows yields those that are not empty, and stops after an error.
	rows(fromLine int) iter.Seq2[row, error]
}

// delimited is text that is read as CSV.
type delimited struct {
	text      text
	delimiter rune
	limit     int64 // on the size of a row
}

func (d delimited) rows(fromLine int) iter.Seq2[row, error] {
	return func(yield func(row, error) bool) {
		m, skipped := &meter{r: d.text.openAt(fromLine), limit: d.limit}, fromLine-1
		r := csv.NewReader(m)
		r.Comma, r.FieldsPerRecord = d.delimiter, -1
		r.TrimLeadingSpace = !cell.IsPadding(d.delimiter) // or it would swallow empty cells
		for adjacent := 1; ; {
			start, line := m.mark, m.line(m.mark)
			cells, err := r.Read()
			if m.mark = r.InputOffset(); m.mark-start > d.limit {
				err = tooLarge(skipped + line)
			}
			if errors.Is(err, io.EOF) {
				return
			} else if err != nil {
				yield(row{}, explainCSV(err, skipped))
				return
			}
			for i := range cells {
				cells[i] = cell.Trim(cells[i])
			}
			if line, _ = r.FieldPos(0); !slices.ContainsFunc(cells, isFilled) {
				continue
			}
			if !yield(row{line: skipped + line, cells: cells, gap: line > adjacent}, nil) {
				return
			}
			adjacent = m.line(m.mark)
		}
	}
}

// explainCSV counts the lines that were skipped before the parser's first.
func explainCSV(err error, skipped int) error {
	bad, ok := errors.AsType[*csv.ParseError](err)
	if !ok {
		return err
	}
	const rule = `a cell that holds a quote is itself in quotes, with that quote doubled: "5"" pipe"`
	if errors.Is(err, csv.ErrBareQuote) {
		return errorf(skipped+bad.Line, "a stray quote at position %d; %s", bad.Column, rule)
	}
	return errorf(skipped+bad.StartLine, "a quoted cell is not closed, or has text after its closing quote; %s", rule)
}

// sample returns the first rows that can be seen, and the error that kept it from
// returning more.
func sample(g grid, fromLine int) (rows []row, _ error) {
	for r, err := range g.rows(fromLine) {
		if err != nil {
			return rows, err
		}
		if !r.hidden {
			rows = append(rows, r)
		}
		if len(rows) == sampleRows {
			break
		}
	}
	return rows, nil
}
