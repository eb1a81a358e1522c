// Package guard refuses a run that would make old records again under new names.
//
// The journal knows a repeat by its operation's name, which changes with --id,
// --scope, a batch ID or the spelling of a cell. So before a run sends anything, it
// leaves a mark for each record: a hash of the row, and the operation that it goes
// in. A later record has a twin if its hash leads to another operation, and that
// one is done or pending. The operation alone says so, which makes a mark harmless
// if its run was killed, or its record rejected, forgotten or pruned.
package guard

import (
	"context"
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
)

// Options say what a run may do.
type Options struct {
	DryRun      bool // leave no marks
	NewIdentity bool // leave marks, but refuse no twin
}

type guard struct {
	Options
	in         *plan.Input
	client     *client.Client
	pathFields []string
	heading    heading
	book       book
	lasts      time.Duration // a mark is left again at this age, and ignored at twice it

	earlier iter.Seq2[page, error] // what the book held before this run
	found   []found                // the kinds of operation that a survey found
	askers  map[asker]*client.Client

	layouts   [][]column // of earlier inputs
	renamings []renaming // from this input to those; the first changes nothing
	samples   int        // marks so far
}

// Check returns an error if the input must not be sent. It holds a part of the
// input at a time, so its memory does not grow with the input or the journal.
func Check(ctx context.Context, in *plan.Input, c *client.Client, opts Options) error {
	g := &guard{
		Options: opts, in: in, client: c, pathFields: in.URL.PathFields(), askers: map[asker]*client.Client{},
		book:  book{journal: c.Journal, route: in.Method + " " + in.URL.Route()},
		lasts: min(max(c.Retention, 90*24*time.Hour), 100*365*24*time.Hour),
	}
	defer g.close()
	g.heading.Naming = g.naming()
	if c.Scope != "" {
		g.heading.Scope = hash("scope", c.Scope)
	}
	if in.IDField == "" && in.Batch.Size == 0 {
		g.heading.Query = hash("query", in.URL.Query())
	}
	for _, step := range []func(context.Context) error{g.checkWhole, g.checkBatches, g.open, g.checkRecords, g.pinBatches} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

// naming describes how this run names operations. Journals keep it.
func (g *guard) naming() string {
	by := "no --id"
	if g.in.Batch.Size > 0 {
		by = "--batch"
	} else if g.in.IDField != "" {
		by = fmt.Sprintf("--id %q", strings.ToLower(g.in.IDField))
	}
	return describe(by, strings.HasSuffix(g.in.FirstURL.EscapedPath(), "/"), g.client.Scope != "")
}

func describe(by string, slash, scoped bool) string {
	if slash {
		by += ", a slash at the end of the path"
	}
	if scoped {
		return by + " and a --scope"
	}
	return by + " and no --scope"
}

func (g *guard) checkRecords(ctx context.Context) error {
	w := newWindow()
	for j, err := range g.in.Jobs() {
		if err == nil && j.RepeatOf == 0 {
			err = g.enter(ctx, w, j)
		}
		if err == nil && w.full() {
			err = g.clear(ctx, w)
			w.reset()
		}
		if err != nil {
			return err
		}
	}
	return g.clear(ctx, w)
}

// enter puts the records of a job in the window.
func (g *guard) enter(ctx context.Context, w *window, j plan.Job) error {
	op, err := g.operation(ctx, j)
	if err != nil || op == (opID{}) {
		return err
	}
	if g.renamings == nil {
		g.learnColumns(j.Members[0])
	}
	for _, m := range j.Members {
		h := g.hashes(j, m, asWritten, nil)
		w.add(record{mark: mark{h.row, h.id, op}, line: m.Line, name: m.ID, samples: g.sample(j, m, op)})
		if err := g.lookAsFound(ctx, w, j, m, h.place); err != nil {
			return err
		}
		for _, names := range g.renamings {
			if names != nil {
				h = g.hashes(j, m, asWritten, names)
			}
			if w.lookFor(h, m.Copy > 0); h.dated {
				w.lookFor(g.hashes(j, m, monthFirst, names), m.Copy > 0)
				w.lookFor(g.hashes(j, m, dayFirst, names), m.Copy > 0)
			}
		}
	}
	return nil
}

// operation returns the ID that a job would have, or zero if it is not journaled.
func (g *guard) operation(ctx context.Context, j plan.Job) (opID, error) {
	c, err := g.ask(ctx, asker{scope: g.client.Scope, blank: true})
	if err != nil {
		return opID{}, err
	}
	// A name is enough unless the profile reads the body, which saves reading files.
	if p := g.client.Profile; j.Name != "" && p.ActionField == "" && !p.GraphQL {
		if f := c.Preview(ctx, request.Call{Method: g.in.Method, URL: j.URL, Name: j.Name}); f.Err == nil && f.Before.ID != "" {
			return parseOp(f.Before.ID), nil
		}
	}
	call, release, err := g.in.Call(j)
	defer release()
	if err != nil {
		return opID{}, fmt.Errorf("line %d: %w", j.Members[0].Line, err)
	}
	return parseOp(c.Preview(ctx, call).Before.ID), nil
}

// clear looks for twins of the records in the window and, if none has one, marks them.
func (g *guard) clear(ctx context.Context, w *window) error {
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
	var marks []byte
	for _, r := range w.records {
		if !r.marked {
			marks = append(r.appendTo(marks), r.samples...)
		}
		if len(marks) >= pageSize {
			if err := g.book.add(ctx, g.heading, marks); err != nil {
				return err
			}
			marks = marks[:0]
		}
	}
	return g.book.add(ctx, g.heading, marks)
}

// An asker previews calls under a scope. A blank one has an empty journal, which is
// the quick way to learn an operation's ID.
type asker struct {
	scope string
	blank bool
}

func (g *guard) ask(ctx context.Context, a asker) (c *client.Client, err error) {
	if c = g.askers[a]; c != nil {
		return c, nil
	}
	settings, open := g.client.Settings, client.OpenEmpty
	if settings.Scope = a.scope; !a.blank {
		open = func(context.Context, ...oncehttp.JournalOption) (*oncehttp.Journal, error) {
			return g.client.Journal, nil
		}
	}
	if c, err = client.New(ctx, settings, client.Options{Open: open}); err == nil {
		g.askers[a] = c
	}
	return c, err
}

func (g *guard) close() {
	for a, c := range g.askers {
		if a.blank {
			c.Journal.Close()
		}
	}
}
