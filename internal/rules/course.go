package rules

import (
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store"
)

// A Course is where an operation stands during one call's attempts. It knows more than
// the stored record does, which must assume that the call's attempts arrived.
type Course struct {
	// Standing is what would be recorded if the call ended now. So its State is Rejected for
	// as long as nothing has had an effect, even before the first attempt.
	Standing
	Window Window

	terms    Terms
	decision Decision
	found    Situation

	// own is the fate of this call's request alone. It differs from State when another
	// request may stand under the same key, which is when the Doubt is Corrected.
	own store.State
}

// Unjournaled returns the course of a call that has no operation.
func Unjournaled() Course {
	return Course{Standing: Standing{State: store.Rejected}, own: store.Rejected}
}

// Begin returns the course of a call that got a decision in the situation
// found. The standing and the window are those of the record that was synced for it.
func Begin(decision Decision, found Situation, synced Standing, window Window, t Terms) Course {
	c := Course{Standing: synced, Window: window, terms: t, decision: decision, found: found, own: store.Pending}
	// The record was marked in case of a kill. The course marks only what does happen.
	c.MayBeDuplicate = found.MayBeDuplicate
	switch decision {
	case Start, Reopen:
		c.State = store.Rejected
		c.Doubt = NoDoubt
		c.MayBeDuplicate = false
		c.own = store.Rejected
	case Correct:
		c.own = store.Rejected
	case FetchReplay:
		// The write is done, but for these credentials it is in doubt until the replay comes.
		c.State = store.Pending
		c.Doubt = Unanswered
	}
	return c
}

// Admit reports whether an attempt may be made now, and returns the course in which it
// is made. Until something may have taken effect there is nothing for the server to
// forget, so the window opens afresh with each attempt.
func (c Course) Admit(now time.Time) (Course, bool) {
	if c.State != store.Rejected {
		return c, c.Window.Contains(now)
	}
	serverHasItsDate := c.KeyFate == KeyContested || c.terms.Dated
	if !serverHasItsDate {
		c.Window.Opened = now
	}
	return c, true
}

// ResendsOnTrust reports whether the next attempt would repeat a write in doubt, under a
// key that the server is only assumed to honour.
func (c Course) ResendsOnTrust() bool {
	return c.State == store.Pending && c.terms.Trust == Assumed
}

// After returns the course once an attempt is over, and what the attempt means in it.
func (c Course) After(e Evidence) (Course, Evidence) {
	c = c.weighTrust(e)

	own := After(c.own, e)
	// A correction in doubt that meets the other request will meet it for as long as the
	// key lasts.
	outranked := c.Doubt == Corrected && own == store.Pending && e.Meaning == profile.KeyReused
	if c.successMayBeAnothers(e) {
		e.Meaning = profile.KeyReused
		e.Retry = false
		own = store.Pending
		if e.Replayed {
			own = After(c.own, e)
		}
	}

	state := After(c.State, e)
	if state == store.Rejected && c.doubtIsAStrangers() {
		// This account's refusal says nothing of what another account was sent. Even a
		// replayed one may be the answer to this account's own earlier attempt.
		state = store.Pending
	}
	c.State = state
	c.own = own
	if c.State != store.Pending {
		return c, e
	}

	c.Doubt = max(c.Doubt, Unanswered)
	if e.Refuses() {
		c.Doubt = max(c.Doubt, RetryRefused)
	}
	if outranked || e.storesFailure() {
		// Either way, no further attempt under this key can end the doubt.
		c.KeyFate = max(c.KeyFate, KeyStuck)
	}
	return c, e
}

// weighTrust notes an attempt that may have made the write a second time, or that shows
// that the server would not have.
func (c Course) weighTrust(e Evidence) Course {
	resentByNetHTTP := e.Arrived > 1
	resentInDoubt := c.State == store.Pending && e.Arrived == 1 && e.Meaning != profile.Refused
	switch {
	case c.terms.Trust == Declared:
	case e.ShowsKeys():
		c.terms.Trust = Shown
		c.MayBeDuplicate = false
	case c.terms.Trust == Assumed && (resentInDoubt || resentByNetHTTP):
		c.MayBeDuplicate = true
	}
	return c
}

// successMayBeAnothers reports whether a success may belong to another request under the
// same key, and not to the one that was just sent.
func (c Course) successMayBeAnothers(e Evidence) bool {
	if c.Doubt != Corrected || c.State == store.Done || e.Meaning != profile.Success {
		return false
	}
	if !e.Replayed {
		// Servers that replay with no mark mostly turn a 201 into a 200. No other status
		// gives any sign of being a first answer.
		return c.terms.Reuse == ReusePerhapsMarked && e.Status != http.StatusCreated
	}
	// A replay is this request's own only if the server compares bodies, and if this
	// request can have reached it before.
	mayHaveArrived := c.own == store.Pending || e.Arrived > 1 || c.found.Doubt == Corrected
	return c.terms.Reuse != ReuseRefused || !mayHaveArrived
}

