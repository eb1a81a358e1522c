package lookup

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
)

// A search can be blind: it may leave out drafts, look in another collection, or lack
// the right to see. It then finds nothing, whatever has happened. So each time that it
// finds nothing, it must go on to find its witnesses: writes that are known to be done.

// ErrNoWitnessYet is returned for a [Record] that can wait, while no record of its
// input is known to be done. An early resend waits for one that this run has made.
var ErrNoWitnessYet = errors.New("no record is done yet, to try the search on")

// errNothingDone says that there is no witness, in the input or in the journal.
var errNothingDone = errors.New("nothing is done")

// mostWitnesses are kept, since a search may see some records and not others.
const mostWitnesses = 5

// A witness is what to search for to find a write that is done.
type witness struct {
	values
	made time.Time // zero unless this run made it
}

func (w witness) isNew() bool { return !w.made.IsZero() }

// A group is the writes that can speak for one another: those of the input, or those
// that the journal has for one route.
type group string

const inputGroup group = "input"

func (s *Search) groupOf(op oncehttp.Operation, record Record) group {
	if record.Field != nil {
		return inputGroup
	}
	return s.routeOf(op)
}

// routeOf keeps the segments of a path that name the collection: the last, and those that
// the search's own path has. Any other may be a project's name, and any with a digit an ID.
func (s *Search) routeOf(op oncehttp.Operation) group {
	u, err := url.Parse(op.URL)
	if err != nil {
		return ""
	}
	segments := strings.Split(u.EscapedPath(), "/")
	searchPath, _, _ := strings.Cut(s.URL, "?")
	for i, segment := range segments {
		namesCollection := i == len(segments)-1 || strings.Contains(searchPath+"/", "/"+segment+"/")
		if !namesCollection || strings.ContainsAny(segment, "0123456789") {
			segments[i] = "*"
		}
	}
	return group(fmt.Sprintf("%q %s %s%s", op.Scope, op.Method, request.Origin(u), strings.Join(segments, "/")))
}

// witnesses holds a few for each group.
type witnesses struct {
	mu      sync.Mutex // guards byGroup
	byGroup map[group][]witness

	reading sync.Mutex // guards hasDone, and lets one caller at a time read the journal
	// hasDone has each route that the journal was read for. It says whether anything
	// there is done, even if it could not be made a witness.
	hasDone map[group]bool
}

// add keeps the earliest, which a lagging search has had longest to learn of, and the latest.
func (w *witnesses) add(g group, latest witness) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.byGroup == nil {
		w.byGroup = map[group][]witness{}
	}
	kept := w.byGroup[g]
	if len(kept) == mostWitnesses {
		kept = kept[:mostWitnesses-1]
	}
	w.byGroup[g] = append(kept, latest)
}

// putFirst keeps a witness that the search has missed, so that later ones do not take its place.
func (w *witnesses) putFirst(g group, missed witness) {
	w.mu.Lock()
	defer w.mu.Unlock()
	kept := slices.Insert(w.byGroup[g], 0, missed)
	w.byGroup[g] = kept[:min(len(kept), mostWitnesses)]
}

func (w *witnesses) of(g group) []witness {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.byGroup[g])
}

// NoteDone tells the search of a write that took effect, and when, if that was in this run.
// For a record of the input, op needs only its key.
func (s *Search) NoteDone(op oncehttp.Operation, record Record, made time.Time) {
	if sought, err := s.valuesOf(op, record.Field); err == nil {
		s.witnesses.add(s.groupOf(op, record), witness{sought, made})
	}
}

// Try searches for a write that [Search.NoteDone] was told of, and returns a [Fault] unless it finds it.
func (s *Search) Try(ctx context.Context, op oncehttp.Operation, record Record, made time.Time) error {
	sought, err := s.valuesOf(op, record.Field)
	if err != nil {
		return s.fault(err)
	}
	w := witness{sought, made}
	if err := s.findWitness(ctx, w); err != nil {
		s.witnesses.putFirst(s.groupOf(op, record), w)
		return s.fault(err)
	}
	return nil
}

func (s *Search) findWitness(ctx context.Context, w witness) error {
	a, err := s.ask(ctx, w.values)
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

// prove returns nil if the search finds the witnesses for op. Once it finds one, it may miss
// those that are younger than allowedLag, and those from the journal, which may have been
// deleted long ago. It asks anew each time, since a search that could see a minute ago may
// have lost its token or its backend.
func (s *Search) prove(ctx context.Context, op oncehttp.Operation, record Record, allowedLag time.Duration) error {
	candidates := s.witnesses.of(s.groupOf(op, record))
	if len(candidates) == 0 && record.CanWait {
		return ErrNoWitnessYet
	}
	fromJournal := len(candidates) == 0 || record.Field == nil
	if fromJournal {
		var err error
		candidates, err = s.journalWitnesses(ctx, op, record)
		if err != nil {
			return err
		}
	}
	var lastMiss error
	foundOne := false
	for _, w := range candidates {
		err := s.findWitness(ctx, w)
		switch {
		case err == nil:
			foundOne = true
		case fromJournal, time.Since(w.made) < allowedLag:
			lastMiss = w.missed(err)
		default:
			return w.missed(err)
		}
	}
	if !foundOne {
		return lastMiss
	}
	return nil
}

// missed names the record, since the user may know that it has been deleted.
func (w witness) missed(cause error) error {
	sought := slices.Sorted(maps.Values(w.values))
	return fmt.Errorf("the search is not believed, since it fails on %.40q, which is done: %w", sought, cause)
}

// journalWitnesses returns at least one witness on op's route, or an error.
func (s *Search) journalWitnesses(ctx context.Context, op oncehttp.Operation, record Record) ([]witness, error) {
	w := &s.witnesses
	route := s.routeOf(op)
	w.reading.Lock()
	defer w.reading.Unlock()
	if _, read := w.hasDone[route]; !read && s.journal != nil {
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
	route := s.routeOf(op)
	sought, err := s.valuesOf(op, record.Field)
	if err != nil {
		return err
	}
	hasDone := false
	var failure error
	for done, err := range s.journal.List(ctx, oncehttp.Filter{State: oncehttp.Done}) {
		// The list goes on past a damaged record, but ends if the storage fails.
		failure = err
		if err != nil || s.routeOf(done) != route {
			continue
		}
		hasDone = true
		if theirs, ok := s.recoverValues(done, op.Name, sought); ok {
			w.add(route, witness{values: theirs})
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
