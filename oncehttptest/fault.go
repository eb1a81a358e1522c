package oncehttptest

import (
	"fmt"
	"math/rand/v2"
	"time"
)

// A Fault is a way for one write request to go wrong. It strikes after the
// request body has been read, and strikes replays and refusals as it does first
// requests. What a fault answers is never stored under the key.
//
// A drop closes an HTTP/1.1 connection and resets an HTTP/2 stream. When the
// HTTP/1.1 connection had been used before, net/http may resend a request that
// has an Idempotency-Key by itself, so its caller does not see the drop.
type Fault int

const (
	// NoFault lets a request through. It holds a place in a script.
	NoFault Fault = iota
	// DropBeforeCommit hangs up without an effect.
	DropBeforeCommit
	// DropAfterCommit handles the request, then hangs up without answering.
	DropAfterCommit
	// ErrorBeforeCommit answers 503 without an effect.
	ErrorBeforeCommit
	// ErrorAfterCommit handles the request, then hides the answer behind a
	// gateway's plain-text 502.
	ErrorAfterCommit
	// TooManyRequests answers 429 without an effect.
	TooManyRequests
	// SlowCommit locks the key for the time given to [API.SetCommitDelay], then
	// commits even if the client has gone. Meanwhile the same key gets the
	// dialect's "in progress", or waits where there is none. A request with
	// nothing to commit, such as a replay, is answered that much later.
	SlowCommit
	// Hang neither commits nor answers, until the client gives up or the server
	// closes.
	Hang
	// CutBody handles the request, sends the status and half of the body, and
	// hangs up. An answer without a body is dropped whole.
	CutBody
)

var faultNames = [...]string{
	NoFault:           "NoFault",
	DropBeforeCommit:  "DropBeforeCommit",
	DropAfterCommit:   "DropAfterCommit",
	ErrorBeforeCommit: "ErrorBeforeCommit",
	ErrorAfterCommit:  "ErrorAfterCommit",
	TooManyRequests:   "TooManyRequests",
	SlowCommit:        "SlowCommit",
	Hang:              "Hang",
	CutBody:           "CutBody",
}

// Hang is left out: each one would cost the client a whole timeout.
var randomFaults = [...]Fault{
	DropBeforeCommit, DropAfterCommit, ErrorBeforeCommit, ErrorAfterCommit, TooManyRequests, SlowCommit, CutBody,
}

// String returns the name of the constant.
func (f Fault) String() string {
	if !f.known() {
		return fmt.Sprintf("Fault(%d)", int(f))
	}
	return faultNames[f]
}

func (f Fault) known() bool { return f >= 0 && int(f) < len(faultNames) }

// stopsRequest reports whether f strikes before the key is looked at.
func (f Fault) stopsRequest() bool {
	return f == DropBeforeCommit || f == ErrorBeforeCommit || f == TooManyRequests || f == Hang
}

// Inject gives the next write requests these faults, one each and in order,
// after any that are still waiting. It panics on an unknown fault.
func (a *API) Inject(faults ...Fault) {
	for _, f := range faults {
		if !f.known() {
			panic(fmt.Sprintf("oncehttptest: cannot inject unknown %v", f))
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.faults.script = append(a.faults.script, faults...)
}

// InjectRandom gives a share of write requests, from 0 (none) to 1 (all), a
// fault of any kind but Hang. One seed gives one sequence of faults, dealt in
// order of arrival. Faults from [API.Inject] go first. It panics on a rate
// outside that range.
func (a *API) InjectRandom(rate float64, seed uint64) {
	if inRange := rate >= 0 && rate <= 1; !inRange {
		panic(fmt.Sprintf("oncehttptest: fault rate %v is not between 0 and 1", rate))
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.faults.rate = rate
	a.faults.random = rand.New(rand.NewPCG(seed, seed))
}

// SetCommitDelay sets how long SlowCommit takes for requests yet to arrive. The
// default is 50 ms. It is real time, which [API.Advance] does not shorten.
func (a *API) SetCommitDelay(d time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.commitDelay = d
}

// A faultPlan deals one fault to each write request.
type faultPlan struct {
	script []Fault
	rate   float64
	random *rand.Rand
}

func (p *faultPlan) next() Fault {
	if len(p.script) > 0 {
		f := p.script[0]
		p.script = p.script[1:]
		return f
	}
	if p.rate > 0 && p.random.Float64() < p.rate {
		return randomFaults[p.random.IntN(len(randomFaults))]
	}
	return NoFault
}
