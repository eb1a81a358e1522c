package guard

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// A twin is the other operation in which a record was sent.
type twin struct {
	name    string
	state   oncehttp.State
	heading heading // of the page that has its mark
}

func (g *guard) findTwins(ctx context.Context, w *window) error {
	for p, err := range g.earlierPages(ctx) {
		if err != nil {
			return err
		}
		if g.isAnotherJob(p.heading) {
			continue
		}
		if err := g.findTwinsOn(ctx, w, p); err != nil {
			return err
		}
	}
	return nil
}

func (g *guard) findTwinsOn(ctx context.Context, w *window, p page) error {
	willLast := p.book == g.own && time.Since(p.Written) < g.markLife
	for raw := range slices.Chunk(p.marks, markSize) {
		m := readMark(raw)
		for hit := range w.hits(m) {
			r := &w.records[hit.record]
			switch {
			case m == r.mark:
				r.marked = r.marked || willLast
			case w.ops[m.op]:
				// Two records of one input are meant to be two, however alike.
			case r.known || r.twin != nil:
				// An earlier mark has decided.
			default:
				if err := g.examine(ctx, r, hit, m.op, p.heading); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// isAnotherJob reports whether the user has said that the same rows are other
// writes: by another scope, or by another query where that is part of their names.
func (g *guard) isAnotherJob(h heading) bool {
	otherScope := differ(h.Scope, g.heading.Scope)
	otherQuery := differ(h.Query, g.heading.Query) && h.Naming == g.heading.Naming
	return otherScope || otherQuery
}

// differ reports whether both values are set, and are not the same.
func differ[T comparable](a, b T) bool {
	var unset T
	return a != unset && b != unset && a != b
}

// examine asks the journal whether other is a twin of r.
func (g *guard) examine(ctx context.Context, r *record, hit probe, other opID, h heading) error {
	op, stands, err := g.get(ctx, other)
	if err != nil {
		return err
	}
	if !stands || differ(op.Scope, g.client.Scope) {
		return nil
	}
	if hit.guess != nil {
		same, err := g.isSameRequest(ctx, *hit.guess, op)
		if err != nil || !same {
			return err
		}
	}
	_, ownStands, err := g.get(ctx, r.op)
	if err != nil {
		return err
	}
	if ownStands {
		r.known = true
	} else {
		r.twin = &twin{name: op.Name, state: op.State, heading: h}
	}
	return nil
}

// refusal explains the first twin in the window, and lists the others.
func (g *guard) refusal(w *window) error {
	first := slices.IndexFunc(w.records, func(r record) bool { return r.twin != nil })
	if first < 0 {
		return nil
	}
	var lines terminal.Lines
	for _, r := range w.records[first:] {
		if r.twin != nil {
			lines.Add(r.line)
		}
	}
	where := lines.String()
	if w.full() {
		where += ", and perhaps later ones"
	}
	cause, cure := g.explain(w.records[first].name, *w.records[first].twin)
	return fmt.Errorf("%s: %s, so they would be made twice; %s. If they are meant to be made again, pass --new-identity", where, cause, cure)
}

// explain says why the record with this ID has a twin.
func (g *guard) explain(id string, t twin) (cause, cure string) {
	was := t.heading.Naming
	now := g.heading.Naming
	namedAlike := was == now || was == foundNaming(now)
	inOtherBatch := g.in.Batch.Size > 0 && t.name != "" && namedAlike
	idRespelled := differ(id, t.name) && (was == now || spelled(id) == spelled(t.name))
	switch {
	case t.heading.Moved && !g.heading.Moved:
		return "these records were sent before, by a run that had --formerly",
			"pass the same --formerly, and the other earlier flags"
	case inOtherBatch:
		return fmt.Sprintf("these records were sent before, the first in %q, which is %s", t.name, t.state),
			"send only the other records, or repeat the first run with --rejects FILE and correct that file"
	case idRespelled:
		return fmt.Sprintf("these records were sent with their IDs spelled otherwise, such as %q for what is now %q", t.name, id),
			"a spreadsheet does that to a column that it does not open as text. Restore the IDs, or send only the records that are not done"
	case was != now:
		return fmt.Sprintf("these records were sent to this URL with %s, and now have %s", was, now),
			"use the earlier flags, or send only the records that are not done"
	}
	return "these records were sent before in another form, which a flag such as --number, a change of columns, a spreadsheet's spelling or a replaced file has changed",
		"use the earlier flags and file, or send only the records that are not done"
}
