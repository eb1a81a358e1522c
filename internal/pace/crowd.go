package pace

import "time"

const (
	// crowdStep is how many requests must pass, beyond one full crowd, before one more
	// at a time is tried.
	crowdStep = 30
	// crowdStall is how long slow requests may keep the others waiting.
	crowdStall = 10 * time.Second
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
	after uint64 // the number of the last turn that was given before there was a limit

	passes    int // at the limit, since it last changed
	step      int // the passes that it takes to raise the limit
	holdUntil time.Time
}

// nextTurn returns the time before which the limit allows no turn. The lane last gave or
// ended a turn at used.
func (c *crowd) nextTurn(inFlight int, used time.Time) time.Time {
	if c.limit == 0 || inFlight < c.limit {
		return time.Time{}
	}
	return used.Add(crowdStall)
}

// suspect takes in one of a burst of refusals. The requests that stay in flight when
// the burst is over are the ones that the server had room for.
func (c *crowd) suspect(inFlight int, lastTurn uint64) {
	if c.limit > 0 {
		c.discount()
		return
	}
	*c = crowd{limit: inFlight, after: lastTurn, step: crowdStep}
}

// discount takes one more refused request out of the limit.
func (c *crowd) discount() { c.limit = max(c.limit-1, 0) }

// explains reports whether t may have been refused for filling the crowd.
func (c *crowd) explains(t *ticket) bool {
	return c.limit > 0 && t.number > c.after && t.crowd >= max(c.limit, 2)
}

func (c *crowd) shrink(wait time.Duration, now time.Time) {
	c.discount()
	c.passes = 0
	c.step = crowdStep + c.limit
	c.holdUntil = now.Add(waitsPerProbe * min(wait, longWait))
}

// passed takes in a request that was not refused. Each rise comes sooner than the last,
// so a limit that has been lifted is soon left behind.
func (c *crowd) passed(t *ticket, now time.Time) {
	full := c.limit > 0 && t.number > c.after && t.crowd >= c.limit
	if !full || now.Before(c.holdUntil) {
		return
	}
	c.passes++
	if c.passes >= c.step {
		c.limit++
		c.passes = 0
		c.step /= 2
	}
}
