package pace

import "time"

// A guess is what a lane makes of refusals that no counters explain. It does nothing
// until the alarm sounds. It then starts a search and suspects a crowd. If the search's
// first round looks like fixed windows, a window takes its place.
type guess struct {
	alarm alarm
	crowd crowd
	// capped says that a search has left its rate behind with only the crowd to hold it
	// back. Such a server does not count in windows, whatever a later burst looks like.
	capped bool

	// At most one of these is set.
	search *search
	window *window
	// past counts the recent acceptances while neither is.
	past *round
}

// active reports whether the guess can delay a turn.
func (g *guess) active() bool { return g.search != nil || g.window != nil || g.crowd.limit > 0 }

// nextTurn returns the time before which the search or the window allows no turn.
func (g *guess) nextTurn(now time.Time) time.Time {
	switch {
	case g.search != nil:
		return g.search.nextTurn(now)
	case g.window != nil:
		return g.window.nextTurn()
	}
	return time.Time{}
}

// rate returns the requests a second that the server is thought to allow, or zero.
func (g *guess) rate() float64 {
	switch {
	case g.search != nil:
		return g.search.estimate.found()
	case g.window != nil:
		return g.window.rate()
	}
	return 0
}

// settled reports whether the rate is known well enough to predict a wait.
func (g *guess) settled() bool { return g.search != nil && g.search.estimate.settled() }

// start records a turn, and reports whether it should go alone.
func (g *guess) start(t *ticket) (scout bool) {
	if g.window != nil && g.window.over() {
		g.stop(t.given)
	}
	switch {
	case g.search != nil:
		return g.search.start(t)
	case g.window != nil:
		return g.window.start(t)
	}
	t.round = g.past
	return false
}

// refund takes back a turn that was not used.
func (g *guess) refund(t *ticket) {
	switch {
	case g.search != nil:
		g.search.refund(t)
	case g.window != nil:
		g.window.refund(t)
	}
}

// accepted takes in a request that got past the limit. The lane is paused for wait.
func (g *guess) accepted(t *ticket, wait time.Duration, l load, now time.Time) {
	t.round.add(t)
	switch {
	case g.search != nil:
		g.search.accepted(t, now)
		if g.search.outgrown(now) {
			g.past = g.search.current
			g.search = nil
			g.capped = g.capped || g.crowd.proved
			g.crowd.dropUnlessProved()
		}
	case g.window == nil:
		g.past.fade(now)
		// In a burst the refusals come back first, so until now there may have been
		// nothing to measure.
		g.begin(t.policy, wait, l, now)
		g.alarm.accepted()
	}
}

// refused takes in a refusal.
func (g *guess) refused(t *ticket, a Answer, l load, now time.Time) {
	wait := min(a.RetryAfter, t.policy.MaxElapsed)
	switch {
	case g.window != nil:
		g.refusedInWindow(t, wait, now)
	case g.search != nil:
		g.refusedInSearch(t, a, wait, l, now)
	case g.crowd.explains(t, l):
		// The crowd accounts for any named wait, so that alone does not sound the alarm.
		g.alarm.refused(0, now)
		g.crowd.shrink(t, wait, l, now)
		g.begin(t.policy, wait, l, now)
	default:
		g.alarm.refused(wait, now)
		if g.alarm.frequent() {
			g.crowd.suspect(l, now)
		}
		g.begin(t.policy, wait, l, now)
	}
}

// begin starts a search, if the alarm calls for one. A server that has accepted nothing
// has no rate to find, so each of its callers goes on backing off alone.
func (g *guess) begin(policy Policy, wait time.Duration, l load, now time.Time) {
	if !g.alarm.ringing() || g.past.accepted == 0 {
		return
	}
	g.search = newSearch(g.past, policy, wait, l, now)
	if !g.capped {
		g.past.wait = wait // This calls for an opening, which tests for windows.
	}
	// The refusals that sounded the alarm may have been charged for too.
	g.search.current.refused = int(g.alarm.score)
	g.alarm.reset()
}

// refusedInSearch decides which limit a refusal has met, and whether the search goes on.
func (g *guess) refusedInSearch(t *ticket, a Answer, wait time.Duration, l load, now time.Time) {
	s := g.search
	windows := s.isNews(t) && !g.capped && looksLikeWindows(s, wait, now)
	slowCallers := g.crowd.limit == 0 && s.slowToOpen(max(wait, s.estimate.last.wait))
	switch {
	case windows && slowCallers:
		// Such callers reach across the server's windows, so even spacing serves them better.
		g.refusedForRate(t, a, wait, l, now)
	case windows:
		g.suspectWindows(t, wait, l, now)
	case g.crowd.explains(t, l):
		g.crowd.shrink(t, wait, l, now)
	case !s.isNews(t):
		g.refusedLate(l, now)
	default:
		g.refusedForRate(t, a, wait, l, now)
	}
}

// suspectWindows takes in a refusal that looks like the end of a window's quota.
func (g *guess) suspectWindows(t *ticket, wait time.Duration, l load, now time.Time) {
	s := g.search
	crowded := l.around(t)
	passed := min(s.current.accepted, s.estimate.last.accepted)
	wentAlone := crowded == 1 && t.number == l.lastTurn
	mayBeCap := !wentAlone && passed < crowdsThatClear*crowded
	if mayBeCap && !s.reopened {
		// A cap on the requests in flight refuses a burst just as a window does. Only a
		// window also refuses the same requests when half as many go at a time.
		half := max(min(crowded, s.estimate.last.accepted)/2, 1)
		g.crowd.set(half, l, now.Add(mostWindows*wait))
		s.reopen(wait, l, now)
		return
	}
	g.window = newWindow(s, t, wait, now)
	g.search = nil
	g.crowd = crowd{}
}

// refusedLate takes in the refusal of a request that was already on its way when an
// earlier refusal slowed the pace.
func (g *guess) refusedLate(l load, now time.Time) {
	s := g.search
	s.current.refused++
	switch {
	case s.estimate.guessed && s.reopened:
		// The limit has been set for the second opening.
	case s.estimate.guessed && s.current.refused == alarmLevel:
		// A named wait begins a search before the size of the burst is known.
		g.crowd.suspect(l, now)
	default:
		g.crowd.discount()
	}
}

// refusedForRate takes in a refusal that nothing but the rate explains.
func (g *guess) refusedForRate(t *ticket, a Answer, wait time.Duration, l load, now time.Time) {
	g.crowd = crowd{}
	s := g.search
	s.refused(t.policy, wait, l, now)
	if s.futility.proved() {
		g.alarm.provedFalse(now)
	}
	if s.futility.proved() || s.outage(a, now) {
		g.stop(now)
	}
}

func (g *guess) refusedInWindow(t *ticket, wait time.Duration, now time.Time) {
	// A refusal that names no wait is not the window's doing.
	if t.round == g.window.current && wait > 0 {
		g.window.refused(t, wait, now)
	}
}

// stop ends the search or the window.
func (g *guess) stop(now time.Time) {
	g.search = nil
	g.window = nil
	g.past = &round{since: now}
}
