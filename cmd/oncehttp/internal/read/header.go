package read

import (
	"regexp"
	"slices"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// checkHeader refuses a header that could as well be a title or a record.
func (l layout) checkHeader() error {
	header := l.header
	if column := l.dataInHeader(); column >= 0 && !l.hasWanted {
		return Errorf(header.Line, "%s looks like data, not a column name; if there is no header, name the columns with --columns a,b,c, "+
			"and otherwise pass --header-line with its line", Quote(header.Cells[column]))
	}
	if len(l.above) > 0 && !l.titleIsPlain() {
		return unclearHeader(l.above[0], header)
	}
	// In a table of one column, only a gap tells a title from the header.
	gapBelow := len(l.below) > 0 && l.below[0].Line > header.Line+1
	if header.Filled() == 1 && gapBelow && !l.hasWanted {
		return unclearHeader(header, l.below[0])
	}
	return nil
}

// titleIsPlain reports whether the rows above the header can only be a title, or
// a few details of the form "label, value".
func (l layout) titleIsPlain() bool {
	for _, r := range l.above {
		if r.Filled() > 2 || r.Filled() >= l.header.Filled() {
			return false
		}
	}
	last := l.above[len(l.above)-1]
	setApart := last.Line < l.header.Line-1
	dataBelow := len(l.below) > 0 && slices.ContainsFunc(l.below[0].Cells, looksLikeData)
	return l.hasWanted || setApart || dataBelow
}

func unclearHeader(upper, lower Row) error {
	return Errorf(upper.Line, "the header could be this line, %s, or line %d, %s; pass --header-line %d or --header-line %d",
		upper.Summary(), lower.Line, lower.Summary(), upper.Line, lower.Line)
}

var dataShape = regexp.MustCompile(`^[\PL]*\d[\PL]*$|^\S+@\S+\.\S+$`)

// looksLikeData matches numbers, amounts, dates and email addresses.
func looksLikeData(text string) bool { return dataShape.MatchString(text) }

// dataInHeader returns a column whose name looks like one of its values, or -1.
func (l layout) dataInHeader() int {
	if column := slices.IndexFunc(l.header.Cells, looksLikeData); column >= 0 {
		return column
	}
	recurring := 0 // names that are among their own values
	for column, name := range l.header.Cells {
		values := l.values(column)
		if name == "" || len(values) == 0 {
			continue
		}
		if slices.Contains(values, name) {
			recurring++
		}
		alike := 0
		for _, value := range values {
			if cell.SameSeries(name, value) {
				alike++
			}
		}
		mostValuesAreAlike := 2*alike > len(values)
		// One name that recurs may be a check box, as forms export them.
		mostNamesRecur := recurring > 1 && 2*recurring > l.header.Filled()
		if mostValuesAreAlike || mostNamesRecur {
			return column
		}
	}
	return -1
}

// values returns what the sample has in a column, apart from a repeated header.
func (l layout) values(column int) []string {
	var values []string
	for _, r := range l.below {
		if r.Cell(column) != "" && !slices.Equal(r.Cells, l.header.Cells) {
			values = append(values, r.Cell(column))
		}
	}
	return values
}

// isHeader reports whether the header has no data in it, and has a word over a
// column of data.
func (l layout) isHeader() bool {
	isNotData := func(text string) bool { return !looksLikeData(text) }
	for column, name := range l.header.Cells {
		values := l.values(column)
		allData := len(values) > 0 && !slices.ContainsFunc(values, isNotData)
		if name != "" && allData {
			return l.dataInHeader() < 0
		}
	}
	return false
}
