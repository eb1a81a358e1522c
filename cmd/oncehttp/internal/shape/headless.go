package shape

import (
	"regexp"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// dataInHeader returns a column whose name looks like one of its values, or -1.
func (l layout) dataInHeader() int {
	if i := slices.IndexFunc(l.header.cells, looksLikeData); i >= 0 {
		return i
	}
	recurring := 0
	for i, name := range l.header.cells {
		values := l.values(i)
		if name == "" || len(values) == 0 {
			continue
		}
		// One name among its own values may be a check box, as forms export them.
		if slices.Contains(values, name) {
			recurring++
		}
		alike := 0
		for _, value := range values {
			if sameSeries(name, value) {
				alike++
			}
		}
		if 2*alike > len(values) || recurring > 1 && 2*recurring > l.header.filled() {
			return i
		}
	}
	return -1
}

// values returns what the sample has in a column, apart from a repeated header.
func (l layout) values(column int) (values []string) {
	for _, r := range l.below {
		if column < len(r.cells) && r.cells[column] != "" && !slices.Equal(r.cells, l.header.cells) {
			values = append(values, r.cells[column])
		}
	}
	return values
}

var (
	digitRuns = regexp.MustCompile(`\d+`)
	token     = regexp.MustCompile(`^[[:xdigit:]-]{16,}$|^([a-z]+_)[[:alnum:]]{12,}$`)
)

// sameSeries matches "D-1" and "D-2", two generated IDs, or two dates.
func sameSeries(a, b string) bool {
	if !hasDigit(a) {
		return false
	}
	x, y := token.FindStringSubmatch(a), token.FindStringSubmatch(b)
	return digitRuns.ReplaceAllString(a, "0") == digitRuns.ReplaceAllString(b, "0") && a != b ||
		x != nil && y != nil && x[1] == y[1] && len(a) == len(b) ||
		isDate(a) && isDate(b)
}

func hasDigit(s string) bool { return strings.ContainsAny(s, "0123456789") }
func isDate(s string) bool   { return cell.ReadDate(s) != cell.Date{} }

// headlessLayout puts names over the rows or, if replace is set, in place of the first.
func headlessLayout(grids []grid, from int, columns []string, replace bool) (layout, error) {
	names := make([]string, len(columns))
	for i, name := range columns {
		names[i] = cell.Trim(name)
	}
	if !slices.ContainsFunc(names, isFilled) {
		return layout{}, errorf(0, "--columns names no column")
	}
	if len(names) == 1 {
		grids = grids[:1] // any separator that the rows lack would fit
	}
	layouts, err := sampleLayouts(grids, from, func(g grid, rows []row) layout {
		return layout{grid: g, header: row{cells: names}, below: rows}
	})
	if len(layouts) == 0 {
		return layout{}, err
	}
	slices.SortStableFunc(layouts, func(a, b layout) int { return slices.Compare(b.fit(), a.fit()) })
	l, first := layouts[0], layouts[0].below[0]
	if len(layouts) > 1 && l.fit()[0] > 0 && l.fit()[0] == layouts[1].fit()[0] {
		return layout{}, unclearDelimiter(first.line, l.grid, layouts[1].grid)
	}
	rest := layout{header: first, below: l.below[1:]}
	switch {
	case replace, slices.EqualFunc(first.cells, names, similar):
		l.header.line, l.below = first.line, rest.below
	case rest.isHeader():
		return layout{}, errorf(first.line, "%s looks like a header; pass --header-line %d to put --columns in its place", first.summary(), first.line)
	}
	return l, nil
}

// fit counts the rows that have a cell for each name, and then the cells of the first.
func (l layout) fit() []int {
	rows, width := 0, l.width()
	for _, r := range l.below {
		if len(r.cells) == width {
			rows++
		}
	}
	return []int{rows, len(l.below[0].cells)}
}

// isHeader reports whether the header has no figures, and has words over a column of them.
func (l layout) isHeader() bool {
	for i, name := range l.header.cells {
		values := l.values(i)
		if name != "" && len(values) > 0 && !slices.ContainsFunc(values, func(v string) bool { return !looksLikeData(v) }) {
			return l.dataInHeader() < 0
		}
	}
	return false
}
