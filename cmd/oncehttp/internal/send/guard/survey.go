package guard

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
)

// Earlier versions left no marks, and a journal drops a request once it is done.
// So the first run on a route surveys the journal, and marks each operation by what
// is left: its name, or else its ID. A record is then looked for under each name
// that it could have had.

// found is a kind of operation that a survey has found.
type found struct {
	Named  bool `json:"named,omitzero"`
	Scoped bool `json:"scoped,omitzero"`
	Slash  bool `json:"slash,omitzero"`

	scope string // to try on a record, for operations with no name
}

const (
	markedPin = "send marks from the start" // the journal was empty when marks began
	someName  = "another --id or --batch-id"
)

// foundNaming is how a survey describes batches that were named as naming says.
func foundNaming(naming string) string { return strings.Replace(naming, "--batch", someName, 1) }

// open finds the marks that earlier runs left, or would have.
func (g *guard) open(ctx context.Context) error {
	due, err := g.surveyIsDue(ctx)
	if err == nil {
		err = g.book.measure(ctx)
	}
	if err == nil && due && !g.DryRun && !g.NewIdentity {
		due, err = false, g.keepSurvey(ctx)
	}
	if err != nil || g.NewIdentity {
		return err
	}
	g.earlier = g.book.pages(ctx, g.book.length, time.Now().Add(-2*g.lasts))
	if due {
		g.earlier = concat(g.earlier, g.survey(ctx))
	}
	for p, err := range g.earlier {
		if g.noteLayout(p.Columns); err == nil && p.Found != nil {
			err = g.noteFound(ctx, p)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func concat(a, b iter.Seq2[page, error]) iter.Seq2[page, error] {
	return func(yield func(page, error) bool) {
		for p, err := range a {
			if !yield(p, err) {
				return
			}
		}
		b(yield)
	}
}

func (g *guard) surveyedPin() string { return fmt.Sprintf("send surveyed %q", g.book.route) }

func (g *guard) surveyIsDue(ctx context.Context) (bool, error) {
	journal := g.client.Journal
	for _, name := range []string{markedPin, g.surveyedPin()} {
		if value, err := journal.Pin(ctx, name, ""); err != nil || value != "" {
			return false, err
		}
	}
	for range journal.List(ctx, oncehttp.Filter{}) { //nolint:errcheck // the survey meets any error again
		return g.in.Method == http.MethodPost && g.in.Parts == nil, nil // all that they could send
	}
	if g.DryRun {
		return false, nil
	}
	_, err := journal.Pin(ctx, markedPin, "yes")
	return false, err
}

func (g *guard) keepSurvey(ctx context.Context) error {
	for p, err := range g.survey(ctx) {
		if err == nil {
			err = g.book.add(ctx, p.heading, p.marks)
		}
		if err != nil {
			return err
		}
	}
	_, err := g.client.Journal.Pin(ctx, g.surveyedPin(), "yes")
	return err
}

func (g *guard) survey(ctx context.Context) iter.Seq2[page, error] {
	return func(yield func(page, error) bool) {
		marks := map[found][]byte{}
		flush := func(kind found) bool {
			by := map[bool]string{false: "no --id", true: someName}[kind.Named]
			h := heading{Naming: describe(by, kind.Slash, kind.Scoped), Found: &kind}
			defer delete(marks, kind)
			return yield(page{heading: h, Written: time.Now(), marks: marks[kind]}, nil)
		}
		match := g.in.URL.Matcher()
		var last error // the list goes on past a damaged record, but ends if the storage fails
		for op, err := range g.client.Journal.List(ctx, oncehttp.Filter{}) {
			if last = err; err != nil {
				continue
			}
			u, err := url.Parse(op.URL)
			if err != nil || op.Method != g.in.Method {
				continue
			}
			if values, ok := match(u); ok {
				kind := found{Named: op.Name != "", Scoped: op.Scope != "", Slash: strings.HasSuffix(u.EscapedPath(), "/")}
				if marks[kind] = appendFound(marks[kind], op, values); len(marks[kind]) >= pageSize && !flush(kind) {
					return
				}
			}
		}
		if last != nil {
			yield(page{}, fmt.Errorf("looking for records that were sent before: %w; --new-identity does without that", last))
			return
		}
		for kind := range marks {
			if !flush(kind) {
				return
			}
		}
	}
}

func appendFound(marks []byte, op oncehttp.Operation, pathValues []string) []byte {
	id := parseOp(op.ID)
	if op.Name == "" {
		return mark{row: hash("operation", op.ID), op: id}.appendTo(marks)
	}
	place := placeOf(pathValues, func(value string) string {
		value, _ = respell(value, asWritten)
		return value
	})
	if number := path.Base(op.Name); number != op.Name && isDigit(number[0]) {
		marks = mark{row: hash("batch", number), op: id}.appendTo(marks)
	}
	name, _ := respell(op.Name, asWritten)
	return mark{hash("name", place, name), hashID(op.Scope, place, name), id}.appendTo(marks)
}

func (g *guard) noteFound(ctx context.Context, p page) error {
	kind := *p.Found
	if kind.Scoped && !kind.Named {
		if kind.scope = g.client.Scope; kind.scope == "" {
			op, _, err := g.get(ctx, readMark(p.marks[len(p.marks)-markSize:]).op)
			if kind.scope = op.Scope; err != nil {
				return err
			}
		}
	}
	if kind.Named {
		kind = found{Named: true} // a name is looked for in one way
	}
	if !slices.Contains(g.found, kind) {
		g.found = append(g.found, kind)
	}
	return nil
}

// lookAsFound looks for the window's last record among what a survey has found.
func (g *guard) lookAsFound(ctx context.Context, w *window, j plan.Job, m plan.Member, place string) error {
	if m.Copy > 0 {
		return nil
	}
	for _, kind := range g.found {
		alone := plan.Job{URL: j.URL, JSON: m.JSON}.JSONCall(http.MethodPost)
		if !kind.Named {
			c, err := g.ask(ctx, asker{scope: kind.scope, blank: true})
			if err != nil {
				return err
			}
			alone.URL = withSlash(alone.URL, kind.Slash)
			w.look(hash("operation", c.Preview(ctx, alone).Before.ID), nil)
			continue
		}
		w.size += 200 + len(m.JSON)
		if j.Batch > 0 {
			w.look(hash("batch", strconv.Itoa(j.Batch)), new(j.JSONCall(http.MethodPost)))
		}
		for column, text := range m.Cells() {
			// A value that repeats in its column was no ID.
			text, _ = respell(text, asWritten)
			if cell := hash(column, place, text); !w.tried[cell] {
				w.tried[cell] = true
				w.look(hash("name", place, text), &alone)
			}
		}
	}
	return nil
}

// isSameRequest reports whether the journal would take call for op, given its name.
func (g *guard) isSameRequest(ctx context.Context, call request.Call, op oncehttp.Operation) (bool, error) {
	c, err := g.ask(ctx, asker{scope: op.Scope})
	if err != nil {
		return false, err
	}
	address, _, _ := strings.Cut(op.URL, "?")
	call.Name, call.URL = op.Name, withSlash(call.URL, strings.HasSuffix(address, "/"))
	f := c.Preview(ctx, call)
	if errors.Is(f.Err, oncehttp.ErrJournal) {
		return false, f.Err
	}
	return f.Before.ID == op.ID && !errors.Is(f.Err, oncehttp.ErrConflict), nil
}

func withSlash(raw string, slash bool) string {
	address, _, _ := strings.Cut(raw, "?")
	query := raw[len(address):]
	if address = strings.TrimRight(address, "/"); slash {
		address += "/"
	}
	return address + query
}
