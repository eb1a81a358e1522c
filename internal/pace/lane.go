package pace

import (
	"cmp"
	"container/list"
	"time"
)

// scoutTime is the longest that a lane waits for a scout's answer.
const scoutTime = time.Second

// A lane paces one account, or one route that was told to wait for long.
type lane struct {
	queue    list.List // of *waiter
	given    uint64    // the number of the last turn
	inFlight int
	used     time.Time // when a turn was last given or ended

	// The server asked for no request until namedEnd. The lane obeys until pauseEnd, which
	// is sooner if the wait is longer than the policy of the call that was told so.
	namedEnd time.Time
	pauseEnd time.Time

	// A scout goes alone where many would otherwise go at once on a guess, so that a
	// wrong guess costs one refusal.
	scout *ticket

	counters counters
	guess    guess
}

func newLane(now time.Time) *lane {
	return &lane{used: now, guess: guess{past: &round{since: now}}}
}

// nextTurn returns the time before which no turn is given, unless an answer comes first.
func (l *lane) nextTurn(now time.Time) time.Time {
	next := l.pauseEnd
	if l.scout != nil {
		next = later(next, l.scout.given.Add(scoutTime))
	}
	next = later(next, l.counters.nextTurn(l.inFlight, l.used, now))
	next = later(next, l.guess.crowd.nextTurn(l.inFlight, l.used))
	return later(next, l.guess.nextTurn(now))
}

// start records that t has been given out.
func (l *lane) start(t *ticket) {
	l.given++
	l.inFlight++
	l.used = t.given
	t.number = l.given
	t.crowd = l.inFlight

	opensWindow := l.counters.start(t)
	isScout := l.guess.start(t)
	if opensWindow || isScout {
		l.scout = t
	}
}

// end records that t is no longer in flight.
func (l *lane) end(t *ticket, now time.Time) {
	t.ended = true
	l.inFlight--
	l.used = now
	if l.scout == t {
		l.scout = nil
	}
	l.wakeFirst()
}

// learn takes in the answer to t.
func (l *lane) learn(t *ticket, a Answer, now time.Time) {
	l.used = now
	if a.refused() {
		l.pause(min(a.RetryAfter, t.policy.MaxElapsed), a.RetryAfter, now)
		if !l.counters.refused(t, a.RetryAfter, now) {
			l.guess.refused(t, a, l.load(), now)
		}
		return
	}
	l.guess.crowd.passed(t, now)
	if a.accepted() {
		l.guess.accepted(t, max(l.pauseEnd.Sub(now), 0), l.load(), now)
	}
}

func (l *lane) load() load { return load{inFlight: l.inFlight, lastTurn: l.given} }

func (l *lane) pause(believed, named time.Duration, now time.Time) {
	if named <= 0 {
		return
	}
	l.namedEnd = later(l.namedEnd, now.Add(named))
	l.pauseEnd = later(l.pauseEnd, now.Add(believed))
	l.wakeAll()
}

// rate returns the requests a second that the server is thought to allow, or zero.
func (l *lane) rate() float64 {
	return cmp.Or(l.guess.rate(), l.counters.rate)
}

// statedWait returns how long the server itself has said that the next turn will take.
func (l *lane) statedWait(now time.Time) time.Duration {
	end := later(now, l.counters.spentUntil())
	if l.pauseEnd.After(now) {
		end = later(end, l.namedEnd)
	}
	return end.Sub(now)
}

// expectedWait estimates the wait of a caller who has others ahead in the queue.
func (l *lane) expectedWait(ahead int, now time.Time) time.Duration {
	wait := max(l.statedWait(now), l.guess.nextTurn(now).Sub(now))
	if rate := l.rate(); rate > 0 {
		wait += seconds(float64(ahead) / rate)
	}
	return wait
}

// certainWait is the part of expectedWait that is sure enough to turn a caller away.
// A first guess at the rate may be far too low, so it does not count.
func (l *lane) certainWait(ahead int, now time.Time) time.Duration {
	if l.guess.settled() {
		return l.expectedWait(ahead, now)
	}
	return l.statedWait(now)
}

func (l *lane) idle() bool { return l.inFlight == 0 && l.queue.Len() == 0 }

// stale reports whether the lane has been idle for so long that it should start afresh.
func (l *lane) stale(now time.Time) bool {
	return l.idle() && now.Sub(later(l.used, l.pauseEnd)) >= memory
}

// worthKeeping reports whether the lane is in use, or knows a reason to delay a request.
func (l *lane) worthKeeping(now time.Time) bool {
	if !l.idle() || l.statedWait(now) > 0 {
		return true
	}
	return l.guess.active() && !l.stale(now)
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func seconds(n float64) time.Duration { return time.Duration(n * float64(time.Second)) }
