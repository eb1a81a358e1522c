package rules

import (
	"time"

	"github.com/oncehttp/oncehttp/store"
)

// WorthALookup reports whether a call that has made its attempts should search the
// provider before it returns. It should if no further attempt can end the doubt.
//
// The attempts have only just been made, so only "found" can be believed.
func (c Course) WorthALookup(last Evidence, now time.Time) bool {
	if c.State != store.Pending || c.Doubt == NoDoubt || c.decision == FetchReplay {
		return false
	}
	stuck := c.KeyFate == KeyStuck && !last.Retry
	// A unique index, for one, refuses every retry of a write that did take effect.
	refused := last.Refuses() && c.Doubt != Corrected
	return stuck || refused || !c.Window.Contains(now)
}

// LookedUp returns the course once a lookup has found the write. It reports false if that
// settles nothing, because what was found may be the request before a correction.
func (c Course) LookedUp() (Course, bool) {
	if c.Doubt == Corrected {
		return c, false
	}
	c.State = store.Done
	c.Proof = ByLookup
	return c, true
}

// Absence is what a lookup's "not found" shows.
type Absence int

const (
	// Absent means that the write never happened, so it may be sent as if for the first time.
	Absent Absence = iota
	// AbsentAndAbandoned means that it never happened, and now never will.
	AbsentAndAbandoned
	// AbsentWithoutBody means that it never happened, but only its caller can send it.
	AbsentWithoutBody
	// PerhapsElsewhere means that the write was sent with other credentials, so it may be
	// in an account that the lookup did not search.
	PerhapsElsewhere
	// PerhapsLagging means that the write may be in flight, or not yet in the search's index.
	PerhapsLagging
)

// NotFound says what it shows that a lookup found nothing. After a correction it must have
// found none of the requests that went under the key. The lookup began this long after the
// last attempt ended, and the search may lag by up to lag.
func (c Course) NotFound(sinceLastAttempt, lag time.Duration) Absence {
	switch {
	case c.doubtIsAStrangers():
		return PerhapsElsewhere
	case sinceLastAttempt < lag:
		return PerhapsLagging
	case c.Abandoned:
		return AbsentAndAbandoned
	case c.found.OnlyLooks:
		return AbsentWithoutBody
	}
	return Absent
}

// NeverHappened returns the course of a write that is AbsentAndAbandoned.
func (c Course) NeverHappened() Course {
	c.State = store.Rejected
	c.Proof = ByLookup
	return c
}
