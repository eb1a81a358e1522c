package pace

import (
	"math"
	"time"

	"golang.org/x/time/rate"
)

const (
	// climb is how many requests a second each acceptance adds to a first guess.
	climb = 2
	// margin is how far below the measured rate a round begins.
	margin = 0.03
	// stride is how many acceptances it takes, at the least, to get back to that rate.
	stride = 25
	// waitsPerStride lengthens the stride where each refusal costs a named wait.
	waitsPerStride = 5

	// A refusal leaves at least this share of the rate: more if it ended a rise, since
	// the average of a rise is far below its top.
	keptOfRise = 0.6
	keptOfRate = 0.25
	// slowest is the lowest rate, in requests a second.
	slowest = 1.0 / 60

	// maxFutility is how much fruitless slowing down ends a search.
	maxFutility = 10
	// irrelevant is how many times the real traffic a rate must be to end a search.
	irrelevant = 10

	// A server that accepts nothing for this long is down, or has shut the account out.
	// After a 429 it is long enough for a limit that counts by the minute.
	outageOf503 = 3 * time.Second
	outageOf429 = 65 * time.Second
	// longestLull bounds the pause between requests that are all refused.
	longestLull = 5 * time.Second

	// recent is about how much history a first guess is made from.
	recent = 10 * time.Second
	// lateness is how late a timer may fire without the loss of a turn.
	lateness = 10 * time.Millisecond
)

// A search finds the rate that a server accepts, and spaces turns at that rate.
//
// It works in rounds, each of which a refusal ends. The server had no quota to spare at
// either end of a round, so what it accepted in between, over the time that took, is its
// rate. The next round starts a little below that rate, and rises: slowly at first, in
// case the limit is the same, and then ever faster, in case it has been raised.
//
// A server that names its waits is likely to count in windows. Turns then go in batches
// of what one window allowed, so that a wait does not waste the window in which it ends.
type search struct {
	limiter *rate.Limiter // nil while there is no search

	current tally  // of this round, or of the recent past while there is no search
	last    sample // of the round before
	after   uint64 // the number of the last turn of that round
	rounds  int    // that have ended

	batch   int  // the turns that go together
	prepaid int  // the turns of this batch that are still to be given
	opened  bool // a batch has begun since the last refusal

	// refusedSince is when the server began to refuse everything, or zero if it has
	// accepted a request since. Turns then go one at a time, none before lullEnd.
	refusedSince time.Time
	lullEnd      time.Time

	// futility grows with each round that is refused at less than the rate measured just
	// before it. A rate limit seldom does that, and a flaky server does it all the time.
	futility float64
}

// A tally counts the requests that the server has accepted.
type tally struct {
	since    time.Time
	latest   time.Time // when the last of them was sent
	accepted int
}

// A sample is the measurement that one round made.
type sample struct {
	accepted int // still grows while the round's last answers come in
	span     time.Duration
	wait     time.Duration // that its refusal named
	floor    float64       // the least rate that it may give
}

func (s *search) active() bool { return s.limiter != nil }

// settled reports whether the rate has been measured well enough to predict a wait.
func (s *search) settled() bool { return s.active() && s.rounds > 0 && s.last.accepted >= stride }

// isNews reports whether t was given in this round, and so at the present rate.
func (s *search) isNews(t *ticket) bool { return t.number > s.after }

// measured returns the last round's rate.
func (s *search) measured() float64 {
	return max(float64(s.last.accepted)/s.last.span.Seconds(), s.last.floor)
}

// found returns the best estimate of the server's rate. A round that has gone faster
// than the last, for at least as many requests, is the better guide.
func (s *search) found() float64 {
	span := s.current.latest.Sub(s.current.since)
	if s.current.accepted < max(s.last.accepted, stride)+s.batch || span <= 0 {
		return s.measured()
	}
	return max(s.measured(), float64(s.current.accepted-s.batch)/span.Seconds())
}

// pace returns the rate at which turns are given now.
func (s *search) pace() float64 {
	measured := s.measured()
	accepted := float64(s.current.accepted)
	if s.rounds == 0 {
		return measured + climb*accepted/max(s.last.wait.Seconds(), 1)
	}
	// A stride lasts a second or more. After a small sample, which may be well off, it
	// is shorter.
	length := max(stride, measured*max(1, waitsPerStride*s.last.wait.Seconds()))
	length = min(length, float64(2*s.last.accepted+8))
	return measured * (1 - margin + margin*math.Pow(accepted/length, 3))
}

// begin starts a search from the recent past. The lane's last turn is lastTurn, and wait
// is what is left of any wait that the server named.
func (s *search) begin(lastTurn uint64, policy Policy, wait time.Duration, now time.Time) {
	// A burst shows how much the server allows but not how often. Most count by the second.
	first := sample{accepted: s.current.accepted, span: max(now.Sub(s.current.since)+wait, time.Second), wait: wait}
	if wait == 0 {
		first.floor = 1 / policy.MinWait.Seconds()
	}
	*s = search{
		limiter: rate.NewLimiter(0, 0),
		current: tally{since: now.Add(wait)},
		last:    first,
		after:   lastTurn,
		batch:   1,
	}
	if wait > 0 {
		s.batch = max(min(first.accepted, int(s.measured()*2*wait.Seconds())), 1)
	}
	s.retune(now)
}

// stop ends the search.
func (s *search) stop(now time.Time) { *s = search{current: tally{since: now}} }

