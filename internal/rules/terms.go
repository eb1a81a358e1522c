package rules

import "time"

// Terms are what a profile promises for one request.
type Terms struct {
	Profile  string // the profile's name
	KeyPlace string // a header, or "field:" and a field of the body
	Keyed    bool   // the key goes on the wire

	// Window is how long the server remembers a key. Zero means that it makes no promise
	// to honour one.
	Window time.Duration
	Trust  Trust
	Reuse  Reuse

	Dated         bool // the time of the first send goes with the key
	ErrorsFreeKey bool // a refusal leaves nothing under the key
	KeysByBody    bool // a known key with other bytes is a new write
	MarksReplays  bool // a stored answer can be told from a first one
}

// Trust is the reason to believe that a server honours keys.
type Trust int

const (
	// Declared means that the user chose a profile which says so.
	Declared Trust = iota
	// Assumed means that no profile was given, and the server has shown no sign of it.
	Assumed
	// Shown means that no profile was given, but the server has answered in a way that
	// only a server with keys does. It is still a guess, so it never sends more.
	Shown
)

// Reuse is what a server does when a key that it has comes with another request.
type Reuse int

// A correction in doubt needs a Reuse other than ReuseUnseen.
const (
	// ReuseUnseen means that nothing tells its answer from a first one.
	ReuseUnseen Reuse = iota
	// ReusePerhapsMarked means that it may replay with no mark, though not with a 201.
	ReusePerhapsMarked
	// ReuseMarked means that it replays with a mark, or refuses.
	ReuseMarked
	// ReuseRefused means that it refuses, so a replay is always of the request just sent.
	ReuseRefused
)

// Narrow returns the time in which an operation may be repeated under t, given the
// window and the key's place with which it was first sent. That is the shorter of what
// was promised then and what is promised now. A key that has moved protects nothing.
func (t Terms) Narrow(first Window, keyPlace string) Window {
	if keyPlace != t.KeyPlace {
		return Window{Opened: first.Opened}
	}
	return Window{Opened: first.Opened, Length: min(first.Length, t.Window)}
}

// ProtectsOtherBytes reports whether the key still protects a repeat that cannot be sent
// with the very bytes of the first request.
func (t Terms) ProtectsOtherBytes() bool { return !t.KeysByBody }

// Redirected returns the terms of a write's next hop, given those of the route that it leads
// to. A key that has been sent goes along, but never leaves the origin that it was made for.
func (t Terms) Redirected(next Terms, sameOrigin bool) Terms {
	next.Keyed = sameOrigin && (next.Keyed || t.Keyed)
	if !sameOrigin {
		next.Window = 0
	}
	return next
}

// A Window is the time in which the server is sure to remember a key.
type Window struct {
	Opened time.Time     // the first send that may have had an effect
	Length time.Duration // zero if the server promises nothing
}

// margin allows for clocks that differ and for requests in flight.
func (w Window) margin() time.Duration { return min(w.Length/10, 5*time.Minute) }

// Closes returns the time from which the key is no longer trusted.
func (w Window) Closes() time.Time { return w.Opened.Add(w.Length - w.margin()) }

// Contains reports whether the key is trusted now. It is not if the clock has gone back
// past the first send, since the key's age is then unknown.
func (w Window) Contains(now time.Time) bool {
	return now.Before(w.Closes()) && !now.Before(w.Opened.Add(-w.margin()))
}
