package pace

import (
	"time"

	"github.com/oncehttp/oncehttp/internal/throttle"
)

// maxOthers bounds the guess at how many clients share the counters.
const maxOthers = 15

// counters hold what the server last announced: how many requests remain, and until when.
// Requests go at full speed while some remain.
type counters struct {
	known     bool
	remaining int
	resets    time.Time
	// distant says that the reset is further off than an account may be held back.
	distant bool
	// readAfter is the number of the last turn that was given before this reading came.
	readAfter uint64
	// opener is the number of the first turn since the last reset.
	opener uint64
	// rate is the requests a second that the last window began with, or zero.
	rate float64

	// others is a guess at how many more clients read the same counters. Each may have
	// as many requests in flight as this one.
	others int
	// overran says that a request was refused in this window although there was room.
	overran bool
}

// read takes in the counters in the answer to t. The lane's last turn is lastTurn.
func (c *counters) read(t *ticket, quota throttle.Quota, lastTurn uint64, now time.Time) {
	if t.number < c.opener || quota.Reset <= 0 {
		return // It tells of a window that is over.
	}
	if t.number == c.opener && quota.Remaining > 0 {
		c.rate = float64(quota.Remaining+1) / quota.Reset.Seconds()
	}

	// The next request will take as long to arrive as this one did, so the reset is
	// counted from the sending. Counting from the answer would lose a round trip in
	// every window.
	resets := t.given.Add(quota.Reset)
	if quota.Reset > t.policy.MaxElapsed {
		resets = now.Add(t.policy.MaxElapsed)
	}
	overlaps := c.known && t.number <= c.readAfter
	if overlaps && quota.Remaining >= c.remaining {
		return // Answers can overtake one another, and the lower count is the later.
	}
	// Resets are rounded up, so within one window the earliest is the most exact.
	sameWindow := c.known && quota.Remaining < c.remaining && resets.Sub(c.resets).Abs() < time.Second
	if !sameWindow || resets.Before(c.resets) {
		c.resets = resets
	}
	c.known = true
	c.remaining = quota.Remaining
	c.distant = quota.Reset > min(longWait, t.policy.MaxElapsed)
	c.readAfter = lastTurn
}

// nextTurn returns the time before which the counters allow no turn. The lane last gave
// or ended a turn at used.
func (c *counters) nextTurn(inFlight int, used, now time.Time) time.Time {
	switch {
	case !c.known || c.remaining > inFlight*(1+c.others) || !now.Before(c.resets):
		return time.Time{}
	case !c.distant:
		return c.resets
	case inFlight > 0:
		return used.Add(scoutTime)
	}
	// The counters may be another route's, or wrong. Requests go one at a time, and if
	// the quota is really spent, a refusal will name the wait for its own route.
	return time.Time{}
}

// start records a turn, and reports whether it is the first after a spent window.
func (c *counters) start(t *ticket) (opensWindow bool) {
	if !c.known {
		return false
	}
	t.counted = true
	if t.given.Before(c.resets) {
		return false
	}
	c.known = false
	c.opener = t.number
	if !c.overran {
		c.others = max(c.others-1, 0)
	}
	c.overran = false
	return c.remaining < t.crowd || c.others > 0
}

// spentUntil returns when requests may go again if none remain, and otherwise zero.
func (c *counters) spentUntil() time.Time {
	if c.known && c.remaining == 0 && !c.distant {
		return c.resets
	}
	return time.Time{}
}

// refused takes in a refusal and the wait that it named, and reports whether the counters
// account for it. If they do, no guess at the rate is called for.
func (c *counters) refused(t *ticket, wait time.Duration, now time.Time) bool {
	if !c.known || c.remaining > 0 {
		return false
	}
	// A reset may be when the whole quota is back. A named wait is when some of it is.
	if named := now.Add(wait); wait > 0 && named.Before(c.resets) {
		c.resets = named
	}
	// The counters had room for it, so another client has used that room.
	if t.counted && t.number != c.opener && !c.overran {
		c.overran = true
		c.others = min(2*c.others+1, maxOthers)
	}
	return true
}