// retune gives the limiter the present pace.
func (s *search) retune(now time.Time) {
	pace := s.pace()
	s.limiter.SetLimitAt(now, rate.Limit(pace))
	s.limiter.SetBurstAt(now, s.batch+int(pace*lateness.Seconds()))
}

// nextTurn returns the time before which the search allows no turn.
func (s *search) nextTurn(now time.Time) time.Time {
	if !s.active() || s.prepaid > 0 {
		return s.lullEnd
	}
	lacking := float64(s.batch) - s.limiter.TokensAt(now)
	if lacking <= 0 || s.opensAfterWait() {
		return s.lullEnd
	}
	return later(s.lullEnd, now.Add(seconds(lacking/float64(s.limiter.Limit()))))
}

// opensAfterWait reports whether the next turn is the first since a named wait. The
// server has said when that one may go.
func (s *search) opensAfterWait() bool { return s.last.wait > 0 && !s.opened }

// start records a turn, and reports whether it should go alone.
func (s *search) start(t *ticket) (scout bool) {
	if !s.active() {
		return false
	}
	if s.prepaid > 0 {
		s.prepaid--
		t.follower = s.prepaid < s.batch-1
		return !t.follower && s.goesAlone()
	}
	if s.opensAfterWait() {
		s.limiter = rate.NewLimiter(s.limiter.Limit(), s.limiter.Burst())
	}
	s.opened = true
	s.limiter.ReserveN(t.given, s.batch)
	s.prepaid = s.batch - 1
	return s.goesAlone()
}

func (s *search) goesAlone() bool { return s.batch > 1 || !s.refusedSince.IsZero() }

// refund takes back a turn that was not used.
func (s *search) refund(t *ticket) {
	if s.active() && s.isNews(t) {
		s.prepaid = min(s.prepaid+1, s.batch)
	}
}

// accepted takes in a request that got past the limit.
func (s *search) accepted(t *ticket, now time.Time) {
	if !s.active() {
		s.current.add(t)
		s.current.fade(now)
		return
	}
	if s.isNews(t) {
		s.current.add(t)
		s.refusedSince = time.Time{}
		s.lullEnd = time.Time{}
	} else {
		s.last.accepted++
		if s.rounds == 0 && s.last.wait > 0 {
			s.batch++
		}
	}
	s.retune(now)

	traffic := float64(s.current.accepted) / now.Sub(s.current.since).Seconds()
	if s.current.accepted >= stride && s.pace() > irrelevant*traffic {
		*s = search{current: s.current}
	}
}

// refusedLate takes in a refusal from a round that is already over.
func (s *search) refusedLate(t *ticket) {
	if t.follower {
		s.batch = max(s.batch-1, 1)
	}
}

// refused ends the round. The lane's last turn is lastTurn.
func (s *search) refused(t *ticket, a Answer, lastTurn uint64, now time.Time) {
	wait := min(a.RetryAfter, t.policy.MaxElapsed)
	s.refusedLate(t)
	s.prepaid = 0
	s.opened = false
	s.after = lastTurn
	if s.current.accepted == 0 {
		s.lull(t.policy, wait, now)
		return
	}

	before := s.measured()
	pace := s.pace()
	next := sample{accepted: s.current.accepted, span: now.Sub(s.current.since), wait: wait, floor: keptOfRate * pace}
	if wait > 0 {
		next.span = s.current.latest.Sub(s.current.since) + wait
	}
	next.span = max(next.span, seconds(float64(next.accepted)/pace))
	rose := pace > before
	if rose {
		next.floor = keptOfRise * pace
	}
	next.floor = max(next.floor, slowest)
	s.last = next
	s.current = tally{since: now.Add(wait)}
	s.rounds++
	s.retune(now)

	if rose {
		s.futility = max(s.futility-1, 0)
	} else {
		cut := max(1-s.measured()/before, 0)
		s.futility += 1 + 4*cut
	}
}

// lull takes in a refusal that follows another, which says nothing of the rate. Each
// pause is half as long as the refusals have lasted, so that a server that charges for
// refusals can recover.
func (s *search) lull(policy Policy, wait time.Duration, now time.Time) {
	if s.refusedSince.IsZero() {
		s.refusedSince = now
	}
	s.last.wait = wait
	if wait > 0 {
		s.current.since = now.Add(wait)
		return
	}
	pause := max(now.Sub(s.current.since)/2, seconds(2/s.pace()))
	s.lullEnd = now.Add(min(pause, longestLull, policy.MaxWait))
}

// futile reports whether slowing down has failed to end the refusals.
func (s *search) futile() bool { return s.futility >= maxFutility }

// outage reports whether the server has refused everything for too long to be enforcing
// a rate. Its last answer was a.
func (s *search) outage(a Answer, now time.Time) bool {
	if s.refusedSince.IsZero() {
		return false
	}
	limit := outageOf503
	if a.Throttled {
		limit = outageOf429
	}
	return now.Sub(s.refusedSince) > max(limit, seconds(4/s.measured()))
}

func (c *tally) add(t *ticket) {
	c.accepted++
	c.latest = later(c.latest, t.given)
}

// fade forgets the older part of a long tally, and keeps its average.
func (c *tally) fade(now time.Time) {
	age := now.Sub(c.since)
	if age <= recent {
		return
	}
	const kept = recent / 2
	c.accepted = max(int(float64(c.accepted)*kept.Seconds()/age.Seconds()), 1)
	c.since = now.Add(-kept)
}
