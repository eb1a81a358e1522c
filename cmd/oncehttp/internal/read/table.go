package read

import (
	"iter"
	"slices"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/workbook"
)

// A Table is the rows under a header.
type Table struct {
	// Header has the columns' names, with "" for a column that has none. Its line
	// is zero if the file has no header, and the names are Options.Columns.
	Header    Row
	Width     int   // how many cells a row should have
	Sample    []Row // the first rows under the header
	Titled    bool  // there is text above the header
	Marked    bool  // the header has one of Options.Marks
	Delimiter rune  // zero for a workbook
	Sheet     workbook.Sheet

	grid      grid
	firstLine int
}

// Rows reads the rows anew. It leaves out the empty ones, and stops after an error.
func (t *Table) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		for row, err := range t.grid.rows(t.firstLine) {
			isHeader := err == nil && row.Line == t.Header.Line
			if !isHeader && !yield(row, err) {
				return
			}
		}
	}
}

// table returns the layout's table. One with no header starts on firstLine.
func (l layout) table(firstLine int) *Table {
	return &Table{
		Header:    l.header,
		Width:     l.width(),
		Sample:    l.below,
		Titled:    len(l.above) > 0,
		Delimiter: delimiterOf(l.grid),
		grid:      l.grid,
		firstLine: max(l.header.Line, firstLine),
	}
}

// findTable finds the delimiter and the header.
func findTable(grids []grid, firstLine int, opts Options) (*Table, error) {
	if opts.HeaderLine != 0 {
		firstLine = opts.HeaderLine
	}
	find := findHeader
	if len(opts.Columns) > 0 {
		find = nameColumns
	}
	found, err := find(grids, firstLine, opts)
	if err != nil {
		return nil, err
	}
	return found.table(firstLine), nil
}

// findMarked returns the table whose header has one of marks, or nil.
func findMarked(grids []grid, firstLine int, marks []string) *Table {
	isMark := func(name string) bool { return slices.Contains(marks, name) }
	for _, g := range grids {
		// A fault is reported when the table is read.
		rows, _ := sample(g, firstLine, nil)
		for i, r := range rows {
			if len(r.Cells) > 1 && slices.ContainsFunc(r.Cells, isMark) {
				table := headerAt(g, rows, i).table(firstLine)
				table.Marked = true
				return table
			}
		}
	}
	return nil
}
