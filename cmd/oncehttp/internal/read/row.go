package read

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/workbook"
)

// A Row is a line of a table, or several lines if a quoted cell spans them.
type Row struct {
	Line     int      // where it starts, from 1
	Cells    []string // without the white space around them
	AfterGap bool     // an empty row comes before it
	Hidden   bool     // in a workbook

	stored []workbook.Cell // those that are not empty, in a workbook
}

// Cell returns the text in a column, which is "" past the end of the row.
func (r Row) Cell(column int) string {
	if column >= len(r.Cells) {
		return ""
	}
	return r.Cells[column]
}

// Stored returns what a workbook knows of a cell beyond its text. It is zero for
// any other file.
func (r Row) Stored(column int) workbook.Cell {
	i, found := slices.BinarySearchFunc(r.stored, column, func(c workbook.Cell, column int) int {
		return cmp.Compare(c.Column, column)
	})
	if !found {
		return workbook.Cell{}
	}
	return r.stored[i]
}

// Filled counts the cells that are not empty.
func (r Row) Filled() int {
	n := 0
	for _, text := range r.Cells {
		if text != "" {
			n++
		}
	}
	return n
}

// FirstFilled returns the first column whose cell is not empty, or -1.
func (r Row) FirstFilled() int {
	return slices.IndexFunc(r.Cells, isFilled)
}

// Summary shows the row in a message.
func (r Row) Summary() string {
	return Quote(strings.Trim(strings.Join(r.Cells, ", "), ", "))
}

// hasNames reports whether any columns are wanted, and r names them all.
func (r Row) hasNames(wanted []string) bool {
	for _, name := range wanted {
		if !slices.ContainsFunc(r.Cells, func(text string) bool { return cell.SameName(text, name) }) {
			return false
		}
	}
	return len(wanted) > 0
}

func isFilled(text string) bool { return text != "" }

// A grid is the rows of a file, which can be read any number of times.
type grid interface {
	// rows yields those that are not empty, and stops after an error.
	rows(firstLine int) iter.Seq2[Row, error]
}

// SampleRows is how many rows show a table's layout. The header must be among
// them, unless its line is given.
const SampleRows = 30

// sample returns the first rows that are neither hidden nor skipped, and the error
// that kept it from returning more.
func sample(g grid, firstLine int, skip Lines) ([]Row, error) {
	var rows []Row
	for r, err := range g.rows(firstLine) {
		if err != nil {
			return rows, err
		}
		if r.Hidden || skip.Has(r.Line) {
			continue
		}
		rows = append(rows, r)
		if len(rows) == SampleRows {
			break
		}
	}
	return rows, nil
}
