package pace

import "time"

// recent is about how much history a first guess at the rate is made from.
const recent = 10 * time.Second

// A round counts what the server accepted in one stretch of time. Each turn belongs to
// the round in which it was given, so a round goes on counting after it has ended, while
// its last answers come in.
type round struct {
	since    time.Time
	accepted int
	earliest time.Time // when the first accepted request was sent

	refused  int
	setbacks int // those refusals that came after the pace had answered the one before
	lulls    int // those setbacks that followed another, with nothing accepted in between

	// These are set when it ends.
	span time.Duration
	wait time.Duration // that the refusal which ended it named
}

// rate returns what an ended round measured, in requests a second.
func (r *round) rate() float64 { return float64(r.accepted) / r.span.Seconds() }

func (r *round) add(t *ticket) {
	if r.accepted == 0 {
		r.earliest = t.given
	}
	r.accepted++
}

// fade forgets the older part of a long round, and keeps its average.
func (r *round) fade(now time.Time) {
	age := now.Sub(r.since)
	if age <= recent {
		return
	}
	const kept = recent / 2
	r.accepted = max(int(float64(r.accepted)*kept.Seconds()/age.Seconds()), 1)
	r.since = now.Add(-kept)
}
