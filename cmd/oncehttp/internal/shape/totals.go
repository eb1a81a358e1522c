package shape

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// The labels of totals, from those that are nothing else to those that are as
// likely a firm's name. The less a label says, the more the row must show.
var (
	phraseLabel = regexp.MustCompile(`(?i)^(grand totals?|sub-? ?totals?|zwischensumme|sous-total)\b` +
		`|^(net|overall|report|page|running|monthly|account) totals?:?$|^totals? (for|of|by|-) |^totals? ?: ?\S|^(record|row) count\b` +
		`|^total (amount|due|paid|balance|count|records|rows|transactions|payments|debits|credits|deposits|withdrawals|charges|fees|income|expenses)( ?[:(].*)?$`)
	balanceLabel = regexp.MustCompile(`(?i)^((opening|closing|beginning|ending|starting|previous|final|available|ledger|statement) balance` +
		`|(balance )?(brought|carried) forward|balance (forward|[bc]/[fd])|(anfangs|end)saldo)( ?[:(].*| (as of|as at|at|on|for) .*| \d.*)?$`)
	plainLabel  = regexp.MustCompile(`(?i)^((grand |sub-? ?)?totals?|sum|summe|gesamt(summe)?|totale|totaal|total général) ?:?( \(.*\))?$`)
	suffixLabel = regexp.MustCompile(`(?i)^(.+?)(?: -)? (?:sub-?)?totals?:?$`)
	prefixLabel = regexp.MustCompile(`(?i)^(?:totals?|summe|sum of) (.+?):?$`)

	labelWords = []string{"tota", "sum", "gesamt", "balance", "forward", "saldo", "count"}
)

// isTotals reports whether r sums up other rows.
func (h *history) isTotals(r row) bool {
	for i, text := range r.cells {
		if mayBeLabel(text) && h.isLabelled(r, i) {
			return true
		}
	}
	return h.isBareSum(r) || h.isOddSum(r)
}

// mayBeLabel spares most cells the regular expressions.
func mayBeLabel(text string) bool {
	if len(text) < len("sum") || len(text) > 200 {
		return false
	}
	lower := strings.ToLower(text)
	return slices.ContainsFunc(labelWords, func(word string) bool { return strings.Contains(lower, word) })
}

func (h *history) isLabelled(r row, at int) bool {
	label, before, after := r.cells[at], r.cells[:at], r.cells[at+1:]
	first := !slices.ContainsFunc(before, isFilled)
	words := slices.ContainsFunc(before, isWords) || slices.ContainsFunc(after, isWords)
	hole, sum := h.hasHole(r), h.addsUp(r)
	switch {
	case first && plainLabel.MatchString(label) && !slices.ContainsFunc(after, func(text string) bool { return text != "" && !hasDigit(text) }):
		return true
	case !slices.ContainsFunc(r.cells, hasDigit), at > 0 && h.continuesIDs(r):
		return false
	case balanceLabel.MatchString(label):
		dated := !slices.ContainsFunc(before, func(text string) bool { return text != "" && !isDate(text) })
		return dated && !words || hole && h.records > 0
	case phraseLabel.MatchString(label):
		return !words && (first || hole && h.records > 0 || sum && h.records > 1) || first && sum
	case words:
		return false
	case plainLabel.MatchString(label):
		return hole && sum || first && (hole || sum)
	case !first:
		return false
	}
	if m := suffixLabel.FindStringSubmatch(label); m != nil {
		return hole && h.records > 0 || sum || h.knows(m[1])
	}
	m := prefixLabel.FindStringSubmatch(label)
	return m != nil && (hole && sum || h.knows(m[1]))
}

// continuesIDs reports whether r starts with an ID like that of the last record.
func (h *history) continuesIDs(r row) bool {
	id := r.cells[0]
	return h.records > 0 && sameSeries(id, h.previous.cells[0]) && !isDate(id) && !strings.ContainsAny(id, ".,")
}

// isBareSum matches a row of nothing but amounts, without the cell that records
// start with, that adds up or stands in a column kept for it.
func (h *history) isBareSum(r row) bool {
	if h.records == 0 || !h.hasHole(r) {
		return false
	}
	for i := range h.columns {
		if h.usual(i) {
			if i < len(r.cells) && r.cells[i] != "" && r.filled() > 1 {
				return false
			}
			break
		}
	}
	return !slices.ContainsFunc(r.cells, isWords) && (h.addsUp(r) || h.standsApart(r) && cell.IsAmount(r.first()))
}

// isOddSum matches a label in any language, where the records have IDs or dates, on
// a row that lacks a cell and adds up.
func (h *history) isOddSum(r row) bool {
	if h.records < 2 || h.numbered < h.records || !h.hasHole(r) {
		return false
	}
	label, rest := r.cells[0], row{cells: slices.Concat([]string{""}, r.cells[1:]), sheet: r.sheet}
	phrase := !hasDigit(label) || strings.Contains(label, " ") && !sameSeries(label, h.previous.cells[0])
	return phrase && isWords(label) && !slices.ContainsFunc(rest.cells, isWords) && h.addsUp(rest)
}

// isWords is false for figures, dates and currencies.
func isWords(text string) bool {
	return strings.ContainsFunc(text, unicode.IsLetter) && !cell.IsAmount(text) && !cell.IsCurrencyCode(text) && !isDate(text)
}
