package pace

import "time"

const (
	// alarmLevel is how many refusals, with few acceptances among them, sound the alarm.
	alarmLevel = 3
	// forgiven is how much of a refusal each acceptance cancels.
	forgiven = 0.1
	// dullness is how many times duller each false alarm makes the next.
	dullness = 4
	// maxTolerance keeps the alarm able to sound.
	maxTolerance = 64
	// grudge is how long a false alarm is remembered.
	grudge = 5 * time.Minute
)

// An alarm tells a rate limit from stray refusals. It sounds when about one answer in
// ten, or more, is a refusal.
type alarm struct {
	score float64

	// A flaky server refuses some share of requests at any speed. Once slowing down has
	// proved useless, it takes a greater share to sound the alarm again.
	tolerance float64 // 0 if there has been no false alarm
	falseAt   time.Time
}

func (a *alarm) refused(now time.Time) {
	if now.Sub(a.falseAt) > grudge {
		a.tolerance = 0
	}
	a.score++
}

func (a *alarm) accepted() {
	a.score = max(a.score-forgiven*max(a.tolerance, 1), 0)
}

func (a *alarm) ringing() bool { return a.score >= alarmLevel+a.tolerance }

func (a *alarm) reset() { a.score = 0 }

func (a *alarm) provedFalse(now time.Time) {
	a.tolerance = min(max(a.tolerance, 1)*dullness, maxTolerance)
	a.falseAt = now
}
