package profile

import (
	"slices"
	"time"
)

// Profile is one API's dialect of idempotency keys. Header and Window are
// required. It is safe for concurrent use while nobody changes it; assignment
// shares its slices, and [Profile.Clone] does not.
type Profile struct {
	// Name labels the profile, as in "banklyze". It is optional.
	Name string

	// Header is the request header that carries the key.
	Header string

	// Window is how long the server is sure to remember a key.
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

	// MinWait is the least wait before any retry. Zero sets no floor.
	MinWait time.Duration

	// ReplayHeaders are the response headers whose value "true" marks a stored
	// response. By default there are none.
	ReplayHeaders []string

	// RetryHeader is a response header whose value, "true" or "false", overrides
	// whether an error is retried. By default there is none.
	RetryHeader string

	// RetryHeaderRequired makes an error without RetryHeader final, unless it
	// means [InProgress]. By default the status decides.
	RetryHeaderRequired bool

	// Rules recognise the API's idempotency errors; the first match wins. An
	// error that matches none is read by its status alone.
	Rules []Rule
}

// IsZero reports whether no field of p is set.
func (p Profile) IsZero() bool {
	return p.Name == "" && p.Header == "" && p.Window == 0 && p.Routes == nil &&
		p.Key == KeyFormat{} && !p.ErrorsFreeKey && p.MinWait == 0 && p.ReplayHeaders == nil &&
		p.RetryHeader == "" && !p.RetryHeaderRequired && p.Rules == nil
}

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
