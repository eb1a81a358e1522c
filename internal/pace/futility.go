package pace

import "math"

// Futility is on the scale of a natural logarithm, so maxFutility is a fall to less than
// half, and takes three rounds or more.
const (
	maxFutility = 0.8
	// greatestFall is the most that the change from one round to the next counts for.
	greatestFall = 0.25
	// earlyRefusal is what a round adds if it is refused before it has risen.
	earlyRefusal = 0.1
)

// futility tells when slowing down does not help. A limit that is lowered is found in a
// round or two. A server that refuses at random makes every round slower than the last,
// and would bring a search to a halt.
type futility struct {
	level  float64
	judged float64 // the rate of the last round to be judged
}

// judge is called when a round ends, and rose says whether that round had risen. The
// rate that it judges is the previous round's, since only that has all its answers in.
func (f *futility) judge(previous *round, rose bool) {
	if rose {
		f.level -= earlyRefusal / 2
	} else {
		f.level += earlyRefusal
	}
	if f.judged > 0 {
		fall := math.Log(f.judged / previous.rate())
		f.level += min(max(fall, -greatestFall), greatestFall)
	}
	f.level = max(f.level, 0)
	f.judged = previous.rate()
}

func (f *futility) proved() bool { return f.level >= maxFutility }
