package model

import (
	"net/http"
	"time"

	"pgregory.net/rapid"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

// An api is a kind of provider, and whether the program says which kind it is.
type api struct {
	dialect   oncehttptest.Dialect
	noProfile bool
}

func (a api) String() string {
	if a.noProfile {
		return string(a.dialect) + " with no profile"
	}
	return string(a.dialect)
}

// trustsInVain reports whether the client assumes that keys are honoured where they are
// not. Duplicates are then bound to happen, and the promise is only that they are reported.
func (a api) trustsInVain() bool { return a.noProfile && a.dialect == oncehttptest.Keyless }

// knowsWholePaths reports whether the profile takes a path with a prefix for another
// route, which no key protects.
func (a api) knowsWholePaths() bool {
	return a.dialect == oncehttptest.Banklyze || a.dialect == oncehttptest.Balam
}

// A setup is what a history draws once.
type setup struct {
	api  api
	path string

	// These are the provider's habits.
	refusal     int // the status for an invalid write
	redirect    redirect
	withSecrets bool // each resource holds one

	// These are the program's.
	identity   identity
	attempts   int
	scoped     bool
	searchable bool
	unpaced    bool
	maxAge     time.Duration
	neighbour  neighbour
	inFile     bool // the journal is in SQLite, and not in memory
	encrypted  bool // from the start
}

// startsUnprotected reports whether writes go to a route that the profile does not know,
// and reach a protected one only by its redirect.
func (s setup) startsUnprotected() bool { return s.redirect == toOtherPath && s.api.knowsWholePaths() }

// A redirect is how a provider redirects writes.
type redirect string

const (
	noRedirect  redirect = ""
	toSamePath  redirect = "307 to the same path"
	toOtherPath redirect = "307 to another path"
	toResource  redirect = "303 to the resource"
)

// A neighbour says whether a second provider shares the journal, and what keeps each
// provider's transport from the other's writes.
type neighbour string

const (
	noNeighbour neighbour = ""
	byOrigins   neighbour = "kept apart by Origins, in one client"
	byScope     neighbour = "kept apart by Scope"
	byAuthorize neighbour = "kept apart by authorize"
)

// An identity is how the program tells the library which write a request is.
type identity string

const (
	randomNamed   identity = "Random, named"
	randomOwnKey  identity = "Random, with its own key"
	randomUnnamed identity = "Random, unnamed"
	derivedNamed  identity = "Derived"
	fromField     identity = "DerivedFromField"
	fromHeader    identity = "DerivedFromHeader"
	fromFunc      identity = "DerivedFromFunc"
	contentNamed  identity = "ContentHash, named"
	contentAlone  identity = "ContentHash, unnamed"
	callerNamed   identity = "CallerKeys, named"
	callerUnnamed identity = "CallerKeys, unnamed" // until a deploy gives its writes names
)

var identities = []identity{
	randomNamed, callerUnnamed, derivedNamed, contentAlone, randomUnnamed, callerNamed,
	contentNamed, randomOwnKey, fromField, fromHeader, fromFunc,
}

const numberHeader = "Order-Number"

func (i identity) strategy() oncehttp.KeyStrategy {
	switch i {
	case derivedNamed:
		return oncehttp.Derived()
	case fromField:
		return oncehttp.DerivedFromField("op")
	case fromHeader:
		return oncehttp.DerivedFromHeader(numberHeader)
	case fromFunc:
		return oncehttp.DerivedFromFunc(func(r *http.Request) (string, error) { return r.URL.Query().Get("op"), nil })
	case contentNamed, contentAlone:
		return oncehttp.ContentHash()
	case callerNamed, callerUnnamed:
		return oncehttp.CallerKeys()
	}
	return oncehttp.Random()
}

// inContext reports whether the program names a write with WithOperation.
func (i identity) inContext() bool {
	return i == randomNamed || i == derivedNamed || i == contentNamed || i == callerNamed
}

func (i identity) bringsKey() bool {
	return i == randomOwnKey || i == callerNamed || i == callerUnnamed
}

// isContent reports whether a changed request is another operation.
func (i identity) isContent() bool { return i == contentAlone || i == randomUnnamed }

func drawSetup(t *rapid.T, a api) setup {
	redirects := []redirect{noRedirect, noRedirect, toSamePath, toOtherPath, toResource}
	neighbours := []neighbour{noNeighbour, noNeighbour, byOrigins, byScope, byAuthorize}
	s := setup{
		api:         a,
		path:        a.dialect.Path(),
		refusal:     rapid.SampledFrom([]int{400, 402, 422}).Draw(t, "refusal"),
		redirect:    rapid.SampledFrom(redirects).Draw(t, "redirect"),
		withSecrets: rapid.Bool().Draw(t, "with secrets"),
		identity:    rapid.SampledFrom(identities).Draw(t, "identity"),
		attempts:    rapid.IntRange(1, 3).Draw(t, "attempts"),
		scoped:      rapid.Bool().Draw(t, "scoped"),
		searchable:  rapid.Bool().Draw(t, "searchable"),
		unpaced:     oneIn(t, 4, "unpaced"),
		maxAge:      rapid.SampledFrom([]time.Duration{0, 0, 12 * time.Hour}).Draw(t, "MaxAge"),
		neighbour:   rapid.SampledFrom(neighbours).Draw(t, "neighbour"),
		inFile:      oneIn(t, 16, "in a file"),
		encrypted:   oneIn(t, 4, "encrypted"),
	}
	if a.dialect == oncehttptest.Keyless && !a.noProfile && s.identity.bringsKey() {
		// That profile reads no key, so a key cannot stand in for a name.
		s.identity = callerNamed
	}
	if s.neighbour == byScope {
		s.scoped = true
	}
	if a.dialect == oncehttptest.Balam && rapid.Bool().Draw(t, "unprotected") {
		s.path = "/v1/quotes"
	}
	return s
}