// doubtIsAStrangers reports whether what is in doubt was sent with other credentials.
func (c Course) doubtIsAStrangers() bool {
	inheritedDoubt := c.decision != Start && c.decision != Reopen && c.found.State == store.Pending
	return c.State == store.Pending && inheritedDoubt && !c.found.SameCaller
}

// Correctable reports whether the next call may send a changed request in this one's place.
func (c Course) Correctable() bool {
	next := Situation{
		Standing:   c.Standing,
		SameAction: true,
		SameCaller: !c.doubtIsAStrangers(),
		Protected:  c.Window.Length > 0,
		InWindow:   true,
		Reuse:      c.terms.Reuse,
	}
	return next.Correctable()
}

// OwnInDoubt reports whether the very request that this call sent may have taken effect.
func (c Course) OwnInDoubt() bool { return c.State == store.Pending && c.own == store.Pending }

// TrustsUnmarkedSuccess reports whether a correction is done only on the guess that the server
// would have marked a replay of the request before it.
func (c Course) TrustsUnmarkedSuccess() bool {
	return c.State == store.Done && c.Doubt == Corrected && c.terms.Reuse == ReusePerhapsMarked
}

// CorrectionHadNoEffect reports whether this call's correction surely came to nothing,
// so that what is in doubt is still the request before it.
func (c Course) CorrectionHadNoEffect() bool {
	return c.decision == Correct && c.State == store.Pending && c.own == store.Rejected
}

// Owed returns the course of a resumed write once its attempts are over.
//
// A rejected write is its caller's to send again, but a resumed one has no caller. So it
// stays pending, with no doubt, unless the server refused the request itself.
func (c Course) Owed(last Evidence) Course {
	if c.State == store.Rejected && !c.Abandoned && !last.RefusesRequest() {
		c.State = store.Pending
		c.Doubt = NoDoubt
	}
	return c
}

// Conclude returns the standing to record after a call whose last attempt showed last.
// sameBytes says that the call sent the very bytes that the key was first used with.
func (c Course) Conclude(last Evidence, sameBytes bool) Standing {
	s := c.Standing
	if c.CorrectionHadNoEffect() {
		s.Doubt = c.found.Doubt
	}
	if s.State == store.Pending {
		return s
	}

	s.Doubt = NoDoubt
	if s.KeyFate == KeyStuck {
		s.KeyFate = KeyUsable
	}
	switch {
	case s.State == store.Rejected && last.Meaning == profile.KeyReused:
		// What the server has may be our own rejected request, in other bytes.
		mayBeOurs := s.KeyFate == KeySpent && !sameBytes
		if !mayBeOurs {
			s.KeyFate = KeyContested
		}
	case c.KeepsResponse(last) && !c.terms.ErrorsFreeKey:
		s.KeyFate = max(s.KeyFate, KeySpent)
	}
	return s
}

// DropsKey reports whether the call's key must never be sent again. That is so when a
// correction met a stored refusal, which may be that of the request before it.
func (c Course) DropsKey(last Evidence) bool {
	storedRefusal := c.State == store.Rejected && last.Replayed && last.Meaning != profile.KeyReused
	return storedRefusal && c.Doubt == Corrected
}

// KeepsResponse reports whether the last response is the operation's outcome, to be stored.
func (c Course) KeepsResponse(last Evidence) bool {
	refusal := c.State == store.Rejected && last.Meaning == profile.Refused && last.Status/100 != 3
	return c.State == store.Done || refusal && !c.DropsKey(last)
}

// Finishes reports whether a like request with no name is from now on a new write, and no
// longer a retry of this one.
func (c Course) Finishes(last Evidence) bool {
	answeredFinally := last.Status != 0 && !last.Retry
	return c.State == store.Done || c.State == store.Rejected && answeredFinally
}

// Repeatable reports whether a request may be sent again although an attempt may have arrived.
// Either its role or its key must make that harmless.
func (c Course) Repeatable(role Role) bool {
	return role.SafeToRepeat() || c.Window.Length > 0
}

// MayRetry reports whether another attempt is both useful and safe after the last.
func (c Course) MayRetry(last Evidence, role Role) bool {
	switch {
	case !last.Retry:
		return false
	case c.State == store.Rejected:
		return true
	case c.State == store.Done && c.terms.Trust != Declared:
		// The retry would be for the rest of a response. With no profile it could make the write again.
		return false
	}
	return c.Repeatable(role)
}
