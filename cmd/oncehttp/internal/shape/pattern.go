package shape

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// A pattern is what the records so far look like. It is what tells a total, a
// heading or a footer from one more of them.
type pattern struct {
	columns  []tally
	records  int      // of more than one cell
	lone     int      // records of one cell, which may be headings and so are not tallied
	spaced   int      // records after an empty row
	previous read.Row // the last record of more than one cell
	heading  string   // the last record of one cell
	closed   bool     // a total has come since the last record
}

// A tally is what the records have had in one column.
type tally struct {
	contents [figure + 1]int
	largest  float64 // amount, without its sign
	section  sum     // since the last total
	whole    sum     // since the header
}

// A sum is what some amounts add up to, and how many they are.
type sum struct {
	value float64
	terms int
}

// A content is the type of what a cell holds.
type content int

const (
	blank  content = iota // or the dashes that reports put where there is no value
	word                  // in any script
	phrase                // of several words
	figure                // an amount, a date, or an ID with a digit
)

func contentOf(text string) content {
	spaced := strings.Contains(text, " ")
	switch {
	case isBlank(text):
		return blank
	case cell.HasDigit(text) && (!spaced || !isText(text)):
		return figure
	case spaced:
		return phrase
	}
	return word
}

func isBlank(text string) bool { return strings.Trim(text, "-–— ") == "" }

// isText is false for amounts, dates and currencies.
func isText(text string) bool {
	return cell.HasLetter(text) && !cell.IsAmount(text) && !cell.IsDate(text) && !cell.IsCurrencyCode(text)
}

// amountOf returns zero for a cell that is no amount. The result is only ever compared,
// so it does no harm to take three last digits for thousands in every cell alike.
func amountOf(text string) float64 {
	amount := cell.ReadAmount(text)
	number := cmp.Or(amount.Point, amount.Comma)
	if whole, fraction, _ := strings.Cut(number, "."); len(fraction) == 3 {
		number = whole + fraction
	}
	value, _ := strconv.ParseFloat(number, 64)
	return value
}

// newPattern starts from the fullest of the first rows, since the very first may be odd.
func newPattern(t *table) *pattern {
	p := &pattern{columns: make([]tally, len(t.names))}
	if len(t.Sample) > 0 {
		p.learn(slices.MaxFunc(t.Sample, func(a, b read.Row) int { return a.Filled() - b.Filled() }))
	}
	// That row's amounts will be added when its turn comes.
	for i, c := range p.columns {
		p.columns[i] = tally{contents: c.contents}
	}
	return p
}

// learn takes in a record.
func (p *pattern) learn(r read.Row) {
	p.closed = false
	if r.AfterGap {
		p.spaced++
	}
	if r.Filled() == 1 {
		p.lone++
		p.heading = r.Cell(r.FirstFilled())
		return
	}
	p.records++
	p.previous = r
	for i := range p.columns {
		p.columns[i].add(r.Cell(i))
	}
}

func (c *tally) add(text string) {
	has := contentOf(text)
	c.contents[has]++
	if has != figure {
		return
	}
	if value := amountOf(text); value != 0 {
		c.largest = max(c.largest, math.Abs(value))
		c.section = sum{c.section.value + value, c.section.terms + 1}
		c.whole = sum{c.whole.value + value, c.whole.terms + 1}
	}
}

// endSection takes in a total.
func (p *pattern) endSection() {
	p.closed = true
	for i := range p.columns {
		p.columns[i].section = sum{}
	}
}

// isAtTop reports whether p knows only the row that it started from.
func (p *pattern) isAtTop() bool { return p.records+p.lone == 1 }

// isSetApart reports whether an empty row comes before r, in a table where that is rare.
func (p *pattern) isSetApart(r read.Row) bool {
	return r.AfterGap && 2*p.spaced <= p.records+p.lone
}

// isRare reports whether at most one record in ten has that content in a column.
func (p *pattern) isRare(column int, has content) bool {
	return column >= len(p.columns) || 10*p.columns[column].contents[has] <= p.records
}

// holes counts the cells that records have, and r lacks.
func (p *pattern) holes(r read.Row) int {
	n := 0
	for i := range p.columns {
		if isBlank(r.Cell(i)) && p.isRare(i, blank) {
			n++
		}
	}
	return n
}

// breaks reports whether r has words in a column where the records have figures.
func (p *pattern) breaks(r read.Row, column int) bool {
	has := contentOf(r.Cell(column))
	ofFigures := !p.isRare(column, figure) && p.isRare(column, word) && p.isRare(column, phrase)
	// A sign such as "$" is no word, and is left to the check for a row of units.
	return ofFigures && (has == word || has == phrase) && cell.HasLetter(r.Cell(column))
}
