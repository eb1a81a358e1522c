package shape

import (
	"math"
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
	isFooter           // it cannot be a record
)

// judge returns the verdict on rows[i]. Only the first of rows can be plainly a
// record, and atEnd says that no more follow them.
func (p *pattern) judge(rows []read.Row, i int, atEnd bool) verdict {
	r := rows[i]
	// Where most records follow an empty row, an empty row sets nothing apart.
	afterGap := func(r read.Row) bool { return r.AfterGap && 2*p.spaced <= p.records+p.lone }
	apart := slices.ContainsFunc(rows[:i+1], afterGap) && !p.fits(r)
	atEdge := atEnd || p.terms == 0 || afterGap(r)
	if p.mayBeTotal(r, atEdge) {
		return mayBeTotal
	}
	own := p.judgeText(r, apart, atEnd)
	if !apart || !atEnd || r.Filled() > 1 {
		return own
	}

	// A report's title or author is known only by the footer's lines around it.
	footers := 0
	for _, other := range rows {
		switch p.judgeText(other, apart, atEnd) {
		case isFooter:
			footers++
			own = max(own, mayBeText)
		case mayBeText:
			own = max(own, mayBeText)
		}
	}
	if footers > 1 && !cell.IsAmount(r.Cell(r.FirstFilled())) {
		return isFooter
	}
	return own
}

// mayBeTotal reports whether r could sum up other rows, or give a balance.
func (p *pattern) mayBeTotal(r read.Row, atEdge bool) bool {
	key := p.key()
	dated := p.columns[key].content == ofDates
	broken := p.breaks(r, key)
	keyless := broken || isBlank(r.Cell(key))
	inSeries := p.columns[key].content != ofWords || cell.SameSeries(r.Cell(key), p.previous.Cell(key))
	identified := inSeries && !keyless && r.Filled() > 1
	if identified && !dated {
		return false
	}

	holes := p.holes(r)
	phrases := countPhrases(r.Cells)
	sum, largest := p.weigh(r)
	group := p.namesGroup(r)
	if hasTotalLabel(r, holes > 0, sum != 0, group) {
		return true
	}
	if identified {
		return false
	}

	// The less the rest of the row shows, the less likely by chance its sum must be.
	bare := holes > 0 && phrases == 0
	labelled := broken || keyless && phrases == 1
	thin := holes > 0 && phrases == 1
	switch {
	case sum > 0 && (bare || group && phrases == 1),
		sum > 0 && p.terms != 1 && labelled,
		sum >= 10 && p.terms != 1 && thin && atEdge,
		sum >= 100 && p.terms > 2 && atEdge:
		return true
	}

	// A balance is the sum of nothing in the table, so it needs three other signs.
	mostlyEmpty := holes > 2 || holes == 2 && !isBlank(r.Cell(key))
	signs := []bool{atEdge, broken || bare && keyless, dated && keyless, mostlyEmpty, largest}
	shown := slices.DeleteFunc(signs, func(sign bool) bool { return !sign })
	return (bare || thin) && len(shown) >= 3 && slices.ContainsFunc(r.Cells, cell.IsAmount)
}

// weigh returns the size of an amount in r that is the sum of those above it, or zero.
// It also reports whether r has an amount larger than any record's.
func (p *pattern) weigh(r read.Row) (sum float64, largest bool) {
	for i, c := range p.columns {
		value := p.amount(r, i)
		size := math.Abs(value)
		tolerance := 0.011 + size*1e-12
		if r.Stored(i).Sum || math.Abs(c.section-value) < tolerance || math.Abs(c.whole-value) < tolerance {
			sum = max(sum, size)
		}
		largest = largest || size > c.largest
	}
	return sum, largest
}

// namesGroup reports whether r's first cell adds a word to a cell of the last
// record or heading, as "Total Acme" does to "Acme".
func (p *pattern) namesGroup(r read.Row) bool {
	label := r.Cell(r.FirstFilled())
	extends := func(name string) bool {
		return name != "" && (strings.HasSuffix(label, " "+name) || strings.HasPrefix(label, name+" "))
	}
	return extends(p.heading) || slices.ContainsFunc(p.previous.Cells, extends)
}

// isPhrase is false for figures, dates, IDs and currencies.
func isPhrase(text string) bool {
	return cell.HasLetter(text) && !cell.HasDigit(text) && !cell.IsCurrencyCode(text)
}

func countPhrases(cells []string) int {
	n := 0
	for _, text := range cells {
		if isPhrase(text) {
			n++
		}
	}
	return n
}

// shortName matches one word, or two that have no mark of a sentence.
var shortName = regexp.MustCompile(`^\S+$|^\D[^\s:!]* [^\s:!]+$`)

// judgeText returns the verdict on a row that is no total. It is a footer only if it
// is text where records have something else, or is printed matter that is set apart.
func (p *pattern) judgeText(r read.Row, apart, atEnd bool) verdict {
	lone := r.Filled() == 1
	sparse := r.Filled() <= 3 && p.holes(r) > 0 && p.lone < p.records
	if !lone && !sparse || slices.ContainsFunc(r.Cells, cell.IsAmount) {
		return isRecord
	}
	column := r.FirstFilled()
	text := r.Cells[column]
	words := len(strings.Fields(text))
	amongFigures := sparse && p.breaks(r, column) && p.columns[column].content != ofCodes
	misplaced := sparse && lone && (p.breaks(r, column) || len(r.Cells) == 1)
	below := apart && atEnd
	sentence := below && words >= 5 || atEnd && amongFigures && words >= 8
	switch {
	case p.previous.Cells == nil && p.lone == 0:
		// No footer comes before the first record.
		if amongFigures {
			return mayBeText
		}
	case printedMatter.MatchString(text) && (below || misplaced), misplaced && sentence:
		return isFooter
	case amongFigures,
		lone && (sparse || below) && (printedMatter.MatchString(text) || remark.MatchString(text)),
		lone && sparse && atEnd && (words >= 8 || apart && !shortName.MatchString(text)):
		return mayBeText
	}
	return isRecord
}
