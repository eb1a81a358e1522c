package oncehttp

import (
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/profile"
)

// The rules that decide about money are the pure functions in this file. They are
// the tables of docs/guarantees.md.

// A situation is how a request stands to the operation that the journal holds.
type situation struct {
	state       State
	held        bool // someone is sending it now
	sameRequest bool // by fingerprint
	sameCaller  bool // by credentials; always, with a scope
	protected   bool // the server honoured the key then, and will now
	inWindow    bool
	answerable  bool // the journal has all that the server could tell
	contested   bool // the server has said that the key belongs to another request
}

// An action is what a request may do.
type action int

const (
	start  action = iota // send: no attempt so far had an effect
	resend               // send the pending operation again, under its key
	ask                  // send the done operation under its key, for the server's replay
	answer               // reply from the journal
	wait                 // for the sender who holds it
	refuseConflict
	refuseUnprotected
	refuseExpired
)

func (a action) sends() bool { return a == start || a == resend || a == ask }

func decide(s situation) action {
	canRepeat := s.protected && s.inWindow
	switch {
	case s.state == Rejected && s.contested && !canRepeat:
		return refuseConflict
	case s.state == Rejected:
		return start
	case !s.sameRequest:
		return refuseConflict
	case s.state == Done && s.sameCaller && (s.answerable || !canRepeat):
		return answer
	case s.held:
		return wait
	case !s.protected:
		return refuseUnprotected
	case !s.inWindow:
		return refuseExpired
	case s.state == Done:
		return ask
	}
	return resend
}

// Evidence is what one attempt shows.
type evidence struct {
	arrived int // how many copies may have reached the server: net/http resends by itself
	status  int // zero if there was no answer, or too little of one to read
	profile.Verdict
}

// after returns an operation's state once an attempt is over. Before its first
// attempt an operation has had no effect, so it counts as Rejected.
func after(before State, e evidence) State {
	inDoubt := before == Pending || e.arrived > 1
	switch {
	case before == Done || e.Meaning == profile.Success:
		return Done
	case e.arrived == 0:
		return before
	case e.status == 0 || e.Meaning == profile.Unknown || e.Meaning == profile.InProgress:
		return Pending
	case inDoubt && !e.speaksForEarlierAttempts():
		return Pending
	}
	return Rejected
}

// speaksForEarlierAttempts reports whether a refusal is one that the same bytes
// must have met before. A 401, 404, 409 or 429 may be new.
func (e evidence) speaksForEarlierAttempts() bool {
	if e.Meaning == profile.KeyReused || e.Retry {
		return false
	}
	switch e.status {
	case http.StatusBadRequest, http.StatusPaymentRequired, http.StatusUnprocessableEntity:
		return true
	}
	return e.Replayed && e.status/100 == 4
}

// A window is the time in which the server is sure to remember a key.
type window struct {
	opened time.Time     // the first send
	length time.Duration // zero: the server promises nothing
}

// margin allows for clocks that differ and requests in flight.
func (w window) margin() time.Duration { return min(w.length/10, 5*time.Minute) }

func (w window) closes() time.Time { return w.opened.Add(w.length - w.margin()) }

// contains is false too if the clock has gone back past the first send, since the
// key's age is then unknown.
func (w window) contains(now time.Time) bool {
	return now.Before(w.closes()) && !now.Before(w.opened.Add(-w.margin()))
}

// urgency ranks the operations that an unnamed request could take over. Leaving
// the caller's own pending one would risk a duplicate.
func (s situation) urgency() int {
	switch {
	case s.state != Pending:
		return 0
	case !s.sameCaller:
		return 1
	}
	return 2
}
