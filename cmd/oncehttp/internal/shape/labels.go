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

// hasKnownLabel reports whether r has one of the labels, and bears it out. The less
// a label says, the more the row must show: "Total Wine" is a shop.
func (p *pattern) hasKnownLabel(r read.Row) bool {
	first := r.Cell(r.FirstFilled())
	isOtherName := func(text string) bool {
		return isText(text) && !cell.HasDigit(text) && !totalLabel.MatchString(text) && !balanceLabel.MatchString(text)
	}
	hasHole := p.holes(r) > 0
	switch {
	case totalLabel.MatchString(first):
		return p.weigh(r).terms > 0 || !slices.ContainsFunc(r.Cells, isOtherName)
	case slices.ContainsFunc(r.Cells, balanceLabel.MatchString):
		return slices.ContainsFunc(r.Cells, cell.HasDigit) && (hasHole || !slices.ContainsFunc(r.Cells, isOtherName))
	case totalAfterName.MatchString(first):
		return isLabelled(r) && (p.namesGroup(r) || hasHole || p.weigh(r).terms > 0)
	case totalBeforeName.MatchString(first):
		return isLabelled(r) && (p.namesGroup(r) || hasHole && p.weigh(r).terms > 0)
	}
	return hasHole && slices.ContainsFunc(r.Cells, totalLabel.MatchString) && !slices.ContainsFunc(r.Cells, isOtherName)
}
