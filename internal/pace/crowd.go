package pace

import "time"

const (
	// crowdStep is how many requests must pass, beyond one full crowd, before one more
	// at a time is tried.
	crowdStep = 30
	// firstCrowds is how many full crowds must pass before the first such try, at most.
	firstCrowds = 6
	// crowdsThatClear is how many crowds of one size must pass to show that it is allowed.
	crowdsThatClear = 3
	// maxStrikes is how many bursts of refusals in a row are put down to the crowd.
	maxStrikes = 3
	// crowdStall is how long slow requests may keep the others waiting.
	crowdStall = 10 * time.Second
	// crowdMemory is how long a limit lasts that no refusal bears out.
	crowdMemory = time.Minute
	// waitsPerProbe spaces out the tries that cost a named wait, so that they cost a
	// small part of the time.
	waitsPerProbe = 15
)

// A crowd limits the requests in flight, for a server that caps those and not their rate.
//
// The first burst of refusals looks the same under either kind of limit, so both are
// assumed. A refusal that comes when the crowd is below its limit shows that the rate is
// at fault, and the lane then drops this limit.
type crowd struct {
	limit int    // zero if there is none
	after uint64 // the number of the last turn that was given before the last refusal

	// proved says that the server has taken a full crowd for a while. Strikes counts the
	// bursts of refusals since it last did.
	proved  bool
	strikes int

	passes    int       // at the limit, since it last changed
	step      int       // the passes that it takes to raise the limit
	holdUntil time.Time // the last refusal, plus the time for which the limit may not rise
}

// nextTurn returns the time before which the limit allows no turn. The lane last gave or
// ended a turn at used.
func (c *crowd) nextTurn(inFlight int, used time.Time) time.Time {
	if c.limit == 0 || inFlight < c.limit {
		return time.Time{}
	}
	return used.Add(crowdStall)
}

// A load is what a lane has sent.
type load struct {
	inFlight int
	lastTurn uint64
}

// around returns how many requests were in flight with t, which has just been answered.
// Those sent just after it count too, since they may have overtaken it.
func (l load) around(t *ticket) int { return max(t.crowd, l.inFlight+1) }

// suspect takes in one of a burst of refusals. The requests that stay in flight when
// the burst is over are the ones that the server had room for.
func (c *crowd) suspect(l load, now time.Time) {
	if c.limit > 0 {
		c.discount()
		return
	}
	c.set(l.inFlight, l, now)
}

// set starts from a limit that is only a guess, so a small one is soon put to the test.
// It does not rise before holdUntil.
func (c *crowd) set(limit int, l load, holdUntil time.Time) {
	step := min(crowdStep, firstCrowds*limit)
	*c = crowd{limit: limit, after: l.lastTurn, step: step, holdUntil: holdUntil}
}

// discount takes one more refused request out of the limit.
func (c *crowd) discount() { c.limit = max(c.limit-1, 0) }

// explains reports whether t may have been refused for filling the crowd.
func (c *crowd) explains(t *ticket, l load) bool {
	trusted := c.limit > 0 && c.proved && c.strikes < maxStrikes
	// The server counts only the requests that it is working on, and the lane also counts
	// those on the network. So a refusal can come somewhat below the limit.
	nearlyFull := l.around(t) >= max(c.limit*2/3, 2)
	return trusted && nearlyFull
}

// dropUnlessProved forgets a limit that has never held anybody back for long.
func (c *crowd) dropUnlessProved() {
	if !c.proved {
		*c = crowd{}
	}
}

// shrink takes in the refusal of t, which the crowd explains, and the wait that it named.
func (c *crowd) shrink(t *ticket, wait time.Duration, l load, now time.Time) {
	c.discount()
	if t.number > c.after {
		c.strikes++
		c.after = l.lastTurn
	}
	c.passes = 0
	c.step = crowdStep + c.limit
	c.holdUntil = now.Add(waitsPerProbe * min(wait, longWait))
}

// passed takes in a request that was not refused. Each rise comes sooner than the last,
// so a limit that has been lifted is soon left behind.
func (c *crowd) passed(t *ticket, now time.Time) {
	if c.limit > 0 && now.Sub(c.holdUntil) > crowdMemory {
		*c = crowd{}
	}
	full := c.limit > 0 && t.number > c.after && t.crowd >= c.limit
	// A search's opening only repeats what the server took before, so it proves nothing.
	if !full || t.opening || now.Before(c.holdUntil) {
		return
	}
	c.passes++
	if c.passes >= c.step {
		c.limit++
		c.proved = true
		c.strikes = 0
		c.passes = 0
		c.step /= 2
	}
}
