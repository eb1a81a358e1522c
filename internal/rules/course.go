package rules

import (
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store"
)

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

// Refuses reports whether e is a final no, and neither a redirect nor "try later".
func (e Evidence) Refuses() bool {
	return e.Meaning == profile.Refused && !e.Retry && (e.Status/100 == 4 || e.Status/100 == 2)
}

// RefusesRequest reports whether e is a final no to the request, not to its credentials.
func (e Evidence) RefusesRequest() bool {
	return e.Refuses() && (e.speaksForEarlierAttempts() || e.Status != http.StatusUnauthorized && e.Status != http.StatusForbidden)
}

// speaksForEarlierAttempts reports whether a refusal came from behind the key. Any
// other may be a gateway's or a validator's, which know nothing of earlier attempts.
func (e Evidence) speaksForEarlierAttempts() bool {
	return e.Refuses() && (e.Replayed || e.AfterKey || e.Status == http.StatusPaymentRequired)
}

// Reuse is what a server does when a key that it has comes with another request.
type Reuse int

// The kinds of Reuse. A correction in doubt needs one that is not Unseen.
const (
	Unseen        Reuse = iota // nothing tells it from a first answer
	PerhapsMarked              // it may replay with no mark, and such replays come as 200
	Marked                     // it replays with a mark, or refuses
	Refused                    // it refuses, so a replay is always of the request that is sent
)

// A Course is where an operation stands during one call's attempts.
type Course struct {
	State  store.State
	Window Window
	Pinned bool // the server has the key or its date already, so the window cannot open later

	Stranger      bool // what is in doubt was sent with other credentials
	Refused       bool // a refusal has left it in doubt
	FailureStored bool // the server keeps an error under the key, which settles nothing

	// Amended says that another request may stand under the key. Own is then the fate
	// of this one alone.
	Amended bool
	Own     store.State
	Reuse   Reuse
	Several bool // more than the first request may have arrived under the key
}

// Admit reports whether an attempt may be made now. Until something may have taken
// effect there is nothing for the server to forget, and the window has not begun.
func (c *Course) Admit(now time.Time) bool {
	if c.State == store.Rejected && !c.Pinned {
		c.Window.Opened = now
	}
	return c.State == store.Rejected || c.Window.Contains(now)
}

// After returns the course once an attempt is over, and what the attempt means in it.
func (c Course) After(e Evidence) (Course, Evidence) {
	own := After(c.Own, e)
	outranked := c.Amended && own == store.Pending && e.Meaning == profile.KeyReused // for as long as the key lasts
	if c.Amended && c.State != store.Done && e.Meaning == profile.Success && !c.provesOwn(e) {
		e.Meaning, e.Retry = profile.KeyReused, false // the success may be the other request's
		if own = After(c.Own, e); !e.Replayed {
			own = store.Pending
		}
	}
	state := After(c.State, e)
	if c.Stranger && c.State == store.Pending && state == store.Rejected && !e.Replayed {
		state = store.Pending // this account's refusal says nothing of another's write
	}
	c.State, c.Own = state, own
	if c.State == store.Pending {
		c.Refused = c.Refused || e.Refuses()
		c.FailureStored = c.FailureStored || outranked || e.Meaning == profile.Unknown && (e.Replayed || e.AfterKey)
	}
	return c, e
}

// provesOwn reports whether a success is that of the request which was just sent.
func (c *Course) provesOwn(e Evidence) bool {
	if e.Replayed {
		return c.Reuse == Refused && (c.Several || c.Own == store.Pending || e.Arrived > 1)
	}
	return c.Reuse != PerhapsMarked || e.Status != http.StatusOK
}

// Stuck reports whether no further attempt can settle a pending operation.
func (c *Course) Stuck(last Evidence, now time.Time) bool {
	return c.State == store.Pending && (!c.Window.Contains(now) || c.FailureStored && !last.Retry)
}
