package pace

import (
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
	alarm    alarm
	search   search
	crowd    crowd
}

func newLane(now time.Time) *lane {
	return &lane{used: now, search: search{current: tally{since: now}}}
}

// nextTurn returns the time before which no turn is given, unless an answer comes first.
func (l *lane) nextTurn(now time.Time) time.Time {
	next := l.pauseEnd
	if l.scout != nil {
		next = later(next, l.scout.given.Add(scoutTime))
	}
	next = later(next, l.counters.nextTurn(l.inFlight, l.used, now))
	next = later(next, l.crowd.nextTurn(l.inFlight, l.used))
	return later(next, l.search.nextTurn(now))
}

// start records that t has been given out.
func (l *lane) start(t *ticket) {
	l.given++
	l.inFlight++
	l.used = t.given
	t.number = l.given
	t.crowd = l.inFlight

	opensWindow := l.counters.start(t)
	opensBatch := l.search.start(t)
	if opensWindow || opensBatch {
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
		l.learnRefusal(t, a, now)
		return
	}
	l.crowd.passed(t, now)
	if a.accepted() {
		l.search.accepted(t, now)
		// In a burst the refusals come back first, so there may have been nothing to
		// measure until now.
		l.beginSearch(t.policy, now)
		l.alarm.accepted()
	}
}

func (l *lane) pause(believed, named time.Duration, now time.Time) {
	if named <= 0 {
		return
	}
	l.namedEnd = later(l.namedEnd, now.Add(named))
	l.pauseEnd = later(l.pauseEnd, now.Add(believed))
	l.wakeAll()
}

func (l *lane) learnRefusal(t *ticket, a Answer, now time.Time) {
	if l.counters.explain(t) {
		return
	}
	searching := l.search.active()
	if !searching {
		l.alarm.refused(now)
	}
	if l.crowd.explains(t) {
		l.crowd.shrink(a.RetryAfter, now)
	} else if searching && l.search.isNews(t) {
		l.crowd = crowd{}
		l.slowDown(t, a, now)
		return
	} else if searching {
		l.search.refusedLate(t)
		l.crowd.discount()
	} else if l.alarm.ringing() {
		l.crowd.suspect(l.inFlight, l.given)
	}
	l.beginSearch(t.policy, now)
}

// beginSearch starts to space turns, if refusals call for it. A server that has accepted
// nothing has no rate to find, so each of its callers goes on backing off alone.
func (l *lane) beginSearch(policy Policy, now time.Time) {
	if l.search.active() || !l.alarm.ringing() || l.search.current.accepted == 0 {
		return
	}
	l.alarm.reset()
	l.search.begin(l.given, policy, max(l.pauseEnd.Sub(now), 0), now)
}

// slowDown answers a refusal that came in spite of the spacing.
func (l *lane) slowDown(t *ticket, a Answer, now time.Time) {
	l.search.refused(t, a, l.given, now)
	switch {
	case l.search.futile():
		l.alarm.provedFalse(now)
		l.search.stop(now)
	case l.search.outage(a, now):
		l.search.stop(now)
	}
}

// rate returns the requests a second that the server is thought to allow, or zero.
func (l *lane) rate() float64 {
	if l.search.active() {
		return l.search.found()
	}
	return l.counters.rate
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
	wait := max(l.statedWait(now), l.search.nextTurn(now).Sub(now))
	if rate := l.rate(); rate > 0 {
		wait += seconds(float64(ahead) / rate)
	}
	return wait
}

// certainWait is the part of expectedWait that is sure enough to turn a caller away.
// A first guess at the rate may be far too low, so it does not count.
func (l *lane) certainWait(ahead int, now time.Time) time.Duration {
	if l.search.settled() {
		return l.expectedWait(max(ahead-l.search.batch+1, 0), now)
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
	guessing := l.search.active() || l.crowd.limit > 0
	return guessing && !l.stale(now)
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func seconds(n float64) time.Duration { return time.Duration(n * float64(time.Second)) }
