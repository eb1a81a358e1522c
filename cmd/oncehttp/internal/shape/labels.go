package shape

import (
	"regexp"
	"slices"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// Some totals and footers have the very shape of a record. Commands already rely on
// these labels to leave such rows out, so the labels stay. The lists are closed: a
// row that they miss is for its shape, or for --skip-lines.
var (
	balanceLabel = regexp.MustCompile(`(?i)^((opening|closing|beginning|ending|starting|previous|final|available|ledger|statement) balance` +
		`|(balance )?(brought|carried) forward|balance (forward|[bc]/[fd])|(anfangs|end)saldo)( ?[:(].*| (as of|as at|at|on|for) .*| \d.*)?$`)
	totalLabel = regexp.MustCompile(`(?i)^(grand totals?|sub-? ?totals?|zwischensumme|sous-total|(record|row) count)\b|^totals?( for | of | by | - | ?: ?\S)` +
		`|^((net|overall|report|page|running|monthly|account) totals?|totals?|sum|summe|gesamt(summe)?|totale|totaal|total général` +
		`|total (amount|due|paid|balance|count|records|rows|transactions|payments|debits|credits|deposits|withdrawals|charges|fees|income|expenses))( ?[:(].*)?$`)
	totalAfterName  = regexp.MustCompile(`(?i) (sub-?)?totals?:?$`)
	totalBeforeName = regexp.MustCompile(`(?i)^(totals?|summe|sum of) `)

	printedMatter = regexp.MustCompile(`(?i)^[\s*=_-]*((report |data )?(generated|exported|printed|downloaded|created|prepared|run)( (on|by|at|from|with|date)\b|:|$)` +
		`|(strictly |private (and|&) )?confidential( information)?($| ?[-–—:.,])|copyright (©|\(c\)|\d)|©|page \d+( of \d+)?$` +
		`|end of (report|file|statement|data|export)|(disclaimer|(applied )?filters?( applied)?) ?:)|all rights reserved|do not distribute|internal use only`)
	remark = regexp.MustCompile(`(?i)^[\s*=_-]*(notes?|source) ?:`)
)

// hasTotalLabel reports whether r has one of the labels, and bears it out.
func hasTotalLabel(r read.Row, t tell) bool {
	at := slices.IndexFunc(r.Cells, func(text string) bool { return cell.HasLetter(text) && contentOf(text) == ofWords })
	if at < 0 {
		return false
	}
	label := r.Cells[at]
	first := at == r.FirstFilled()
	hasHole := t.holes > 0
	addsUp := t.terms > 0
	switch {
	case slices.ContainsFunc(r.Cells[at+1:], isName):
		return first && addsUp && totalLabel.MatchString(label)
	case balanceLabel.MatchString(label):
		return first || hasHole || cell.IsDate(r.Cell(r.FirstFilled()))
	case totalLabel.MatchString(label):
		return first || hasHole
	case !first:
		return false
	case (t.namesGroup || hasHole || addsUp) && totalAfterName.MatchString(label):
		return true
	}
	// "Total Wine" is a shop, so this needs the most.
	return (t.namesGroup || hasHole && addsUp) && totalBeforeName.MatchString(label)
}

// isName is false for figures, dates, IDs, counts such as "2 rows", and currencies.
func isName(text string) bool {
	return cell.HasLetter(text) && !cell.HasDigit(text) && !cell.IsCurrencyCode(text)
}
