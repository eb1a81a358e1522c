package shape

import "slices"

// A pass sorts the rows of a table into records, totals and footers.
type pass struct {
	*table
	totals  Totals
	notes   *notes
	visit   visitor
	history history
	started bool
}

func (t *table) scan(totals Totals, seen *notes, visit visitor) error {
	p := pass{table: t, totals: totals, notes: seen, visit: visit, history: newHistory(t.names)}
	var held []row // a footer, if the file ends with them
	for r, err := range t.grid.rows(t.from) {
		switch {
		case err != nil:
			return err
		case r.line == t.line:
		case r.hidden:
			seen.hidden.add(r.line)
		case len(held) < longestFooter && !t.saved.wrote(r) && p.history.mayBeFooter(r, len(held) > 0):
			held = append(held, r)
		default:
			if err := p.rows(append(held, r)); err != nil {
				return err
			}
			held = held[:0]
		}
	}
	if !slices.ContainsFunc(held, p.history.isProse) {
		return p.rows(held)
	}
	for _, r := range held {
		p.notes.footers.add(r.line)
	}
	return nil
}

func (p *pass) rows(rows []row) error {
	for _, r := range rows {
		if err := p.row(r); err != nil {
			return err
		}
	}
	return nil
}

func (p *pass) row(r row) error {
	switch {
	case p.saved.wrote(r): // it was judged a record then
	case p.history.isPageFooter(r):
		p.notes.footers.add(r.line)
		return nil
	case p.totals != SendTotals && p.history.isTotals(r):
		p.history.closeSection()
		if p.totals != SkipTotals {
			return p.visit(Record{}, errorf(r.line, "%s looks like a row of totals, not a record; pass --totals skip or --totals send", r.summary()))
		}
		p.notes.totals.add(r.line)
		return nil
	}
	fault := p.check(r, !p.started)
	p.started = true
	if p.history.add(r) {
		p.notes.headings.add(r.line)
	}
	if fault != nil {
		return p.visit(Record{}, fault)
	}
	if p.saved != nil {
		return p.savedRow(r)
	}
	root := p.shape.fill(r)
	return p.visit(Record{Line: r.line, root: &root}, nil)
}
