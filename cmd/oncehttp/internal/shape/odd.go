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

// judge returns the verdict on rows[i]. Of rows, only the first can be plainly a
// record. They are followed by next, or by the table's end if that is nil.
func (p *pattern) judge(rows []read.Row, i int, next *read.Row) verdict {
	r := rows[i]
	atEnd := next == nil
	below := atEnd && slices.ContainsFunc(rows[:i+1], p.isSetApart)
	atEdge := atEnd || p.isAtTop() || p.isSetApart(*next) || slices.ContainsFunc(rows[i:], p.isSetApart)
	if p.mayBeTotal(r, atEdge) {
		return mayBeTotal
	}
	own := p.judgeText(r, atEnd, below)
	if own == isFooter || !below || r.Filled() > 1 {
		return own
	}

	// A report's title or author looks like a name, and is known only by the lines around it.
	footers := count(rows, func(other read.Row) bool { return p.judgeText(other, atEnd, below) == isFooter })
	inLastParagraph := !slices.ContainsFunc(rows[i+1:], p.isSetApart)
	switch {
	case footers > 1 && inLastParagraph && !hasAmount(r):
		return isFooter
	case footers > 0:
		return mayBeText
	}
	return own
}

// shortName matches one word, or two that have no mark of a sentence.
var shortName = regexp.MustCompile(`^\S+$|^\D[^\s:!]* [^\s:!]+$`)

// judgeText returns the verdict on a row that is no total. It is below the table if it
// is at the end, and an empty row parts it from the records.
func (p *pattern) judgeText(r read.Row, atEnd, below bool) verdict {
	lone := r.Filled() == 1
	holes := p.holes(r)
	sparse := r.Filled() <= 3 && holes > 0 && p.lone < p.records
	apart := lone && below
	if !sparse && !apart || hasAmount(r) {
		return isRecord
	}
	column := r.FirstFilled()
	text := r.Cells[column]
	words := len(strings.Fields(text))
	printed := printedMatter.MatchString(text)
	prose := sparse && (atEnd && words >= 8 || below && !shortName.MatchString(text))
	broken := sparse && holes >= r.Filled() && p.breaks(r, column)
	// An ID may be a word, or even a short phrase, but a date or an amount may not.
	above := p.previous.Cell(column)
	unfit := broken && (cell.IsDate(above) || cell.IsAmount(above))
	pastHeader := column >= len(p.columns)

	// A row is left out unasked only where no record could stand.
	smallPrint := printed && (below || len(r.Cells) == 1 || lone && broken)
	amongDates := broken && cell.IsDate(above)
	noPlaceForSentence := unfit || pastHeader || broken && below
	straySentence := words >= 5 && noPlaceForSentence
	misplaced := lone && prose && (amongDates || straySentence)
	afterLastTotal := lone && atEnd && p.closed && (printed || below && prose)
	if (smallPrint || misplaced || afterLastTotal) && !p.isAtTop() {
		return isFooter
	}

	readsAsNote := printed || prose || remark.MatchString(text)
	if unfit || lone && readsAsNote {
		return mayBeText
	}
	return isRecord
}

func hasAmount(r read.Row) bool { return slices.ContainsFunc(r.Cells, cell.IsAmount) }

func count[T any](items []T, is func(T) bool) int {
	n := 0
	for _, item := range items {
		if is(item) {
			n++
		}
	}
	return n
}
