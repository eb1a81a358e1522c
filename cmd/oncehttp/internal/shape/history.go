package shape

import (
	"math"
	"slices"
	"strings"
)

// A history is what the records so far look like, which is what tells a total or
// a footer from one more of them.
type history struct {
	columns  []tally
	named    int // columns
	records  int // of more than one cell
	numbered int // of those, the ones with a digit in their first cell
	lone     int // records of one cell
	spaced   int // records after an empty row
	previous row
	heading  string // the last cell that stood alone
}

type tally struct {
	named        bool
	filled       int
	section, all float64 // sums, since the last total and since the top
}

func newHistory(names []string) history {
	h := history{columns: make([]tally, len(names)), named: row{cells: names}.filled()}
	for i, name := range names {
		h.columns[i].named = name != ""
	}
	return h
}

// add takes in a record, and reports whether it may be a heading.
func (h *history) add(r row) (lone bool) {
	if r.gap {
		h.spaced++
	}
	if r.filled() == 1 {
		h.lone++
		h.heading = r.first()
		return h.named > 2
	}
	if h.records++; hasDigit(r.cells[0]) {
		h.numbered++
	}
	h.previous = r
	for i, text := range r.cells[:min(len(r.cells), len(h.columns))] {
		if c := &h.columns[i]; text != "" {
			value, _ := roughly(text)
			c.filled, c.section, c.all = c.filled+1, c.section+value, c.all+value
		}
	}
	return false
}

func (h *history) closeSection() {
	for i := range h.columns {
		h.columns[i].section = 0
	}
}

// usual reports whether nearly every record fills a column. Before the first, any may.
func (h *history) usual(column int) bool {
	return h.columns[column].named && 10*h.columns[column].filled >= 9*h.records
}

// hasHole reports whether r lacks a cell that records have.
func (h *history) hasHole(r row) bool {
	for i := range h.columns {
		if h.usual(i) && (i >= len(r.cells) || r.cells[i] == "") {
			return true
		}
	}
	return false
}

// standsApart reports whether r is one cell, in a column that no record fills.
func (h *history) standsApart(r row) bool {
	i := slices.IndexFunc(r.cells, isFilled)
	return h.records > 1 && r.filled() == 1 && i < len(h.columns) && h.columns[i].filled == 0
}

// addsUp reports whether a cell of r is the sum of those above it.
func (h *history) addsUp(r row) bool {
	for i, text := range r.cells[:min(len(r.cells), len(h.columns))] {
		value, ok := roughly(text)
		near := func(sum float64) bool { return math.Abs(sum-value) < 0.011+math.Abs(value)*1e-12 }
		if i < len(r.sheet) && r.sheet[i].Sum || ok && value != 0 && (near(h.columns[i].section) || near(h.columns[i].all)) {
			return true
		}
	}
	return false
}

// knows reports whether name is the last heading, or is in the last record.
func (h *history) knows(name string) bool {
	is := func(text string) bool { return strings.EqualFold(text, name) }
	return is(h.heading) || slices.ContainsFunc(h.previous.cells, is)
}

// roughly reads an amount quickly, taking three last digits for thousands. Its
// result is only ever compared, never sent.
func roughly(text string) (value float64, ok bool) {
	negative, marked, places, others := false, false, 0, 0
	for _, r := range text {
		switch {
		case r >= '0' && r <= '9':
			value, ok, places = 10*value+float64(r-'0'), true, places+1
		case r == '.' || r == ',':
			marked, places = true, 0
		case r == '(' || (r == '-' || r == '\u2212') && (!ok || marked):
			negative = true
		case r == '-' || r == '/' || r == ':':
			return 0, false
		case r > ')' && r != '\u00a0' && r != '\u202f':
			if others++; others > len("USD") {
				return 0, false
			}
		}
	}
	if marked && places != 3 {
		value /= math.Pow10(places)
	}
	if negative {
		value = -value
	}
	return value, ok
}

func (r row) first() string { return r.cells[slices.IndexFunc(r.cells, isFilled)] }
