// Package lookup asks an API's search what became of an operation in doubt.
//
// Both answers are dangerous: a wrong match loses a write, and a wrong absence makes
// it twice. So all that falls short of proof is an error, which leaves the doubt.
package lookup

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/internal/attempt"
)

// Config describes a search.
type Config struct {
	// URL has {field} or {key} placeholders.
	URL string
	// Match is the place of the results in the answer, such as "data" or ".". It may
	// go on to say what a result must hold: "data[external_id={ref}]".
	Match string
	// Escape says how the search's query language writes a quote inside quotes.
	Escape Escape

	// Headers were given for the origin of the URL HeadersFor, and go to no other.
	Headers    request.Headers
	HeadersFor string

	Transport http.RoundTripper
	Timeout   time.Duration
	After     time.Duration // see [oncehttp.Config.LookupAfter]
	// KnownToLag says that the user chose After.
	KnownToLag bool
}

// A Search is a checked [Config]. It is safe for concurrent use.
type Search struct {
	Config
	url        request.Template
	place      []string
	conditions []condition
	// embedded has the placeholders that are only part of a query value, each with
	// the quote that it stands inside, or "".
	embedded map[string]string

	header http.Header
	// anonymous says that the user gave headers, but for another origin.
	anonymous bool

	journal *oncehttp.Journal // nil if there is none to read
	// onTrust says that the library resends a write that is not found, however early it is.
	onTrust   bool
	witnesses witnesses
	owners    owners
}

// New checks cfg. Its errors name the command's flags.
func New(cfg Config) (*Search, error) {
	template, err := request.ParseTemplate(cfg.URL)
	if err != nil {
		return nil, fmt.Errorf("--lookup: %w", err)
	}
	if len(template.Fields()) == 0 {
		return nil, errors.New("--lookup needs a {field} or {key}, or it would ask the same about every operation")
	}
	place, conditions, err := parseMatch(cfg.Match)
	if err != nil {
		return nil, fmt.Errorf("--lookup-match: %w", err)
	}
	if conditions == nil {
		conditions = impliedConditions(cfg.URL)
	}
	s := &Search{
		Config:     cfg,
		url:        template,
		place:      place,
		conditions: conditions,
		embedded:   embeddedPlaceholders(template.Query()),
		header: http.Header{
			"User-Agent":    {"oncehttp"},
			"Accept":        {"application/json"},
			"Cache-Control": {"no-cache"},
		},
		owners: owners{byRoute: map[group]map[Digest]Digest{}},
	}
	if origin(cfg.URL) != origin(cfg.HeadersFor) {
		s.anonymous = len(cfg.Headers.Header) > 0
		return s, nil
	}
	cfg.Headers.Apply(s.header)
	s.header.Del("Content-Type")
	s.header.Del("Accept-Encoding") // so that net/http decodes the answer
	return s, nil
}

// Serve tells the search whom it answers. It learns of other writes from j. With onTrust, the
// transport has no profile. Call it before [Search.Find].
func (s *Search) Serve(j *oncehttp.Journal, onTrust bool) {
	s.journal = j
	s.onTrust = onTrust
}

// Fields returns the names of the placeholders that a record must fill: all but {key}.
func (s *Search) Fields() []string {
	return slices.DeleteFunc(s.placeholders(), func(name string) bool { return name == keyName })
}

func (s *Search) placeholders() []string {
	names := s.url.Fields()
	for _, c := range s.conditions {
		names = append(names, c.placeholder)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// A Fault says why a search settled nothing. Its text holds no credentials.
type Fault string

func (f Fault) Error() string { return string(f) }

// Find is an [oncehttp.Config.Lookup]. The response holds the one match alone. The
// error is [oncehttp.ErrNotFound], [ErrNoWitnessYet] or a [Fault].
func (s *Search) Find(ctx context.Context, op oncehttp.Operation) (*http.Response, error) {
	match, err := s.find(ctx, op)
	switch {
	case errors.Is(err, ErrNoWitnessYet):
		return nil, err
	case err != nil:
		return nil, s.fault(err)
	case match == nil:
		return nil, oncehttp.ErrNotFound
	}
	return attempt.Local(http.StatusOK, http.Header{"Content-Type": {"application/json"}}, match), nil
}

func (s *Search) fault(err error) Fault { return Fault(s.Headers.Scrub(err.Error())) }

// find returns nil and no error if it is proved that there is no match.
func (s *Search) find(ctx context.Context, op oncehttp.Operation) ([]byte, error) {
	record := recordOf(ctx)
	sought, err := s.valuesOf(op, record.Field)
	if err != nil {
		return nil, err
	}
	asked := time.Now()
	a, err := s.ask(ctx, sought)
	if err != nil {
		return nil, err
	}
	match, err := a.onlyMatch()
	if err != nil {
		return nil, err
	}
	if match != nil {
		if err := s.checkUnshared(ctx, op, record, sought); err != nil {
			return nil, err
		}
	}
	weakness := s.weakness(a)
	if match != nil && weakness == nil {
		s.witnesses.add(s.groupOf(op, record), witness{values: sought})
		return match, nil
	}

	// With no profile, an early "not found" leads to a resend on trust, as there would be with
	// no search. That is allowed only if a record that this run made can show that it keeps up.
	wait := s.After - asked.Sub(op.LastSent)
	early := match == nil && wait > 0
	mayResend := s.onTrust && !s.KnownToLag && record.Field != nil
	allowedLag := s.After
	switch {
	case !early:
	case mayResend && slices.ContainsFunc(s.witnesses.of(inputGroup), witness.isNew):
		allowedLag = 0
	case mayResend && record.CanWait:
		return nil, ErrNoWitnessYet
	default:
		return nil, fmt.Errorf("the search shows no match yet, but searches lag, so that is believed only in %v", wait.Round(time.Second))
	}

	err = s.prove(ctx, op, record, allowedLag)
	if errors.Is(err, errNothingDone) {
		// There is nothing to try the search on, so only a plain answer will do.
		err = weakness
	}
	if err != nil {
		return nil, err
	}
	return match, nil
}

// weakness returns why an answer cannot be believed from a search that has never
// found anything, or nil if it can.
func (s *Search) weakness(a answer) error {
	const unproved = "; that is believed once the search has found a record that is done"
	switch {
	case a.notFound:
		return errors.New("the search got status 404, which a mistyped URL gets too" + unproved)
	case a.listless:
		return errors.New("the search's answer has no list of results, not even an empty one" + unproved)
	case a.countsMore:
		return errors.New("the search's answer counts more results than it shows" + unproved)
	case len(a.results) == 0 && s.anonymous:
		return errors.New("the search shows no match, but it is on another origin and so was made without your credentials" + unproved)
	}
	return nil
}
