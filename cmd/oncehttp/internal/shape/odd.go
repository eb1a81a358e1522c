package shape

import (
	"regexp"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// A verdict says what a row is, as far as its shape can tell.
type verdict int

const (
	isRecord   verdict = iota
	mayBeTotal         // or a balance; the user must say
	mayBeText          // a heading or a note; the user must say
	isFooter           // it is left out, with a note
)

// A place is where a row stands in its table.
type place struct {
	atEdge bool // of the table or of a section, or beside an empty row
	atEnd  bool // nothing below it is plainly a record
	below  bool // it is at the end, and an empty row parts it from the records
}

// judge returns the verdict on rows[i]. Of rows, only the first can be plainly a
// record. They are followed by next, or by the table's end if that is nil.
func (p *pattern) judge(rows []read.Row, i int, next *read.Row) verdict {
	r := rows[i]
	at := place{atEnd: next == nil}
	at.below = at.atEnd && slices.ContainsFunc(rows[:i+1], p.isSetApart)
	beforeGap := next != nil && p.isSetApart(*next)
	at.atEdge = at.atEnd || p.atTop || beforeGap || slices.ContainsFunc(rows[i:], p.isSetApart)
	if p.mayBeTotal(r, at) {
		return mayBeTotal
	}
	own := p.judgeText(r, at)
	if own == isFooter || !at.below || r.Filled() > 1 {
		return own
	}

	// A report's title or author looks like a name, and is known only by the lines around it.
	var others [isFooter + 1]int
	for _, other := range rows {
		others[p.judgeText(other, at)]++
	}
	inLastParagraph := !slices.ContainsFunc(rows[i+1:], p.isSetApart)
	switch {
	case others[isFooter] > 1 && inLastParagraph && !hasAmount(r):
		return isFooter
	case others[isFooter]+others[mayBeText] > 0:
		return mayBeText
	}
	return isRecord
}

// shortName matches one word, or two that have no mark of a sentence.
var shortName = regexp.MustCompile(`^\S+$|^\D[^\s:!]* [^\s:!]+$`)

// judgeText returns the verdict on a row that is no total.
func (p *pattern) judgeText(r read.Row, at place) verdict {
	lone := r.Filled() == 1
	sparse := r.Filled() <= 3 && p.holes(r) > 0 && p.lone < p.records
	mostlyEmpty := lone || sparse
	if !mostlyEmpty || hasAmount(r) {
		return isRecord
	}
	column := r.FirstFilled()
	text := r.Cells[column]
	words := len(strings.Fields(text))

	broken := sparse && p.holes(r) >= r.Filled() && p.breaks(r, column)
	// An ID may be a word, but a date or an amount may not.
	amongFigures := broken && p.columns[column].content != ofCodes
	misplaced := lone && (broken || sparse && len(r.Cells) == 1)
	sentence := at.below && words >= 5 || at.atEnd && amongFigures && words >= 8
	printed := printedMatter.MatchString(text)
	footer := misplaced && (sentence || printed) || at.below && printed

	aside := (sparse || at.below) && (printed || remark.MatchString(text))
	prose := sparse && (at.atEnd && words >= 8 || at.below && !shortName.MatchString(text))
	afterRecords := p.previous.Cells != nil || p.lone > 0
	switch {
	case afterRecords && footer:
		return isFooter
	case amongFigures, afterRecords && lone && (aside || prose):
		return mayBeText
	}
	return isRecord
}

func hasAmount(r read.Row) bool { return slices.ContainsFunc(r.Cells, cell.IsAmount) }
