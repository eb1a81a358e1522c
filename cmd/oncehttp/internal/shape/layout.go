package shape

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
)

const (
	delimiters = ",;\t|"
	sampleRows = 30 // within which the header must be, unless it is given
)

// A layout is one way to read the top of a file.
type layout struct {
	grid         grid
	above, below []row
	header       row  // on line zero if the file has none
	named        bool // the header has every column that the flags name
}

// delimitedGrids returns the ways in which t may be split into cells, and the line
// on which the rows start.
func delimitedGrids(t text, given rune, limit int64) (grids []grid, from int) {
	declared, from := declaredDelimiter(t)
	candidates := []rune(delimiters)
	if d := cmp.Or(given, declared); d != 0 {
		candidates = []rune{d}
	}
	for _, d := range candidates {
		grids = append(grids, delimited{t, d, limit})
	}
	return grids, from
}

// findTable finds the delimiter and the header.
func findTable(grids []grid, from int, opts Options, wanted []string) (*table, error) {
	from = cmp.Or(opts.HeaderLine, from)
	given := opts.HeaderLine != 0
	var l layout
	var err error
	if len(opts.Columns) > 0 {
		l, err = headlessLayout(grids, from, opts.Columns, given)
	} else if l, err = bestLayout(grids, from, wanted, given); err == nil && !given {
		err = l.checkHeader()
	}
	if err != nil {
		return nil, err
	}
	t := newTable(l)
	t.skipUnnamed = len(opts.Columns) > 0
	if err := t.nest(); err != nil {
		return nil, err
	}
	return t, t.checkWanted(wanted)
}

var sepLine = regexp.MustCompile(`(?i)^"?sep=([\t ,;:|^~])"?[\t ,;]*\n`)

// declaredDelimiter reads the "sep=;" line that exports write for Excel.
func declaredDelimiter(t text) (delimiter rune, nextLine int) {
	head, _ := t.open().Peek(256)
	if m := sepLine.FindSubmatch(head); m != nil {
		return rune(m[1][0]), 2
	}
	return 0, 1
}

// sampleLayouts lays out the first rows of each grid that has any. The error is the
// first fault met, and is set if there are no layouts.
func sampleLayouts(grids []grid, from int, lay func(grid, []row) layout) (layouts []layout, firstErr error) {
	for _, g := range grids {
		// A fault below the header is reported when the table is read.
		rows, err := sample(g, from)
		firstErr = cmp.Or(firstErr, err)
		if len(rows) > 0 {
			layouts = append(layouts, lay(g, rows))
		}
	}
	if len(layouts) == 0 {
		return nil, cmp.Or(firstErr, errorf(0, "there are no rows from line %d on", from))
	}
	return layouts, firstErr
}

func bestLayout(grids []grid, from int, wanted []string, given bool) (layout, error) {
	layouts, firstErr := sampleLayouts(grids, from, func(g grid, rows []row) layout { return newLayout(g, rows, wanted, given) })
	if len(layouts) == 0 {
		return layout{}, firstErr
	}
	slices.SortStableFunc(layouts, func(a, b layout) int { return slices.Compare(b.merit(), a.merit()) })
	best := layouts[0]
	if len(best.header.cells) == 1 {
		// A stray quote may have hidden the real columns.
		return best, firstErr
	}
	if len(layouts) > 1 && slices.Equal(best.merit(), layouts[1].merit()) {
		return layout{}, unclearDelimiter(best.header.line, best.grid, layouts[1].grid)
	}
	return best, nil
}

// newLayout takes as header the first row with the wanted columns, or else the
// first with more than a title's one cell.
func newLayout(g grid, rows []row, wanted []string, first bool) layout {
	hasWanted := func(r row) bool { return r.names(wanted) }
	at := 0
	if !first {
		if at = slices.IndexFunc(rows, hasWanted); at < 0 {
			at = max(0, slices.IndexFunc(rows, func(r row) bool { return r.filled() > 1 }))
		}
	}
	return layout{grid: g, above: rows[:at], header: rows[at], below: rows[at+1:], named: hasWanted(rows[at])}
}

// names reports whether any columns are wanted, and r has them all.
func (r row) names(wanted []string) bool {
	return len(wanted) > 0 && !slices.ContainsFunc(wanted, func(name string) bool {
		return !slices.ContainsFunc(r.cells, func(cell string) bool { return similar(cell, name) })
	})
}

// merit ranks layouts by their evidence, strongest first.
func (l layout) merit() []int {
	clean := !slices.ContainsFunc(l.header.cells, func(name string) bool { return strings.ContainsAny(name, delimiters) })
	fits := !slices.ContainsFunc(l.below, func(r row) bool { return len(r.cells) != len(l.header.cells) })
	score := map[bool]int{true: 1}
	return []int{score[l.named], score[len(l.header.cells) > 1], score[clean], score[fits], -l.header.line}
}

// checkHeader refuses a header that could as well be a title or a record.
func (l layout) checkHeader() error {
	header := l.header
	if i := l.dataInHeader(); i >= 0 && !l.named {
		return errorf(header.line, "%s looks like data, not a column name; if there is no header, name the columns with --columns a,b,c, and otherwise pass --header-line with its line",
			quote(header.cells[i]))
	}
	if len(l.above) > 0 && !l.titleIsPlain() {
		return unclearHeader(l.above[0], header)
	}
	// In a table of one column, only a gap tells a title from the header.
	if header.filled() == 1 && !l.named && len(l.below) > 0 && l.below[0].line > header.line+1 {
		return unclearHeader(header, l.below[0])
	}
	return nil
}

// titleIsPlain reports whether the rows above the header can only be a title or
// a few "label, value" details.
func (l layout) titleIsPlain() bool {
	if slices.ContainsFunc(l.above, func(r row) bool { return r.filled() > 2 || r.filled() >= l.header.filled() }) {
		return false
	}
	last := l.above[len(l.above)-1]
	setApart := last.line < l.header.line-1
	dataBelow := len(l.below) > 0 && slices.ContainsFunc(l.below[0].cells, looksLikeData)
	return l.named || setApart || dataBelow
}

func unclearDelimiter(line int, a, b grid) error {
	return errorf(line, "the cells could be separated by %q or by %q; pass --delimiter with the right one", delimiterOf(a), delimiterOf(b))
}

// delimiterOf returns zero for a sheet.
func delimiterOf(g grid) rune {
	d, _ := g.(delimited)
	return d.delimiter
}

func unclearHeader(upper, lower row) error {
	return errorf(upper.line, "the header could be this line, %s, or line %d, %s; pass --header-line %d or --header-line %d",
		upper.summary(), lower.line, lower.summary(), upper.line, lower.line)
}

func (r row) summary() string { return quote(strings.Trim(strings.Join(r.cells, ", "), ", ")) }

var dataShape = regexp.MustCompile(`^[\PL]*\d[\PL]*$|^\S+@\S+\.\S+$`)

// looksLikeData matches numbers, amounts, dates and email addresses.
func looksLikeData(cell string) bool { return dataShape.MatchString(cell) }
