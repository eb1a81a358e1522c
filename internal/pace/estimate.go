package pace

import "time"

// These shape the rise of a round.
const (
	// margin is how far below its base a round begins.
	margin = 0.03
	// stride is how many acceptances it takes, as a rule, to get back to the base.
	stride = 32
	// shortestStride is that number after a round that accepted next to nothing.
	shortestStride = 4
	// slowStride is how long a stride takes at a low rate, which may halve it. Where
	// clients share a quota, the slowest would otherwise rise last and be crowded out.
	slowStride = 2 * time.Second
	// waitsPerStride lengthens the stride where each refusal costs a named wait. The
	// server earns quota during a long wait, so no more than mostWasted of it counts.
	waitsPerStride = 6
	mostWasted     = 2 * time.Second
	// climb is the most that one acceptance adds to the pace, in requests a second. It
	// lets the pace grow about sevenfold in a second.
	climb = 2
)

// These set the base of the next round.
const (
	// slowest is the lowest base, in requests a second.
	slowest = 1.0 / 60
	// deepestCut is the least share of its base that a round leaves.
	deepestCut = 0.25
	// keptAfterRise is that share if the round had risen past its base.
	keptAfterRise = 0.8
	// longRun is how many lulls make a run of refusals long.
	longRun = 3
	// A trial starts towardTop of the way from a round's average to its top pace, and at
	// no more than nearTop of the top.
	towardTop = 0.6
	nearTop   = 0.85
	// waryTrial is the most times the average that it starts from after a named wait.
	waryTrial = 1.1
	// maxWary bounds the rounds that pass without a trial, after one has failed.
	maxWary = 40
)

// An estimate says how fast a search should go, given the last round that it measured.
type estimate struct {
	last *round
	// guessed says that last is the time before the search, which is only a hint.
	guessed bool
	// floor is the least base, whatever last measured.
	floor float64

	// trial, unless zero, is a base near the last round's top pace.
	trial float64
	// wary counts the rounds that must pass before the next trial. It starts from
	// wariness, which grows with each trial that fails.
	wary     int
	wariness int
}

// base returns the rate on which a round builds, in requests a second.
func (e *estimate) base() float64 { return max(e.last.rate(), e.floor, e.trial, slowest) }

// pace returns the rate at which to go, so far into round r. From a guess it climbs as
// fast as it may. From a measurement it rises slowly at first, in case the limit is the
// same, and then ever faster, in case the limit has been raised.
func (e *estimate) pace(r *round) float64 {
	base := e.base()
	steepest := base + climb*float64(max(r.accepted-e.opening(), 0))
	if e.guessed {
		return steepest
	}
	strides := float64(r.accepted) / e.strideLength()
	cubic := base * (1 - margin + margin*strides*strides*strides)
	return min(cubic, steepest)
}

// opening returns how many turns go at once at the start of a round. After the first
// named wait, that is as many as the server took before it.
func (e *estimate) opening() int {
	if e.guessed && e.last.wait > 0 {
		return e.last.accepted
	}
	return 0
}

// strideLength returns the acceptances that bring a round back to its base.
func (e *estimate) strideLength() float64 {
	base := e.base()
	length := min(stride, max(base*slowStride.Seconds(), stride/2))
	shortest := max(time.Second, waitsPerStride*min(e.last.wait, mostWasted))
	length = max(length, base*shortest.Seconds())
	if e.last.wait > 0 {
		return length
	}
	// A small sample may be well off, so it is left behind sooner where that costs no wait.
	return min(length, float64(2*e.last.accepted+shortestStride))
}

// hasRisen reports whether round r has gone faster than its base.
func (e *estimate) hasRisen(r *round) bool { return e.pace(r) > e.base() }

// update takes in a round that has ended.
func (e *estimate) update(ended *round) {
	base := e.base()
	top := e.pace(ended)
	rose := e.hasRisen(ended)

	e.floor = deepestCut * base
	switch {
	case ended.lulls >= longRun:
		// A long run of refusals is the mark of a server that charges for them. Its rate
		// is then what it accepted and refused together.
		charged := float64(ended.accepted+ended.refused) / ended.span.Seconds()
		e.floor = max(e.floor, min(charged, base))
	case rose && !e.guessed:
		// The server kept up with the old rate, so a low average means idle callers.
		e.floor = keptAfterRise * base
	}

	// A server that lets nobody save up quota refuses as soon as the pace passes its rate.
	// The round's average is then too low, and its top pace is the better guide.
	e.trial = 0
	if rose && e.wary == 0 && ended.lulls == 0 {
		average := ended.rate()
		e.trial = min(nearTop*top, average+towardTop*(top-average))
		if ended.wait > 0 {
			// A trial that fails costs a wait, so it stays close to the average.
			e.trial = min(e.trial, waryTrial*average)
		}
	}
	e.wary = max(e.wary-1, 0)
	e.last = ended
	e.guessed = false
}

// onTrial reports whether round r began near the last one's top pace, and has yet to
// show that the server keeps up with that.
func (e *estimate) onTrial(r *round) bool {
	return e.trial > max(e.last.rate(), e.floor) && !e.hasRisen(r)
}

// failTrial returns to the last round's average, since its top only spent saved quota.
func (e *estimate) failTrial() {
	e.trial = 0
	e.wariness = min(3*e.wariness+1, maxWary)
	e.wary = e.wariness
}

// found returns the server's rate as far as it is known, or zero if it is only guessed.
func (e *estimate) found() float64 {
	if e.guessed {
		return 0
	}
	if e.last.accepted < leastSample {
		return e.base()
	}
	return max(e.last.rate(), e.floor)
}

// settled reports whether the rate has been measured well enough to predict a wait.
func (e *estimate) settled() bool { return !e.guessed && e.last.accepted >= stride }
