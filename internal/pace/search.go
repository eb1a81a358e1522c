package pace

import (
	"time"

	"golang.org/x/time/rate"
)

const (
	// leastSample is how many answers a round needs before a refusal ends it.
	leastSample = 10

	// stepBack is the share of its rate that a round keeps if it was too fast throughout.
	stepBack = 0.85

	// irrelevant is how many times the real traffic the pace must be to end a search.
	irrelevant = 10

	// A server that accepts nothing for this long is down, or has shut the account out.
	// After a 429 it is long enough for a limit that counts by the minute.
	outageOf503 = 3 * time.Second
	outageOf429 = 65 * time.Second

	// longestLull bounds the pause between requests that are all refused.
	longestLull = 5 * time.Second

	// lateness is how late a timer may fire without the loss of a turn.
	lateness = 10 * time.Millisecond
)

// A search finds the rate that a server accepts, and spaces turns evenly at that rate.
//
// It works in rounds, each of which a refusal ends. The server had no quota to spare at
// either end of a round, so what it accepted in between, over the time that took, is its
// rate. The next round starts a little below that rate and rises, as its estimate says.
type search struct {
	estimate estimate
	futility futility
	current  *round

	limiter *rate.Limiter
	// refunded says that a turn was given back, and can be given again at once.
	refunded bool
	// opened counts the turns that went at once at the start. See estimate.opening.
	opened   int
	openedAt time.Time     // when the first of them was given
	openedIn time.Duration // how long the callers took to use those
	// reopened says that the opening has been made a second time, with fewer in flight.
	reopened bool

	// after is the number of the last turn that was given before the latest refusal.
	after uint64
	// relented says that a later turn has been accepted.
	relented bool

	// refusedSince is when the server began to refuse everything, or zero if it has
	// accepted a request since. Turns then go one at a time, none before lullEnd.
	refusedSince time.Time
	lullEnd      time.Time
}

// newSearch starts from what the server accepted in the recent past. The wait is the
// one that it has named, if any.
func newSearch(past *round, policy Policy, wait time.Duration, l load, now time.Time) *search {
	// A burst shows how much the server allows but not how often. Most count by the second.
	past.span = max(now.Sub(past.since), time.Second)
	s := &search{
		estimate: estimate{last: past, guessed: true, floor: 1 / policy.MinWait.Seconds()},
		current:  &round{since: now.Add(wait)},
		limiter:  rate.NewLimiter(0, 1),
		after:    l.lastTurn,
	}
	s.retune(now)
	s.drain(now)
	return s
}

// pace returns the rate at which turns are given now.
func (s *search) pace() float64 { return s.estimate.pace(s.current) }

// retune gives the limiter the present pace.
func (s *search) retune(now time.Time) {
	pace := s.pace()
	s.limiter.SetLimitAt(now, rate.Limit(pace))
	s.limiter.SetBurstAt(now, 1+int(pace*lateness.Seconds()))
}

// drain empties the limiter, for a moment at which the server has nothing saved up.
func (s *search) drain(now time.Time) {
	s.refunded = false
	s.limiter.AllowN(now, max(int(s.limiter.TokensAt(now)), 0))
}

func (s *search) opening() bool { return s.opened < s.estimate.opening() }

// slowToOpen reports whether the callers needed much of a window to use its turns.
func (s *search) slowToOpen(wait time.Duration) bool {
	return !s.reopened && s.openedIn > wait*2/5
}

// reopen starts the first round afresh when a named wait ends.
func (s *search) reopen(wait time.Duration, l load, now time.Time) {
	s.reopened = true
	s.current = &round{since: now.Add(wait)}
	s.opened = 0
	s.after = l.lastTurn
	s.relented = false
	s.retune(now)
}

// nextTurn returns the time before which the search allows no turn.
func (s *search) nextTurn(now time.Time) time.Time {
	lacking := 1 - s.limiter.TokensAt(now)
	if s.refunded || s.opening() || lacking <= 0 {
		return s.lullEnd
	}
	earned := now.Add(seconds(lacking / float64(s.limiter.Limit())))
	return later(s.lullEnd, earned)
}

