package pace

import (
	"cmp"
	"math/rand/v2"
	"time"
)

const (
	// A try for more costs a refusal, and the time by which its wait shifts the windows.
	// Tries are spaced so that each follows this many requests, and this many times that
	// loss, but by no more than firstRest windows at first, and maxRest later.
	requestsPerTry = 20
	lossesPerTry   = 80
	firstRest      = 4
	maxRest        = 20

	// mostWindows is how many windows a search's first round can touch.
	mostWindows = 4

	// triesToLift is how many windows of trying for more, with no refusal, show that the
	// limit no longer binds.
	triesToLift = 5
)

// A window paces for a server that counts in fixed windows and names its waits, but
// announces no counters. It works out the counters for itself.
//
// Evenly spaced turns would meet such a limit at the very end of a window, and a wait
// that is rounded up would then waste the whole of the next. So a window's turns go at
// once, and the next window opens one period later. Now and then it tries for more, until
// a refusal says how many the window really held.
type window struct {
	period time.Duration
	quota  int // the turns that go at once
	seen   int // what the last full window held
	sure   int // the last number that two full windows in a row held

	current *round
	given   int       // the turns of the current window
	opens   time.Time // when the next may begin
	full    bool      // a request of the current window was refused
	missed  bool      // the last window was full before it took any request
	served  time.Time // the end of the last window in which a request was accepted
	// loss is how far the last named wait put the windows back.
	loss time.Duration

	rest     int // the windows to go before the next try for more
	patience int // the longest rest, which grows while the windows hold the same number
	untold   int // the windows in a row that tried for more and met no refusal
}

// looksLikeWindows reports whether fixed windows could explain a search's first round,
// which a refusal has just ended. A bucket that refills faster would have accepted more.
func looksLikeWindows(s *search, wait time.Duration, now time.Time) bool {
	if !s.estimate.guessed || wait == 0 || s.current.accepted == 0 {
		return false
	}
	// The round began with one window's requests, so it met the limit again within a few.
	before := s.estimate.last
	windows := 2 + int(now.Sub(s.current.since)/max(wait, before.wait))
	return windows <= mostWindows && s.current.accepted <= windows*before.accepted
}

// newWindow takes over from a search for which looksLikeWindows holds.
func newWindow(s *search, t *ticket, wait time.Duration, now time.Time) *window {
	w := &window{period: wait, seen: s.estimate.last.accepted, current: s.current, served: now}
	w.refused(t, wait, now)
	return w
}

// rate returns the requests a second that the windows come to.
func (w *window) rate() float64 { return float64(cmp.Or(w.quota, w.seen)) / w.period.Seconds() }

// nextTurn returns the time before which the window allows no turn.
func (w *window) nextTurn() time.Time {
	allowed := w.quota
	if w.rest == 0 {
		// One more goes with the quota. Each further acceptance makes room for another
		// and a half, so a limit that has been raised is soon found.
		allowed += 1 + max(w.current.accepted-w.quota, 0)*3/2
	}
	if w.full || w.given >= allowed {
		return w.opens
	}
	return time.Time{}
}

// start records a turn, and reports whether it should go alone. The first of a window
// does, unless the quota is sure and the round trip would take much of a short period.
func (w *window) start(t *ticket) (scout bool) {
	opensWindow := !t.given.Before(w.opens)
	if opensWindow {
		w.review()
		w.current = &round{since: t.given}
		w.given = 0
		w.opens = t.given.Add(w.period)
		w.full = false
	}
	t.round = w.current
	w.given++
	return opensWindow && (w.patience == 0 || w.period > 2*scoutTime)
}

// review learns from the window that is over, whose answers have had time to come in.
func (w *window) review() {
	held := w.current.accepted
	w.missed = w.full && held == 0
	if held > 0 {
		w.served = w.opens
	}
	switch {
	case w.missed:
		// The window had not opened yet, or another client had used it up.
		w.rest = 0
		w.patience = 0
	case w.full:
		w.learn(held)
	case w.rest > 0:
		w.rest--
	default:
		w.quota = max(w.quota, held)
		w.seen = max(w.seen, held)
		w.untold++
	}
}

// learn takes in how many requests a full window held.
func (w *window) learn(held int) {
	repeated := held == w.seen || held == w.quota
	slightlyFewer := w.rest > 0 && held < w.sure && held >= w.sure*9/10
	if repeated || slightlyFewer {
		w.sure = held
	}
	// Turns that go late in one of the server's windows reach into its next, so a window
	// can seem to hold up to twice as many.
	straddled := w.seen == w.sure && held > w.sure && held <= 2*w.sure
	if held == w.sure || straddled {
		w.quota = w.sure
		w.patience = min(3*w.patience+firstRest, maxRest)
		wanted := max(requestsPerTry/w.quota, int(lossesPerTry*w.loss/w.period), 1)
		w.rest = min(wanted, w.patience)
	} else {
		w.quota = min(held, w.seen)
		w.patience = 0
		w.rest = 0
	}
	w.seen = held
	w.untold = 0
}

// refund takes back a turn that was not used.
func (w *window) refund(t *ticket) {
	if t.round == w.current {
		w.given--
	}
}

// refused closes the current window. The wait is the one that the refusal of t named.
func (w *window) refused(t *ticket, wait time.Duration, now time.Time) {
	if w.full {
		return
	}
	w.full = true
	w.opens = now.Add(wait)
	onlyScoutWent := w.current.accepted == 0 && w.given <= 1
	if onlyScoutWent {
		if w.missed {
			// Another client comes earlier in each window and leaves nothing. Asking again
			// after exactly the same wait would keep this one behind it for good.
			w.opens = w.opens.Add(rand.N(min(w.period, time.Second)))
		}
		return
	}
	w.period = max(t.given.Sub(w.current.since), 0) + wait
	if wait%time.Second == 0 {
		// A wait in whole seconds has been rounded up.
		w.period = w.period.Truncate(time.Second)
	}
	w.loss = w.opens.Sub(w.current.since) - w.period
}

// over reports whether the limit has stopped binding, or the server has refused
// everything for too long to be enforcing it.
func (w *window) over() bool {
	shutOut := w.full && w.current.accepted == 0 && w.current.since.Sub(w.served) > outageOf429
	return w.untold >= triesToLift || shutOut
}
