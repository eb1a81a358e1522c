package read

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// A layout is one way to read the top of a file.
type layout struct {
	grid   grid
	above  []Row
	header Row // on line zero if the file has none
	below  []Row

	hasWanted bool // the header has every column that the flags name
}

// headerAt takes one of a grid's first rows as its header.
func headerAt(g grid, rows []Row, at int) layout {
	return layout{grid: g, above: rows[:at], header: rows[at], below: rows[at+1:]}
}

// sampleLayouts lays out the first rows of each grid that has any. The error is the
// first fault met, and is always set if there are no layouts.
func sampleLayouts(grids []grid, firstLine int, skip Lines, layOut func(grid, []Row) layout) ([]layout, error) {
	var layouts []layout
	var firstErr error
	for _, g := range grids {
		rows, err := sample(g, firstLine, skip)
		firstErr = cmp.Or(firstErr, err)
		if len(rows) > 0 {
			layouts = append(layouts, layOut(g, rows))
		}
	}
	if len(layouts) == 0 && firstErr == nil {
		return nil, Errorf(0, "there are no rows from line %d on", firstLine)
	}
	return layouts, firstErr
}

// findHeader returns the layout with the best evidence, and refuses a tie.
func findHeader(grids []grid, firstLine int, opts Options) (layout, error) {
	lineIsGiven := opts.HeaderLine != 0
	layouts, firstErr := sampleLayouts(grids, firstLine, opts.SkipLines, func(g grid, rows []Row) layout {
		at := 0
		if !lineIsGiven {
			at = likelyHeader(rows, opts.Wanted)
		}
		l := headerAt(g, rows, at)
		l.hasWanted = l.header.hasNames(opts.Wanted)
		return l
	})
	if len(layouts) == 0 {
		return layout{}, firstErr
	}
	slices.SortStableFunc(layouts, func(a, b layout) int { return slices.Compare(b.merit(), a.merit()) })
	best := layouts[0]

	// With one column, a stray quote may have hidden the real ones. With more, the
	// fault is reported when the table is read.
	oneColumn := len(best.header.Cells) == 1
	if oneColumn && firstErr != nil {
		return layout{}, firstErr
	}
	tied := len(layouts) > 1 && slices.Equal(best.merit(), layouts[1].merit())
	if tied && !oneColumn {
		return layout{}, unclearDelimiter(best.header.Line, best.grid, layouts[1].grid)
	}
	if lineIsGiven {
		return best, nil
	}
	return best, best.checkHeader()
}

// likelyHeader returns the first row with the wanted columns, or else the first
// with more than a title's one cell, or else the first of all.
func likelyHeader(rows []Row, wanted []string) int {
	if at := slices.IndexFunc(rows, func(r Row) bool { return r.hasNames(wanted) }); at >= 0 {
		return at
	}
	if at := slices.IndexFunc(rows, func(r Row) bool { return r.Filled() > 1 }); at >= 0 {
		return at
	}
	return 0
}

// merit ranks layouts by their evidence, strongest first.
func (l layout) merit() []int {
	columns := len(l.header.Cells)
	namesAreSplit := !slices.ContainsFunc(l.header.Cells, func(name string) bool { return strings.ContainsAny(name, delimiters) })
	rowsAreEven := !slices.ContainsFunc(l.below, func(r Row) bool { return len(r.Cells) != columns })
	return []int{point(l.hasWanted), point(columns > 1), point(namesAreSplit), point(rowsAreEven), -l.header.Line}
}

func point(earned bool) int {
	if earned {
		return 1
	}
	return 0
}

// width returns how many cells a row should have. It allows for a separator that
// ends every row but not the header, or the reverse. In one row alone, that is the
// sign of a cell that has slipped.
func (l layout) width() int {
	names := l.header.Cells
	votes := map[int]int{}
	for _, r := range l.below {
		shared := min(len(r.Cells), len(names))
		overhang := slices.Concat(r.Cells[shared:], names[shared:])
		if r.Filled() > 1 && !slices.ContainsFunc(overhang, isFilled) {
			votes[len(r.Cells)]++
		}
	}
	width := len(names)
	for _, candidate := range slices.Sorted(maps.Keys(votes)) {
		if votes[candidate] > votes[width] {
			width = candidate
		}
	}
	return width
}

func unclearDelimiter(line int, a, b grid) error {
	return Errorf(line, "the cells could be separated by %q or by %q; pass --delimiter with the right one", delimiterOf(a), delimiterOf(b))
}
