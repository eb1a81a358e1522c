package shape

import (
	"math"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// A pattern is what the records so far look like. It is what tells a total, a
// heading or a footer from one more of them.
type pattern struct {
	columns  []tally
	records  int  // of more than one cell
	lone     int  // records of one cell
	spaced   int  // records after an empty row
	atTop    bool // no record has come since the header or the last total
	previous read.Row
	heading  string // the last cell that stood alone
}

// A tally is what the records have had in one column.
type tally struct {
	named   bool // it is neither left out, nor added by this command
	filled  int
	votes   [4]int  // for each content, from the first cells
	content content // with the most votes

	largest float64    // amount, without its sign
	section runningSum // since the last total
	whole   runningSum // since the header
}

type runningSum struct {
	value float64
	terms int
}

func (s *runningSum) add(value float64) {
	if value != 0 {
		s.value += value
		s.terms++
	}
}

// A content is the type of what a cell holds.
type content int

const (
	ofWords content = iota
	ofCodes         // such as "P-1"
	ofAmounts
	ofDates
)

func contentOf(text string) content {
	switch {
	case cell.IsDate(text):
		return ofDates
	case cell.HasDigit(text) && cell.IsAmount(text):
		return ofAmounts
	case cell.HasDigit(text) && !strings.Contains(text, " "):
		return ofCodes
	}
	return ofWords
}

// newPattern starts from the fullest of the first rows, since the very first may be odd.
func newPattern(t *table) *pattern {
	p := &pattern{columns: make([]tally, len(t.names)), atTop: true}
	for i, name := range t.names {
		p.columns[i].named = name != ""
	}
	if len(t.Sample) == 0 {
		return p
	}
	fullest := slices.MaxFunc(t.Sample, func(a, b read.Row) int { return a.Filled() - b.Filled() })
	if fullest.Filled() > 1 {
		p.tally(fullest)
	}
	return p
}

// learn takes in a record.
func (p *pattern) learn(r read.Row) {
	if r.AfterGap {
		p.spaced++
	}
	if r.Filled() == 1 {
		p.lone++
		p.heading = r.Cell(r.FirstFilled())
		return
	}
	p.tally(r)
	p.atTop = false
	p.previous = r
	for i := range p.columns {
		value := p.amount(r, i)
		p.columns[i].largest = max(p.columns[i].largest, math.Abs(value))
		p.columns[i].section.add(value)
		p.columns[i].whole.add(value)
	}
}

func (p *pattern) tally(r read.Row) {
	p.records++
	for i := range p.columns {
		c := &p.columns[i]
		if isBlank(r.Cell(i)) {
			continue
		}
		c.filled++
		if c.filled <= read.SampleRows {
			c.votes[contentOf(r.Cell(i))]++
			c.content = content(slices.Index(c.votes[:], slices.Max(c.votes[:])))
		}
	}
}

func (p *pattern) endSection() {
	p.atTop = true
	for i := range p.columns {
		p.columns[i].section = runningSum{}
	}
}

// isSetApart reports whether an empty row comes before r, in a table where that is rare.
func (p *pattern) isSetApart(r read.Row) bool {
	return r.AfterGap && 2*p.spaced <= p.records+p.lone
}

// isBlank is also true of the dashes that reports put where there is no value.
func isBlank(text string) bool { return strings.Trim(text, "-–— ") == "" }

// isUsual reports whether nearly every record fills the column.
func (p *pattern) isUsual(c tally) bool {
	return c.named && c.filled > 0 && 10*c.filled >= 9*p.records
}

// holes counts the cells that records have, and r lacks.
func (p *pattern) holes(r read.Row) int {
	n := 0
	for i, c := range p.columns {
		if p.isUsual(c) && isBlank(r.Cell(i)) {
			n++
		}
	}
	return n
}

// key returns the first column that records fill, which says what a row is about.
func (p *pattern) key() int { return max(0, slices.IndexFunc(p.columns, p.isUsual)) }

// breaks reports whether r has words in a column of IDs, amounts or dates.
func (p *pattern) breaks(r read.Row, column int) bool {
	typed := column < len(p.columns) && p.columns[column].content != ofWords
	return typed && cell.HasLetter(r.Cell(column)) && contentOf(r.Cell(column)) == ofWords
}

// fits reports whether r is plainly a record, wherever it stands.
func (p *pattern) fits(r read.Row) bool {
	return r.Filled() > 1 && p.holes(r) == 0 && !p.breaks(r, p.key())
}

// amount reads a cell roughly, and returns zero if it is not in a column that could
// hold amounts. The result is only ever compared, never sent.
func (p *pattern) amount(r read.Row, column int) float64 {
	if c := p.columns[column]; c.content != ofAmounts && c.filled > 0 {
		return 0
	}
	text := r.Cell(column)
	value := 0.0
	places := -1 // the digits after the last point or comma
	for _, r := range text {
		switch {
		case r >= '0' && r <= '9':
			value = 10*value + float64(r-'0')
			if places >= 0 {
				places++
			}
		case r == '.' || r == ',':
			places = 0
		}
	}
	// Three digits after the last mark are taken for thousands.
	if places > 0 && places != 3 {
		value /= math.Pow10(places)
	}
	if strings.ContainsAny(text, "-(\u2212") {
		return -value
	}
	return value
}
