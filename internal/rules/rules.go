// Package rules holds the decisions about money, as pure functions. They are the
// tables of docs/guarantees.md.
package rules

import (
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store"
)

// A Situation is how a request stands to the operation that the journal holds.
type Situation struct {
	State       store.State
	Held        bool // someone is sending it now
	SameRequest bool // by fingerprint
	SameCaller  bool // by credentials; always, with a scope
	Protected   bool // the server honoured the key then, and will now
	InWindow    bool
	Answerable  bool // the journal has all that the server could tell
	Contested   bool // the server has said that the key belongs to another request
}

// An Action is what a request may do.
type Action int

// The actions.
const (
	Start  Action = iota // send: no attempt so far had an effect
	Resend               // send the pending operation again, under its key
	Ask                  // send the done operation under its key, for the server's replay
	Answer               // reply from the journal
	Wait                 // for the sender who holds it
	RefuseConflict
	RefuseUnprotected
	RefuseExpired
)

// Holds reports whether a makes the request its operation's only sender.
func (a Action) Holds() bool { return a < Answer }

// Decide returns what a request may do.
func Decide(s Situation) Action {
	canRepeat := s.Protected && s.InWindow
	switch {
	case s.State == store.Rejected && s.Contested && !canRepeat:
		return RefuseConflict
	case s.State == store.Rejected:
		return Start
	case !s.SameRequest:
		return RefuseConflict
	case s.State == store.Done && s.SameCaller && (s.Answerable || !canRepeat):
		return Answer
	case s.Held:
		return Wait
	case !s.Protected:
		return RefuseUnprotected
	case !s.InWindow:
		return RefuseExpired
	case s.State == store.Done:
		return Ask
	}
	return Resend
}

// Urgency ranks the operations that an unnamed request could take over. Leaving
// the caller's own pending one would risk a duplicate.
func (s Situation) Urgency() int {
	switch {
	case s.State != store.Pending:
		return 0
	case !s.SameCaller:
		return 1
	}
	return 2
}

// Evidence is what one attempt shows.
type Evidence struct {
	Arrived int // how many copies may have reached the server: net/http resends by itself
	Status  int // zero if there was no answer, or too little of one to read
	profile.Verdict
}

// After returns an operation's state once an attempt is over. Before its first
// attempt an operation has had no effect, so it counts as Rejected.
func After(before store.State, e Evidence) store.State {
	inDoubt := before == store.Pending || e.Arrived > 1
	switch {
	case before == store.Done || e.Meaning == profile.Success:
		return store.Done
	case e.Arrived == 0:
		return before
	case e.Status == 0 || e.Meaning == profile.Unknown || e.Meaning == profile.InProgress:
		return store.Pending
	case inDoubt && !e.speaksForEarlierAttempts():
		return store.Pending
	}
	return store.Rejected
}

// speaksForEarlierAttempts reports whether a refusal is one that the same bytes
// must have met before. A 401, 404, 409 or 429 may be new.
func (e Evidence) speaksForEarlierAttempts() bool {
	if e.Meaning == profile.KeyReused || e.Retry {
		return false
	}
	switch e.Status {
	case http.StatusBadRequest, http.StatusPaymentRequired, http.StatusUnprocessableEntity:
		return true
	}
	return e.Replayed && e.Status/100 == 4
}

// A Window is the time in which the server is sure to remember a key.
type Window struct {
	Opened time.Time     // the first send
	Length time.Duration // zero: the server promises nothing
}

// margin allows for clocks that differ and requests in flight.
func (w Window) margin() time.Duration { return min(w.Length/10, 5*time.Minute) }

// Closes returns the time from which the key is no longer trusted.
func (w Window) Closes() time.Time { return w.Opened.Add(w.Length - w.margin()) }

// Contains is false too if the clock has gone back past the first send, since the
// key's age is then unknown.
func (w Window) Contains(now time.Time) bool {
	return now.Before(w.Closes()) && !now.Before(w.Opened.Add(-w.margin()))
}

// A Course is where an operation stands during one call's attempts.
type Course struct {
	State  store.State
	Window Window
	Pinned bool // the server has the key already, so the window cannot open later
}

// Admit reports whether an attempt may be made now. Until something may have taken
// effect there is nothing for the server to forget, and the window has not begun.
func (c *Course) Admit(now time.Time) bool {
	if c.State == store.Rejected && !c.Pinned {
		c.Window.Opened = now
	}
	return c.State == store.Rejected || c.Window.Contains(now)
}
