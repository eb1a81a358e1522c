package shape

import (
	"slices"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
)

// longestFooter is how many rows may wait to be judged.
const longestFooter = 30

// A pass goes once through the rows of a table, and visits those that are records.
type pass struct {
	*table
	opts    Options
	notes   *notes
	visit   visitor
	pattern *pattern
	started bool // a row has been taken for a record
}

func (t *table) scan(opts Options, seen *notes, visit visitor) error {
	p := &pass{table: t, opts: opts, notes: seen, visit: visit, pattern: newPattern(t)}
	// What a row is depends on whether the table ends after it, so rows wait here
	// until the next one that is plainly a record.
	var waiting []read.Row
	for r, err := range t.Rows() {
		if err != nil {
			// The rows above an unreadable one are judged first, so that faults stay in order.
			if earlier := p.settle(waiting, &read.Row{}); earlier != nil {
				return earlier
			}
			return err
		}
		switch {
		case r.Hidden:
			seen.hidden.add(r.Line)
			continue
		case opts.SkipLines.Has(r.Line) && t.wrote(r):
			return read.Errorf(r.Line, "--skip-lines may be meant for the input that this file was made from; leave it out, and delete any row that is not to be sent")
		case opts.SkipLines.Has(r.Line):
			seen.named.add(r.Line)
			continue
		}
		waiting = append(waiting, r)
		ready := max(0, len(waiting)-longestFooter)
		if r.Filled() > 1 && p.pattern.holes(r) == 0 {
			ready = len(waiting) - 1
		}
		if err := p.settle(waiting[:ready], &waiting[ready]); err != nil {
			return err
		}
		waiting = slices.Delete(waiting, 0, ready)
	}
	return p.settle(waiting, nil)
}

// settle sends, skips or questions each of rows, which come before next. That is
// nil at the table's end.
func (p *pass) settle(rows []read.Row, next *read.Row) error {
	for i, r := range rows {
		verdict := isRecord
		// A row that this command wrote was found to be a record then.
		if !p.opts.KeepLines.Has(r.Line) && !p.wrote(r) {
			verdict = p.pattern.judge(rows, i, next)
		}
		var err error
		switch {
		case verdict == isFooter:
			p.notes.footers.add(r.Line)
		case verdict == mayBeText:
			err = p.visit(Record{}, ask(r.Line, "%s could be a heading or a note, not a record; pass --skip-lines %d or --keep-lines %[2]d", r.Summary(), r.Line))
		case verdict == mayBeTotal && p.opts.Totals == SkipTotals:
			p.pattern.endSection()
			p.notes.totals.add(r.Line)
		case verdict == mayBeTotal && p.opts.Totals != SendTotals:
			p.pattern.endSection()
			err = p.visit(Record{}, ask(r.Line, "%s looks like a row of totals, not a record; pass --totals skip or --totals send", r.Summary()))
		default:
			err = p.record(r)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// record visits a row that is taken for a record, or else its fault.
func (p *pass) record(r read.Row) error {
	fault := p.check(r)
	p.started = true
	p.pattern.learn(r)
	if r.Filled() == 1 && p.Header.Filled() > 2 && !p.opts.KeepLines.Has(r.Line) {
		p.notes.headings.add(r.Line)
	}
	switch {
	case fault != nil:
		return p.visit(Record{}, fault)
	case p.saved != nil:
		return p.savedRecord(r)
	}
	root := p.fields.fill(r)
	return p.visit(Record{Line: r.Line, root: &root}, nil)
}

// check refuses a row that cannot be sent as it stands.
func (p *pass) check(r read.Row) error {
	if p.opts.KeepLines.Has(r.Line) {
		return p.checkNamed(r)
	}
	if err := p.checkWidth(r, !p.started); err != nil {
		return err
	}
	if p.repeatsHeader(r) {
		return repeatedHeader(r)
	}
	if !p.started && p.saved == nil && isDecoration(r) {
		return ask(r.Line, "%s looks like units or a rule under the header, not a record; pass --skip-lines %d or --keep-lines %[2]d", r.Summary(), r.Line)
	}
	return p.checkNamed(r)
}
