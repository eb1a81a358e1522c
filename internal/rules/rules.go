// Package rules holds the decisions about money, as pure functions. They are the
// tables of docs/guarantees.md.
package rules

import (
	"time"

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
	Correctable bool // a refusal left it in doubt, and the server would show that it has another request
	Stuck       bool // the server replays a failure that settles nothing
	CanLookUp   bool // the provider can be asked about it
}

// An Action is what a request may do.
type Action int

// The actions.
const (
	Start   Action = iota // send: no attempt so far had an effect
	Resend                // send the pending operation again, under its key
	Correct               // send a changed request under the pending operation's key
	LookUp                // ask the provider about the pending operation
	Ask                   // send the done operation under its key, for the server's replay
	Answer                // reply from the journal
	Wait                  // for the sender who holds it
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
	case !s.SameRequest && (s.State == store.Done || !s.Correctable || !canRepeat):
		return RefuseConflict
	case s.State == store.Done && s.SameCaller && (s.Answerable || !canRepeat):
		return Answer
	case s.Held:
		return Wait
	case !s.SameRequest:
		return Correct
	case s.State == store.Pending && s.CanLookUp && (s.Stuck || !canRepeat):
		return LookUp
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
