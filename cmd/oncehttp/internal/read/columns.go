package read

import (
	"slices"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// nameColumns puts Options.Columns over the rows. If Options.HeaderLine is given,
// they take the place of that line.
func nameColumns(grids []grid, firstLine int, opts Options) (layout, error) {
	names := make([]string, len(opts.Columns))
	for i, name := range opts.Columns {
		names[i] = cell.Trim(name)
	}
	if !slices.ContainsFunc(names, isFilled) {
		return layout{}, Errorf(0, "--columns names no column")
	}
	if len(names) == 1 {
		// Any delimiter that the rows lack would fit, so only the first is tried.
		grids = grids[:1]
	}
	layouts, err := sampleLayouts(grids, firstLine, opts.SkipLines, func(g grid, rows []Row) layout {
		return layout{grid: g, header: Row{Cells: names}, below: rows}
	})
	if len(layouts) == 0 {
		return layout{}, err
	}
	slices.SortStableFunc(layouts, func(a, b layout) int { return slices.Compare(b.fit(), a.fit()) })
	best := layouts[0]
	first := best.below[0]
	tied := len(layouts) > 1 && best.evenRows() == layouts[1].evenRows()
	if tied && best.evenRows() > 0 {
		return layout{}, unclearDelimiter(first.Line, best.grid, layouts[1].grid)
	}

	replacesFirst := opts.HeaderLine != 0 || slices.EqualFunc(first.Cells, names, cell.SameName)
	if replacesFirst {
		best.header.Line = first.Line
		best.below = best.below[1:]
		return best, nil
	}
	if headerAt(best.grid, best.below, 0).isHeader() {
		return layout{}, Errorf(first.Line, "%s looks like a header; pass --header-line %d to put --columns in its place", first.Summary(), first.Line)
	}
	return best, nil
}

// fit ranks layouts whose names were given, by their evidence, strongest first.
func (l layout) fit() []int {
	return []int{l.evenRows(), len(l.below[0].Cells)}
}

// evenRows counts the rows that have a cell for each name.
func (l layout) evenRows() int {
	width := l.width()
	even := 0
	for _, r := range l.below {
		if len(r.Cells) == width {
			even++
		}
	}
	return even
}
