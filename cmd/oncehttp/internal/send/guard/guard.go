// Package guard refuses a run that would make old records again under new names.
//
// The journal knows a repeat by its operation's name, which changes with --id,
// --scope, a batch ID or the spelling of a cell. So before a run sends anything, it
// leaves a mark for each record: a hash of the row, and the operation that it goes
// in. A later record has a twin if its hash leads to another operation, and that
// one is done or pending. The operation alone says so, which makes a mark harmless
// if its run was killed, or its record rejected, forgotten or pruned.
//
// The name changes with the URL too. That is checked apart, in moves.go.
package guard

import (
	"context"
	"fmt"
	"net/url"
	"strings"
	"time"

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
	in      *plan.Input
	client  *client.Client
	askers  map[asker]*client.Client
	heading heading // of the pages that this run adds

	route      request.Route
	pathFields []string
	matchRoute func(*url.URL) (values []string, ok bool)

	// own is the book of this run's route. The others are those of --formerly.
	own   *book
	books []*book
	// markLife is the age at which a mark is left again. At twice that age it is ignored.
	markLife time.Duration

	found     []found    // the kinds of operation that a survey found
	layouts   [][]column // of earlier inputs
	renamings []renaming // from this input to those; the first changes nothing
	samples   int        // the marks that sample has made so far

	notes []string
}

// Check returns an error if the input must not be sent, and otherwise what the user
// should know. It holds a part of the input at a time, so its memory does not grow
// with the input or the journal.
func Check(ctx context.Context, in *plan.Input, c *client.Client, opts Options) (notes []string, err error) {
	g := newGuard(in, c, opts)
	defer g.closeAskers()
	steps := []func(context.Context) error{
		g.checkWhole,
		g.checkBatches,
		g.checkMoves,
		g.openBooks,
		g.checkRecords,
		// These come last, so that a run that is refused binds nothing.
		g.pinBatches,
		g.pinRoute,
	}
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return nil, err
		}
	}
	return g.notes, nil
}

func newGuard(in *plan.Input, c *client.Client, opts Options) *guard {
	const day = 24 * time.Hour
	route := in.URL.Route()
	g := &guard{
		Options:    opts,
		in:         in,
		client:     c,
		askers:     map[asker]*client.Client{},
		heading:    headingOf(in, c.Settings),
		route:      route,
		pathFields: in.URL.PathFields(),
		matchRoute: route.Matcher(),
		own:        &book{journal: c.Journal, method: in.Method, route: route},
		markLife:   min(max(c.Retention, 90*day), 100*365*day), // so that twice it cannot overflow
	}
	g.books = []*book{g.own}
	for _, former := range c.Move.From {
		g.books = append(g.books, &book{journal: c.Journal, method: in.Method, route: former})
	}
	return g
}

// headingOf describes how a run names its operations.
func headingOf(in *plan.Input, s client.Settings) heading {
	h := heading{Moved: len(s.Move.From) > 0}
	var by string
	switch {
	case in.Batch.Size > 0:
		by = byBatch
	case in.IDField != "":
		by = fmt.Sprintf("--id %q", strings.ToLower(in.IDField))
	default:
		by = byContent
		h.Query = hash("query", in.URL.Query())
	}
	h.Naming = naming(by, endsInSlash(in.FirstURL), s.Scope != "")
	if s.Scope != "" {
		h.Scope = hash("scope", s.Scope)
	}
	return h
}

// The ways in which operations are named, beside an --id. Journals keep these words.
const (
	byBatch    = "--batch"
	byContent  = "no --id"
	bySomeName = "another --id or --batch-id"
)

func naming(by string, slash, scoped bool) string {
	if slash {
		by += ", a slash at the end of the path"
	}
	if scoped {
		return by + " and a --scope"
	}
	return by + " and no --scope"
}

func endsInSlash(u *url.URL) bool { return strings.HasSuffix(u.EscapedPath(), "/") }

// carry returns what a URL of this run would be on another route.
func (g *guard) carry(address string, to request.Route) string {
	if to == g.route {
		return address
	}
	u, err := url.Parse(address)
	if err != nil {
		return address // its call is refused, and has no operation on any route
	}
	values, _ := g.matchRoute(u)
	return to.Carry(values, address)
}
