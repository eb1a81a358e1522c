package profile

import (
	"reflect"
	"slices"
	"time"
)

// Profile describes how one API treats idempotency keys. It is safe for concurrent use
// while nobody changes it; assignment shares its slices, and [Profile.Clone] does not.
type Profile struct {
	// Name labels the profile, as in "banklyze". It is optional.
	Name string

	// Kind says what the profile stands for. It is optional.
	Kind Kind

	// Header is the request header that carries the key. It is required unless
	// each route that takes a key has a [Route.KeyField].
	Header string

	// FirstSentHeader is a request header that goes with the key, and gives the time
	// of the operation's first send as an HTTP date. By default there is none.
	FirstSentHeader string

	// ActionHeader is the request header that names the action, in an API where one
	// path does many things. Routes and rules can then apply to some actions only.
	ActionHeader string

	// ActionField is like ActionHeader, for an action that is named in the body: a
	// form field, or JSON member names joined by dots.
	ActionField string

	// GraphQL says that a POST shaped like a GraphQL request is one, on any path. By
	// default it is one only where the path says "graphql". With GraphQL set, a 2xx that
	// has results beside its errors is [Unknown] where a rule would read it as [Refused].
	GraphQL bool

	// QuarterlyVersions says that a segment of the path is the API's version, as in
	// /2026-04/, and that there is a new one every three months. A write is then the
	// same write under each of them: see [Profile.OtherVersions].
	QuarterlyVersions bool

	// Window is how long the server is sure to remember a key. It is required
	// unless no route takes a key.
	Window time.Duration

	// Routes says which requests a key protects; the first match wins. Nil
	// protects POST and PATCH everywhere, and an empty list protects nothing.
	// [Profile.Route] has the defaults for a request that matches none.
	Routes []Route

	// Key is what the server accepts as a key. The zero value allows up to 255
	// printable ASCII characters.
	Key KeyFormat

	// ErrorsFreeKey says that a rejected request's key may be used again with a
	// corrected body. By default the correction needs another key.
	ErrorsFreeKey bool

	// ComparesBodies says that the server refuses a known key with another body, so
	// what it replays is the answer to these very bytes.
	ComparesBodies bool

	// KeysByBody says that the server takes a known key with other bytes for a new
	// write. A request is then resent only with the very bytes that it first had.
	KeysByBody bool

	// MinWait is the least wait before any retry. Zero sets no floor.
	MinWait time.Duration

	// ReplayHeaders are the response headers whose value "true" marks a stored
	// response. By default there are none.
	ReplayHeaders []string

	// RetryHeader is a response header whose value, "true" or "false", overrides
	// whether an error is retried. By default there is none.
	RetryHeader string

	// RetryHeaderRequired makes an error without RetryHeader final, unless a rule reads it
	// as [InProgress] or [Throttled]. By default the status decides.
	RetryHeaderRequired bool

	// Rules recognise the API's own answers; the first match wins.
	// [Profile.Classify] has the defaults for a response that matches none.
	Rules []Rule
}

// IsZero reports whether no field of p is set.
func (p Profile) IsZero() bool { return reflect.ValueOf(p).IsZero() }

// Clone returns a copy of p that shares no memory with it.
func (p Profile) Clone() Profile {
	p.Routes = slices.Clone(p.Routes)
	for i := range p.Routes {
		p.Routes[i].Methods = slices.Clone(p.Routes[i].Methods)
	}
	p.ReplayHeaders = slices.Clone(p.ReplayHeaders)
	p.Rules = slices.Clone(p.Rules)
	for i := range p.Rules {
		p.Rules[i].Contains = slices.Clone(p.Rules[i].Contains)
	}
	return p
}
