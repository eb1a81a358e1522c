package pace

import "time"

// A guess is what a lane makes of refusals that no counters explain. It does nothing
// until the alarm sounds. It then starts a search and suspects a crowd. If the search's
// first round looks like fixed windows, a window takes its place.
type guess struct {
	alarm alarm
	crowd crowd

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
	// The refusals that sounded the alarm may have been charged for too.
	g.search.current.refused = int(g.alarm.score)
	g.alarm.reset()
}

// refusedInSearch decides which limit a refusal has met, and whether the search goes on.
func (g *guess) refusedInSearch(t *ticket, a Answer, wait time.Duration, l load, now time.Time) {
	s := g.search
	if g.crowd.explains(t, l) {
		g.crowd.shrink(t, wait, l, now)
		return
	}
	if !s.isNews(t) {
		// It was on its way when an earlier refusal slowed the pace.
		s.current.refused++
		// A named wait begins a search before the size of the burst is known.
		if s.estimate.guessed && s.current.refused == alarmLevel {
			g.crowd.suspect(l, now)
		} else {
			g.crowd.discount()
		}
		return
	}

	// The crowd does not explain this refusal, so the limit is on the rate.
	g.crowd = crowd{}
	if looksLikeWindows(s, wait, now) {
		g.window = newWindow(s, wait, now)
		g.search = nil
		return
	}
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
		g.window.refused(wait, now)
	}
}

// stop ends the search or the window.
func (g *guess) stop(now time.Time) {
	g.search = nil
	g.window = nil
	g.past = &round{since: now}
}
