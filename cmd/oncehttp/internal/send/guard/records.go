package guard

import (
	"context"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
)

// checkRecords refuses an input in which a record has a twin, and otherwise marks each.
func (g *guard) checkRecords(ctx context.Context) error {
	w := newWindow(g.in.Count)
	for j, err := range g.in.Jobs() {
		if err != nil {
			return err
		}
		if j.RepeatOf != 0 {
			continue
		}
		if err := g.enter(ctx, w, j); err != nil {
			return err
		}
		if !w.full() {
			continue
		}
		if err := g.checkWindow(ctx, w); err != nil {
			return err
		}
		w.reset()
	}
	return g.checkWindow(ctx, w)
}

// enter puts the records of a job in the window, with the hashes that a twin would have.
func (g *guard) enter(ctx context.Context, w *window, j plan.Job) error {
	op, err := g.ownOperation(ctx, j)
	if err != nil || op == (opID{}) {
		return err
	}
	if g.renamings == nil {
		g.learnColumns(j.Members[0])
	}
	for _, m := range j.Members {
		h := g.hashes(j, m, asWritten, nil)
		w.add(record{
			mark:    mark{row: h.row, id: h.id, op: op},
			line:    m.Line,
			name:    m.ID,
			samples: g.sample(j, m, op),
		})
		if err := g.lookAsFound(ctx, w, j, m, h.place); err != nil {
			return err
		}
		isCopy := m.Copy > 0
		for _, names := range g.renamings {
			if names != nil {
				h = g.hashes(j, m, asWritten, names)
			}
			w.lookFor(h, isCopy)
			if h.dated {
				w.lookFor(g.hashes(j, m, monthFirst, names), isCopy)
				w.lookFor(g.hashes(j, m, dayFirst, names), isCopy)
			}
		}
	}
	return nil
}

// checkWindow looks for twins of the records in the window and, if none has one, marks them.
func (g *guard) checkWindow(ctx context.Context, w *window) error {
	if len(w.records) == 0 {
		return nil
	}
	if !g.NewIdentity {
		if err := g.findTwins(ctx, w); err != nil {
			return err
		}
		if err := g.refusal(w); err != nil {
			return err
		}
	}
	if g.DryRun {
		return nil
	}
	return g.leaveMarks(ctx, w)
}

func (g *guard) leaveMarks(ctx context.Context, w *window) error {
	var marks []byte
	for _, r := range w.records {
		if r.marked {
			continue
		}
		marks = r.appendTo(marks)
		marks = append(marks, r.samples...)
		if len(marks) < pageSize {
			continue
		}
		if err := g.own.add(ctx, g.heading, marks); err != nil {
			return err
		}
		marks = marks[:0]
	}
	return g.own.add(ctx, g.heading, marks)
}
