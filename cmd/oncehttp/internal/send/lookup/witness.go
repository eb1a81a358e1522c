package lookup

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
)

// A search can be blind: it may leave out drafts, look in another collection, or lack
// the right to see. It then finds nothing, whatever has happened. So each time that it
// finds nothing, it must go on to find a witness: a write that is known to be done.

// ErrNoWitnessYet is returned for a [Record] that can wait, while no record of its
// input is known to be done.
var ErrNoWitnessYet = errors.New("no record is done yet, to try the search on")

// errNothingDone says that there is no witness, in the input or in the journal.
var errNothingDone = errors.New("nothing is done")

// mostWitnesses are kept, since any one may have been deleted at the provider.
const mostWitnesses = 5

// A group is the writes that can speak for one another: those of the input, or those
// that the journal has for one route.
type group string

const inputGroup group = "input"

func groupOf(op oncehttp.Operation, record Record) group {
	if record.Field != nil {
		return inputGroup
	}
	return routeOf(op)
}

// routeOf takes any segment of the path that has a digit for an ID.
func routeOf(op oncehttp.Operation) group {
	u, err := url.Parse(op.URL)
	if err != nil {
		return ""
	}
	segments := strings.Split(u.EscapedPath(), "/")
	for i, segment := range segments {
		if strings.ContainsAny(segment, "0123456789") {
			segments[i] = "*"
		}
	}
	return group(fmt.Sprintf("%q %s %s%s", op.Scope, op.Method, request.Origin(u), strings.Join(segments, "/")))
}

// witnesses holds what to search for to find a few done writes of each group.
type witnesses struct {
	journal *oncehttp.Journal // nil if there is none to read

	mu      sync.Mutex // guards byGroup
	byGroup map[group][]values

	reading sync.Mutex // guards hasDone, and lets one caller at a time read the journal
	// hasDone has each route that the journal was read for. It says whether anything
	// there is done, even if it could not be made a witness.
	hasDone map[group]bool
}

// add keeps the earliest, which a lagging search has had longest to learn of, and the latest.
func (w *witnesses) add(g group, witness values) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.byGroup == nil {
		w.byGroup = map[group][]values{}
	}
	kept := w.byGroup[g]
	if len(kept) == mostWitnesses {
		kept = kept[:mostWitnesses-1]
	}
	w.byGroup[g] = append(kept, witness)
}

func (w *witnesses) of(g group) []values {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.byGroup[g])
}

// UseJournal lets the search take witnesses from j. Call it before [Search.Find].
func (s *Search) UseJournal(j *oncehttp.Journal) { s.witnesses.journal = j }

// NoteDone tells the search of a write that took effect. For a record of the input,
// op needs only its key.
func (s *Search) NoteDone(op oncehttp.Operation, record Record) {
	if witness, err := s.valuesOf(op, record.Field); err == nil {
		s.witnesses.add(groupOf(op, record), witness)
	}
}

// Try searches for a write that took effect, and returns a [Fault] unless it finds it.
func (s *Search) Try(ctx context.Context, op oncehttp.Operation, record Record) error {
	witness, err := s.valuesOf(op, record.Field)
	if err == nil {
		err = s.findWitness(ctx, witness)
	}
	if err != nil {
		return s.fault(err)
	}
	return nil
}

func (s *Search) findWitness(ctx context.Context, witness values) error {
	a, err := s.ask(ctx, witness)
	switch {
	case err != nil:
		return err
	case a.notFound:
		return errors.New("the search got status 404")
	case len(a.results) == 0:
		return errors.New("the search shows no match, so it lags or cannot see these records")
	}
	return nil
}

// prove returns nil if the search finds a witness for op. It asks anew each time,
// since a search that could see a minute ago may have lost its token or its backend.
func (s *Search) prove(ctx context.Context, op oncehttp.Operation, record Record) error {
	candidates := s.witnesses.of(groupOf(op, record))
	if len(candidates) == 0 && record.CanWait {
		return ErrNoWitnessYet
	}
	if len(candidates) == 0 || record.Field == nil {
		var err error
		candidates, err = s.journalWitnesses(ctx, op, record)
		if err != nil {
			return err
		}
	}
	var failure error
	for _, witness := range candidates {
		failure = s.findWitness(ctx, witness)
		if failure == nil {
			return nil
		}
	}
	return fmt.Errorf("the search is not believed, since it fails on a record that is done: %w", failure)
}

// journalWitnesses returns at least one witness on op's route, or an error.
func (s *Search) journalWitnesses(ctx context.Context, op oncehttp.Operation, record Record) ([]values, error) {
	w := &s.witnesses
	route := routeOf(op)
	w.reading.Lock()
	defer w.reading.Unlock()
	if _, read := w.hasDone[route]; !read && w.journal != nil {
		if err := s.readJournal(ctx, op, record); err != nil {
			return nil, err
		}
	}
	if found := w.of(route); len(found) > 0 {
		return found, nil
	}
	if w.hasDone[route] {
		return nil, errors.New("the search is not believed until it finds a record that is done, and the journal lacks what to search for; " +
			"use --lookup with send, on an input that has such a record")
	}
	return nil, errNothingDone
}

// readJournal takes the first few done operations on op's route for witnesses.
func (s *Search) readJournal(ctx context.Context, op oncehttp.Operation, record Record) error {
	w := &s.witnesses
	route := routeOf(op)
	sought, err := s.valuesOf(op, record.Field)
	if err != nil {
		return err
	}
	hasDone := false
	var failure error
	for done, err := range w.journal.List(ctx, oncehttp.Filter{State: oncehttp.Done}) {
		// The list goes on past a damaged record, but ends if the storage fails.
		failure = err
		if err != nil || routeOf(done) != route {
			continue
		}
		hasDone = true
		if witness, ok := s.recoverValues(done, op.Name, sought); ok {
			w.add(route, witness)
		}
		if len(w.of(route)) == mostWitnesses {
			break
		}
	}
	if failure != nil {
		return fmt.Errorf("looking for a record that is done, to try the search on: %w", failure)
	}
	if w.hasDone == nil {
		w.hasDone = map[group]bool{}
	}
	w.hasDone[route] = hasDone
	return nil
}
