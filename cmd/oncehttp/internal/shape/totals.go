package shape

import (
	"math"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// A tell is what a row shows that a total would.
type tell struct {
	holes int // cells that records have, and it lacks

	sum     float64 // the size of an amount in it that adds up those above, or zero
	terms   int     // how many it adds up
	largest bool    // it has an amount larger than any record's

	namesGroup bool // as "Total Acme" does after a record of "Acme"
}

// mayBeTotal reports whether r could sum up other rows, or give a balance.
func (p *pattern) mayBeTotal(r read.Row, at place) bool {
	key := p.key()
	dated := p.columns[key].content == ofDates
	broken := p.breaks(r, key)
	keyless := broken || isBlank(r.Cell(key))
	inSeries := p.columns[key].content != ofWords || cell.SameSeries(r.Cell(key), p.previous.Cell(key))
	if inSeries && !keyless && r.Filled() > 1 {
		// It starts as records do. A total may have a date or its group's ID, but no ID of its own.
		ownID := !dated && r.Cell(key) != p.previous.Cell(key) && !strings.ContainsAny(r.Cell(key), ".,")
		return !ownID && hasTotalLabel(r, p.examine(r))
	}

	t := p.examine(r)
	// A total lacks cells, and has no text but its label.
	bare := t.holes > 0 && countTexts(r.Cells) == 0
	labelled := t.holes > 0 && countTexts(r.Cells) == 1
	// Small numbers often add up by chance, as 1, 2 and 3 do. So the less else a
	// row shows, the larger its sum must be, and the more terms it must have.
	fairSum := t.terms > 1 && t.sum >= 10
	largeSum := t.terms > 2 && t.sum >= 100
	switch {
	case hasTotalLabel(r, t):
		return true
	case t.terms > 0 && bare: // ,,30
		return true
	case t.terms > 0 && t.namesGroup && countTexts(r.Cells) == 1: // Razem Acme,30
		return true
	case t.terms > 1 && broken && (labelled || t.sum >= 10): // Net,,30 under IDs
		return true
	case fairSum && labelled && (keyless || at.atEdge): // Net,,30 under names
		return true
	case largeSum && at.atEdge: // Toplam,127.35
		return true
	}

	// A balance is the sum of nothing in the table, so it needs three other signs.
	mostlyEmpty := t.holes > 2 || t.holes == 2 && !isBlank(r.Cell(key))
	signs := []bool{at.atEdge, broken || bare, dated, mostlyEmpty, t.largest}
	shown := slices.DeleteFunc(signs, func(sign bool) bool { return !sign })
	return keyless && (bare || labelled) && len(shown) >= 3 && hasAmount(r)
}

func (p *pattern) examine(r read.Row) tell {
	t := tell{holes: p.holes(r)}
	for i, c := range p.columns {
		value := p.amount(r, i)
		for _, sum := range []runningSum{c.section, c.whole} {
			// Each term may have been rounded, so the sum may be a cent out.
			matches := value != 0 && math.Abs(sum.value-value) < 0.011+math.Abs(value)*1e-12
			if (matches || r.Stored(i).Sum) && sum.terms >= t.terms {
				t.sum = max(t.sum, math.Abs(value))
				t.terms = sum.terms
			}
		}
		if p.previous.Cells != nil && math.Abs(value) > c.largest {
			t.largest = true
		}
	}

	label := r.Cell(r.FirstFilled())
	extends := func(name string) bool {
		return name != "" && (strings.HasSuffix(label, " "+name) || strings.HasPrefix(label, name+" "))
	}
	t.namesGroup = extends(p.heading) || slices.ContainsFunc(p.previous.Cells, extends)
	return t
}

// countTexts counts the cells that are not figures, dates or currencies.
func countTexts(cells []string) int {
	n := 0
	for _, text := range cells {
		isFigure := cell.HasDigit(text) && (cell.IsAmount(text) || cell.IsDate(text))
		if !isFigure && !isBlank(text) && !cell.IsCurrencyCode(text) {
			n++
		}
	}
	return n
}
