package pace

import (
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/internal/throttle"
)

// A Turn is leave to send one attempt. It must be ended with Done or Cancel. Only the
// first such call counts, on any copy, and the zero Turn ignores both.
type Turn struct{ ticket *ticket }

// A ticket records the state of a lane at the moment when it gave a turn.
type ticket struct {
	pacer  *Pacer
	lane   *lane
	key    laneKey
	policy Policy

	number  uint64 // from 1, in the order in which the lane gave its turns
	round   *round
	given   time.Time
	crowd   int  // the requests that were in flight, with this one
	counted bool // the server's counters said that there was room for it
	opening bool // it was among the turns that open a search all at once
	ended   bool
}

// An Answer is what became of an attempt.
type Answer struct {
	Status int // zero if there was no response
	Header http.Header
	// Throttled says that the profile read the response as "no effect, try later".
	Throttled bool
	// RetryAfter is the wait that the response named, or zero.
	RetryAfter time.Duration
}

// refused reports whether the server turned the request away, perhaps for coming too
// soon. A 503 counts because that is how nginx and others enforce a limit.
func (a Answer) refused() bool {
	return a.Status != 0 && a.Throttled || a.Status == http.StatusServiceUnavailable
}

// accepted reports whether the request got past the rate limit, even if only to be
// rejected. A server's error, or no answer at all, says nothing either way.
func (a Answer) accepted() bool {
	return a.Status != 0 && a.Status < http.StatusInternalServerError && !a.Throttled
}

func (p *Pacer) give(l *lane, key laneKey, policy Policy, now time.Time) Turn {
	t := &ticket{pacer: p, lane: l, key: key, policy: policy, given: now}
	l.start(t)
	return Turn{t}
}

// Done ends a turn that was used, and teaches the pacer its answer.
func (turn Turn) Done(a Answer) {
	t := turn.ticket
	if t == nil {
		return
	}
	quota, announced := throttle.Announced(a.Header)

	p := t.pacer
	p.mu.Lock()
	defer p.mu.Unlock()
	if t.ended {
		return
	}
	now := time.Now()
	t.lane.end(t, now)

	l := t.lane
	if a.refused() && a.RetryAfter > longWait {
		l = p.routeLane(t, now)
	} else if own := p.lanes[t.key]; own != nil && !own.stale(now) {
		l = own
	}
	if l != t.lane {
		// To the route's lane, this is a turn from before its own first.
		t.number = 0
		t.round = l.guess.past
	}
	if announced {
		l.counters.read(t, quota, l.given, now)
	}
	l.learn(t, a, now)
}

// Cancel ends a turn that was not used, so that the next caller can have it.
func (turn Turn) Cancel() {
	t := turn.ticket
	if t == nil {
		return
	}
	t.pacer.mu.Lock()
	defer t.pacer.mu.Unlock()
	if t.ended {
		return
	}
	t.lane.end(t, time.Now())
	t.lane.guess.refund(t)
}

// routeLane returns the lane of t's route alone, and makes one if there is none.
func (p *Pacer) routeLane(t *ticket, now time.Time) *lane {
	if l := p.lanes[t.key]; l != nil && !l.stale(now) {
		return l
	}
	account := t.lane
	l := newLane(now)
	// What the account had accepted is the best guess at the route's quota.
	*l.guess.past = round{since: t.round.since, accepted: t.round.accepted}
	p.lanes[t.key] = l

	// The spent counters were this route's, and its waiters must move to the new lane.
	account.counters = counters{}
	account.wakeAll()
	return l
}
