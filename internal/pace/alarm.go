package pace

import "time"

const (
	// alarmLevel is how many refusals, with few acceptances among them, sound the alarm.
	alarmLevel = 6
	// forgiven is how much of a refusal each acceptance cancels.
	forgiven = 0.2
	// dullness is how many times duller each false alarm makes the next.
	dullness = 2
	// maxTolerance keeps the alarm able to sound.
	maxTolerance = 32
	// grudge is how long a false alarm is remembered.
	grudge = 5 * time.Minute
)

// An alarm tells a rate limit from stray refusals. It sounds when about one answer in
// six, or more, is a refusal.
type alarm struct {
	score float64
	told  bool // a refusal has named a wait

	// A flaky server refuses some share of requests at any speed. Once slowing down has
	// proved useless, it takes a greater share to sound the alarm again.
	tolerance float64 // 0 if there has been no false alarm
	falseAt   time.Time
}

// refused takes in a refusal. One that names a wait is the server's own word that there
// is a limit, so it is enough by itself, unless the server has proved flaky.
func (a *alarm) refused(wait time.Duration, now time.Time) {
	if now.Sub(a.falseAt) > grudge {
		a.tolerance = 0
	}
	a.score++
	if wait > 0 && a.tolerance == 0 {
		a.told = true
	}
}

func (a *alarm) accepted() {
	a.score = max(a.score-forgiven*max(a.tolerance, 1), 0)
}

// frequent reports whether refusals are too many to be chance.
func (a *alarm) frequent() bool { return a.score >= alarmLevel+a.tolerance }

func (a *alarm) ringing() bool { return a.told || a.frequent() }

func (a *alarm) reset() {
	a.score = 0
	a.told = false
}

func (a *alarm) provedFalse(now time.Time) {
	a.tolerance = min(max(a.tolerance, 1)*dullness, maxTolerance)
	a.falseAt = now
}
