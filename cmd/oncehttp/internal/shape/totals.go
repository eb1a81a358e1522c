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
	// The key is the first cell that records fill, which says what a row is about.
	key := 0
	for !p.isRare(key, blank) {
		key++
	}
	if !p.hasKnownLabel(r) && !p.hasTotalShape(r, key, atEdge) {
		return false
	}

	// A total may start with a date, an amount or its group's ID, but has no ID of its own.
	id := r.Cell(key)
	last := p.previous.Cell(key)
	bothFigures := contentOf(id) == figure && contentOf(last) == figure && !cell.IsDate(last)
	isNew := bothFigures && id != last || cell.SameSeries(id, last)
	ownID := isNew && r.Filled() > 1 && !cell.IsDate(id) && !strings.ContainsAny(id, ".,:")
	return !ownID
}

// hasTotalShape goes by what r adds up and what it lacks, and not by what it says.
func (p *pattern) hasTotalShape(r read.Row, key int, atEdge bool) bool {
	holes := p.holes(r)
	broken := p.breaks(r, key)
	plain := !atEdge && holes == 0 && !broken && !p.namesGroup(r)
	if plain || !hasAmount(r) {
		return false
	}
	w := p.weigh(r)
	texts := count(r.Cells, isText)
	keyless := broken || isBlank(r.Cell(key))
	undated := broken && cell.IsDate(p.previous.Cell(key))

	// Small numbers often add up by chance, as 1, 2 and 3 do, and so do round ones.
	large := math.Abs(w.value) >= 10
	fairSum := large && w.terms > 1
	signs := min(w.terms, 3) + w.misfits
	if w.value != math.Round(w.value) || math.Abs(w.value) > 100 && math.Mod(w.value, 10) != 0 {
		signs++
	}
	switch {
	case texts == 0 && w.terms > 0 && (keyless || r.Filled() == 1 && holes > 0): // ,,30
		return true
	case texts == 1 && w.terms > 0 && (undated && large || broken && holes > 0 && p.records > 2): // Net,,3 under IDs
		return true
	case texts == 1 && fairSum && (holes > 0 || broken || p.namesGroup(r)): // Razem Acme,30
		return true
	case fairSum && signs >= 4: // SUMA,Todas las empresas,30
		return atEdge || broken
	case !atEdge || !keyless || holes == 0 || texts > 1:
		return false
	}

	// A balance is the sum of nothing in the table, so it must show more.
	mostlyEmpty := holes > 2 && holes >= 2*r.Filled()
	return mostlyEmpty || undated || !w.ordinary && (broken || holes > 1)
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
