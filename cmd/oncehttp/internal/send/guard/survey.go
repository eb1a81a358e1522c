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

	// For operations with no name, these are tried on a record to work out its ID.
	scope string
	route request.Route
}

func (f found) heading() heading {
	by := byContent
	if f.Named {
		by = bySomeName
	}
	return heading{Naming: naming(by, f.Slash, f.Scoped), Found: &f}
}

// foundNaming is how a survey describes batches that were named as naming says.
func foundNaming(naming string) string { return strings.Replace(naming, byBatch, bySomeName, 1) }

// markedFromStartPin says that the journal was empty when marks began.
const markedFromStartPin = "send marks from the start"

func (g *guard) surveyIsDue(ctx context.Context, b *book) (bool, error) {
	if done, err := g.anyPinned(ctx, markedFromStartPin, b.surveyedPin()); err != nil || done {
		return false, err
	}
	if g.journalIsEmpty(ctx) {
		return false, g.pin(ctx, markedFromStartPin)
	}
	// The versions that left no marks could send nothing else.
	return g.in.Method == http.MethodPost && g.in.Parts == nil, nil
}

func (g *guard) journalIsEmpty(ctx context.Context) bool {
	for range g.client.Journal.List(ctx, oncehttp.Filter{}) { //nolint:errcheck // a survey meets any error again
		return false
	}
	return true
}

func (g *guard) anyPinned(ctx context.Context, names ...string) (bool, error) {
	for _, name := range names {
		value, err := g.client.Journal.Pin(ctx, name, "")
		if err != nil || value != "" {
			return value != "", err
		}
	}
	return false, nil
}

// pin records that something is so, except in a dry run.
func (g *guard) pin(ctx context.Context, name string) error {
	if g.DryRun {
		return nil
	}
	_, err := g.client.Journal.Pin(ctx, name, "yes")
	return err
}

func (g *guard) keepSurvey(ctx context.Context, b *book) error {
	for p, err := range g.survey(ctx, b) {
		if err != nil {
			return err
		}
		if err := b.add(ctx, p.heading, p.marks); err != nil {
			return err
		}
	}
	return g.pin(ctx, b.surveyedPin())
}

// survey yields the pages that b would have, had the journal's operations left marks.
func (g *guard) survey(ctx context.Context, b *book) iter.Seq2[page, error] {
	return func(yield func(page, error) bool) {
		marks := map[found][]byte{}
		flush := func(kind found) bool {
			p := page{heading: kind.heading(), Written: time.Now(), marks: marks[kind], book: b}
			delete(marks, kind)
			return yield(p, nil)
		}
		match := b.route.Matcher()
		var failure error
		for op, err := range g.client.Journal.List(ctx, oncehttp.Filter{}) {
			// The list goes on past a damaged record, but ends if the storage fails.
			failure = err
			if err != nil || op.Method != g.in.Method {
				continue
			}
			u, err := url.Parse(op.URL)
			if err != nil {
				continue
			}
			values, onRoute := match(u)
			if !onRoute {
				continue
			}
			kind := found{Named: op.Name != "", Scoped: op.Scope != "", Slash: endsInSlash(u)}
			marks[kind] = appendFound(marks[kind], op, values)
			if len(marks[kind]) >= pageSize && !flush(kind) {
				return
			}
		}
		if failure != nil {
			yield(page{}, surveyFailed(failure))
			return
		}
		for kind := range marks {
			if !flush(kind) {
				return
			}
		}
	}
}

func surveyFailed(cause error) error {
	return fmt.Errorf("looking for records that were sent before: %w; --new-identity does without that", cause)
}

func appendFound(marks []byte, op oncehttp.Operation, pathValues []string) []byte {
	id := parseOp(op.ID)
	if op.Name == "" {
		return mark{row: hash("operation", op.ID), op: id}.appendTo(marks)
	}
	// A name such as march/3 may be a batch's.
	if number := path.Base(op.Name); number != op.Name && isDigit(number[0]) {
		marks = mark{row: hash("batch", number), op: id}.appendTo(marks)
	}
	place := placeOf(pathValues, spelled)
	name := spelled(op.Name)
	return mark{row: hash("name", place, name), id: hashID(op.Scope, place, name), op: id}.appendTo(marks)
}

// noteFound adds the kind of a survey's page to those that records are looked for as.
func (g *guard) noteFound(ctx context.Context, p page) error {
	kind := found{Named: true} // a name is looked for in one way
	if !p.Found.Named {
		kind = *p.Found
		kind.route = p.book.route
	}
	if kind.Scoped {
		kind.scope = g.client.Scope
	}
	if kind.Scoped && kind.scope == "" {
		// The scope has been dropped since, so it is taken from one of the operations.
		last := readMark(p.marks[len(p.marks)-markSize:])
		op, _, err := g.get(ctx, last.op)
		if err != nil {
			return err
		}
		kind.scope = op.Scope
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
		if kind.Named {
			lookByName(w, j, m, place, &alone)
			continue
		}
		c, err := g.ask(ctx, asker{scope: kind.scope, blank: true})
		if err != nil {
			return err
		}
		alone.URL = withSlash(g.carry(alone.URL, kind.route), kind.Slash)
		w.look(hash("operation", c.Preview(ctx, alone).Before.ID), nil)
	}
	return nil
}

// lookByName takes each cell of a record for the ID that it may have been sent under.
func lookByName(w *window, j plan.Job, m plan.Member, place string, alone *request.Call) {
	w.size += callBytes + len(m.JSON)
	if j.Batch > 0 {
		w.look(hash("batch", strconv.Itoa(j.Batch)), new(j.JSONCall(http.MethodPost)))
	}
	for column, text := range m.Cells() {
		text = spelled(text)
		// A value that repeats in its column was no ID.
		cell := hash(column, place, text)
		if !w.tried[cell] {
			w.tried[cell] = true
			w.look(hash("name", place, text), alone)
		}
	}
}

// isSameRequest reports whether the journal would take call for op, given its name.
func (g *guard) isSameRequest(ctx context.Context, call request.Call, op oncehttp.Operation) (bool, error) {
	c, err := g.ask(ctx, asker{scope: op.Scope})
	if err != nil {
		return false, err
	}
	address, _, _ := strings.Cut(op.URL, "?")
	call.Name = op.Name
	call.URL = withSlash(call.URL, strings.HasSuffix(address, "/"))
	f := c.Preview(ctx, call)
	if errors.Is(f.Err, oncehttp.ErrJournal) {
		return false, f.Err
	}
	return f.Before.ID == op.ID && !errors.Is(f.Err, oncehttp.ErrConflict), nil
}

func withSlash(raw string, slash bool) string {
	address, _, _ := strings.Cut(raw, "?")
	query := raw[len(address):]
	address = strings.TrimRight(address, "/")
	if slash {
		address += "/"
	}
	return address + query
}
