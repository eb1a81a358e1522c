package shape

import (
	"math"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// mayBeTotal reports whether r could sum up other rows, or give a balance.
func (p *pattern) mayBeTotal(r read.Row, atEdge bool) bool {
	key := p.key()
	looksLikeOne := p.hasKnownLabel(r) || p.hasTotalShape(r, key, atEdge)
	return looksLikeOne && !p.hasOwnID(r, key)
}

// key returns the first column that records fill, which says what a row is about.
func (p *pattern) key() int {
	column := 0
	for !p.isRare(column, blank) {
		column++
	}
	return column
}

// hasOwnID reports whether r starts with a new ID, as only a record does. A total may
// start with a date, an amount or its group's ID.
func (p *pattern) hasOwnID(r read.Row, key int) bool {
	id := r.Cell(key)
	if r.Filled() == 1 || cell.IsDate(id) || strings.ContainsAny(id, ".,:") {
		return false
	}
	last := p.previous.Cell(key)
	if cell.SameSeries(id, last) {
		return true
	}
	followsAnID := contentOf(last) == figure && !cell.IsDate(last)
	return followsAnID && contentOf(id) == figure && id != last
}

// hasTotalShape goes by what r adds up and what it lacks, and not by what it says.
func (p *pattern) hasTotalShape(r read.Row, key int, atEdge bool) bool {
	l := look{holes: p.holes(r), broken: p.breaks(r, key), atEdge: atEdge}
	// Most rows end here, before their amounts are read.
	fits := l.holes == 0 && !l.broken
	if fits && !atEdge && !p.namesGroup(r) {
		return false
	}
	if !hasAmount(r) {
		return false
	}
	l.weight = p.weigh(r)
	l.texts = count(r.Cells, isText)
	l.keyless = l.broken || isBlank(r.Cell(key))
	l.undated = l.broken && cell.IsDate(p.previous.Cell(key))
	return p.addsUpOthers(r, l) || mayBeBalance(r, l)
}

// A look is what a row shows that a total would.
type look struct {
	weight
	atEdge  bool // of the table, or beside an empty row
	holes   int  // cells that records have, and it lacks
	texts   int  // cells that are not amounts, dates or currencies
	broken  bool // it has words where records have their key figure
	keyless bool // it is broken, or has no key
	undated bool // it is broken, and the records' key is a date
}

// addsUpOthers reports whether r equals a sum by more than chance. Small numbers often
// add up, as 1, 2 and 3 do, and so do round ones. So the weaker the sum, the more else
// the row must show.
func (p *pattern) addsUpOthers(r read.Row, l look) bool {
	if l.terms == 0 {
		return false
	}
	large := math.Abs(l.value) >= 10
	fairSum := large && l.terms > 1
	signs := min(l.terms, 3) + l.misfits
	if !isRound(l.value) {
		signs++
	}

	labelled := l.texts == 1
	amountAlone := r.Filled() == 1 && l.holes > 0
	// With one record above it, a word among IDs may be just the second kind of ID.
	sparseAmongIDs := l.broken && l.holes > 0 && p.records > 2
	switch {
	case l.texts == 0 && (l.keyless || amountAlone): // ,,30
		return true
	case labelled && l.undated && large: // Net,30 under dates
		return true
	case labelled && sparseAmongIDs: // Net,,3
		return true
	case labelled && fairSum && (l.holes > 0 || l.broken || p.namesGroup(r)): // Razem Acme,30
		return true
	case fairSum && signs >= 4: // SUMA,Todas las empresas,30
		return l.atEdge || l.broken
	}
	return false
}

// isRound is true of whole numbers up to 100, and of whole tens above that.
func isRound(value float64) bool {
	if math.Abs(value) > 100 {
		return math.Mod(value, 10) == 0
	}
	return value == math.Round(value)
}

// mayBeBalance asks more of a row's place and holes, since a balance is the sum of
// nothing in the table.
func mayBeBalance(r read.Row, l look) bool {
	bare := l.keyless && l.holes > 0 && l.texts <= 1
	if !l.atEdge || !bare {
		return false
	}
	mostlyEmpty := l.holes > 2 && l.holes >= 2*r.Filled()
	standsOut := !l.ordinary && (l.broken || l.holes > 1)
	return mostlyEmpty || l.undated || standsOut
}

// A weight is how the cells of a row compare with those above them.
type weight struct {
	sum           // the largest that one of its amounts equals
	misfits  int  // cells whose content is rare in their column
	ordinary bool // it has an amount that is neither the largest yet, nor the last again
}

func (p *pattern) weigh(r read.Row) weight {
	var w weight
	for i, c := range p.columns {
		text := r.Cell(i)
		if p.isRare(i, contentOf(text)) {
			w.misfits++
		}
		value := amountOf(text)
		if value != 0 && (p.records == 1 || math.Abs(value) <= c.largest && text != p.previous.Cell(i)) {
			w.ordinary = true
		}
		for _, s := range []sum{c.section, c.whole} {
			// Each term may have been rounded, so the sum may be a cent out.
			equal := value != 0 && math.Abs(s.value-value) < 0.011+math.Abs(value)*1e-12
			if (equal || r.Stored(i).Sum) && math.Abs(s.value) > math.Abs(w.value) {
				w.sum = s
			}
		}
	}
	return w
}

// namesGroup reports whether r starts with a label such as "Total Acme", after a record
// or a heading of "Acme".
func (p *pattern) namesGroup(r read.Row) bool {
	label := strings.ToLower(strings.TrimSuffix(r.Cell(r.FirstFilled()), ":"))
	extends := func(name string) bool {
		name = strings.ToLower(name)
		return strings.HasSuffix(label, " "+name) || strings.HasPrefix(label, name+" ")
	}
	return extends(p.heading) || slices.ContainsFunc(p.previous.Cells, extends)
}

// isLabelled reports whether r has amounts, and one text to say what they are.
func isLabelled(r read.Row) bool { return hasAmount(r) && count(r.Cells, isText) == 1 }
