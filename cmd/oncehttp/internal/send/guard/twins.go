package guard

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// A twin is the other operation in which a record was sent.
type twin struct {
	name, naming string
	state        oncehttp.State
}

func (g *guard) findTwins(ctx context.Context, w *window) error {
	for p, err := range g.earlier {
		if err != nil {
			return err
		}
		if g.isAnotherJob(p.heading) {
			continue
		}
		fresh := time.Since(p.Written) < g.lasts
		for raw := range slices.Chunk(p.marks, markSize) {
			m := readMark(raw)
			for hit := range w.hits(m) {
				switch r := &w.records[hit.record]; {
				case m == r.mark:
					r.marked = r.marked || fresh
				case w.ops[m.op], r.known, r.twin != nil:
					// Two records of one input are meant to be two, however alike.
				default:
					if err := g.examine(ctx, r, hit, m.op, p.heading); err != nil {
						return err
					}
				}
			}
		}
	}
	return nil
}

// isAnotherJob reports whether the user has said that the same rows are other
// writes: by another scope, or by another query where that is part of their names.
func (g *guard) isAnotherJob(h heading) bool {
	differ := func(a, b uint64) bool { return a != 0 && b != 0 && a != b }
	return differ(h.Scope, g.heading.Scope) || differ(h.Query, g.heading.Query) && h.Naming == g.heading.Naming
}

// examine asks the journal whether other is a twin of r.
func (g *guard) examine(ctx context.Context, r *record, hit probe, other opID, h heading) error {
	op, stands, err := g.get(ctx, other)
	if err != nil || !stands || op.Scope != "" && g.client.Scope != "" && op.Scope != g.client.Scope {
		return err
	}
	if hit.guess != nil {
		if same, err := g.isSameRequest(ctx, *hit.guess, op); err != nil || !same {
			return err
		}
	}
	if _, r.known, err = g.get(ctx, r.op); err == nil && !r.known {
		r.twin = &twin{name: op.Name, naming: h.Naming, state: op.State}
	}
	return err
}

// get also reports whether the operation took effect, or may have.
func (g *guard) get(ctx context.Context, id opID) (op oncehttp.Operation, stands bool, err error) {
	if op, err = g.client.Journal.Get(ctx, id.String()); errors.Is(err, oncehttp.ErrNotFound) {
		return op, false, nil
	}
	return op, err == nil && op.State != oncehttp.Rejected, err
}

// refusal explains the first twin in the window, and lists the others.
func (g *guard) refusal(w *window) error {
	var first *record
	var lines terminal.Lines
	for i, r := range w.records {
		if r.twin != nil {
			if lines.Add(r.line); first == nil {
				first = &w.records[i]
			}
		}
	}
	if first == nil {
		return nil
	}
	cause, cure := g.explain(first.name, *first.twin)
	where := lines.String()
	if w.full() {
		where += ", and perhaps later ones"
	}
	return fmt.Errorf("%s: %s, so they would be made twice; %s. If they are meant to be made again, pass --new-identity", where, cause, cure)
}

func (g *guard) explain(id string, t twin) (cause, cure string) {
	was, _ := respell(t.name, asWritten)
	now, _ := respell(id, asWritten)
	same := t.naming == g.heading.Naming
	switch {
	case g.in.Batch.Size > 0 && t.name != "" && (same || t.naming == foundNaming(g.heading.Naming)):
		return fmt.Sprintf("these records were sent before, the first in %q, which is %s", t.name, t.state),
			"send only the other records, or repeat the first run with --rejects FILE and correct that file"
	case id != "" && t.name != "" && id != t.name && (same || was == now):
		return fmt.Sprintf("these records were sent with their IDs spelled otherwise, such as %q for what is now %q", t.name, id),
			"a spreadsheet does that to a column that it does not open as text. Restore the IDs, or send only the records that are not done"
	case !same:
		return fmt.Sprintf("these records were sent to this URL with %s, and now have %s", t.naming, g.heading.Naming),
			"use the earlier flags, or send only the records that are not done"
	}
	return "these records were sent before in another form, which a flag such as --number, a change of columns, a spreadsheet's spelling or a replaced file has changed",
		"use the earlier flags and file, or send only the records that are not done"
}