// start records a turn, and reports whether it should go alone.
func (s *search) start(t *ticket) (scout bool) {
	t.round = s.current
	switch {
	case s.refunded:
		s.refunded = false
	case s.opening():
		if s.opened == 0 {
			s.openedAt = t.given
		}
		s.opened++
		s.openedIn = t.given.Sub(s.openedAt)
		t.opening = true
		s.drain(t.given)
	default:
		s.limiter.ReserveN(t.given, 1)
	}
	return !s.refusedSince.IsZero()
}

// isNews reports whether t was given since the last refusal, and so at the present pace.
func (s *search) isNews(t *ticket) bool { return t.number > s.after }

// refund takes back a turn that was not used.
func (s *search) refund(t *ticket) {
	if s.isNews(t) {
		s.refunded = true
	}
}

// accepted takes in a request that got past the limit, and that its round has counted.
func (s *search) accepted(t *ticket, now time.Time) {
	if s.isNews(t) {
		s.relented = true
		s.refusedSince = time.Time{}
		s.lullEnd = time.Time{}
	}
	s.retune(now)
}

// refused takes in a refusal that is news. The wait is the one that it named, if any.
func (s *search) refused(policy Policy, wait time.Duration, l load, now time.Time) {
	onTrial := s.estimate.onTrial(s.current)
	if onTrial {
		s.estimate.failTrial()
	}
	// A named wait costs too much to be met again for the sake of a better sample.
	enough := s.current.accepted+s.current.setbacks >= leastSample || wait > 0
	switch {
	case !s.relented:
		s.lull(policy, wait, now)
	case enough && !onTrial:
		s.endRound(wait, now)
	}

	s.current.refused++
	s.current.setbacks++
	if wait > 0 {
		s.current = &round{since: now.Add(wait)}
		s.opened = 0
	}
	s.after = l.lastTurn
	s.relented = false
	s.retune(now)
	s.drain(now)
}

func (s *search) endRound(wait time.Duration, now time.Time) {
	ended := s.current
	ended.wait = wait
	// An answer can come so soon that the round seems faster than its turns were given.
	ended.span = max(now.Sub(ended.since), seconds(float64(ended.accepted)/s.pace()))
	neverClimbed := s.estimate.guessed && s.slowToOpen(wait)
	tooFastThroughout := neverClimbed || !s.estimate.hasRisen(ended)
	if wait > 0 && tooFastThroughout {
		// The round began after a wait, with quota saved up, so its average is too high.
		ended.span = seconds(ended.span.Seconds() / stepBack)
	}
	if !s.estimate.guessed {
		s.futility.judge(s.estimate.last, s.estimate.hasRisen(ended))
	}
	s.estimate.update(ended)
	s.current = &round{since: now}
}

// lull takes in a refusal that follows another, which says nothing of the rate. Each
// pause is half as long as the refusals have lasted, so that a server that charges for
// refusals can recover.
func (s *search) lull(policy Policy, wait time.Duration, now time.Time) {
	if s.refusedSince.IsZero() {
		s.refusedSince = now
	}
	if wait > 0 {
		return // The lane obeys that wait.
	}
	s.current.lulls++
	twoTurns := seconds(2 / s.pace())
	pause := max(now.Sub(s.refusedSince)/2, twoTurns)
	s.lullEnd = now.Add(min(pause, longestLull, policy.MaxWait))
}

// outgrown reports whether the pace has left the traffic so far behind that it delays
// nobody.
func (s *search) outgrown(now time.Time) bool {
	if s.current.accepted < stride {
		return false
	}
	traffic := float64(s.current.accepted) / now.Sub(s.current.earliest).Seconds()
	return s.pace() > irrelevant*traffic
}

// outage reports whether the server has refused everything for too long to be enforcing
// a rate. Its last answer was a.
func (s *search) outage(a Answer, now time.Time) bool {
	if s.refusedSince.IsZero() {
		return false
	}
	patience := outageOf503
	if a.Throttled {
		patience = outageOf429
	}
	fourTurns := seconds(4 / s.estimate.base())
	return now.Sub(s.refusedSince) > max(patience, fourTurns)
}
