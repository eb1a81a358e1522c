package oncehttptest

import (
	"fmt"
	"math/rand/v2"
	"slices"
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

	// RefuseRetry handles the request and hangs up. A gateway then refuses the
	// next request with that key, with 400 {"code":"session_expired"}. Without a
	// key, it refuses the next with that URL and body. The refused request takes
	// no fault of its own.
	RefuseRetry
	// RelayError handles the request, then hides the answer behind a relay's
	// plain-text 499.
	RelayError
	// SignInPage answers 200 with an HTML sign-in page, without an effect.
	SignInPage
	// ThrottleIn200 answers 200 with a GraphQL error whose code is THROTTLED,
	// without an effect.
	ThrottleIn200
	// ThrottleIn403 answers 403 with Retry-After, without an effect. See
	// [API.SetRetryAfter].
	ThrottleIn403
	// Compressed handles the request and answers in gzip, asked for or not.
	Compressed

	// SOAPFault answers 200 with a SOAP fault, without an effect.
	SOAPFault
	// SOAPFaultAfterCommit handles the request, then hides the answer behind the
	// same fault.
	SOAPFaultAfterCommit
	// PartialBulk handles the request, and answers a success as a bulk endpoint
	// would: with "errors":true, and a list of items in which a second one has
	// failed. The status stays as it was, and so does any answer but a success.
	PartialBulk
	// RefuseRetryIn402 is like RefuseRetry, but the gateway's refusal is a 402 which
	// says that the account is frozen.
	RefuseRetryIn402

	// These are the second halves of RefuseRetry and RefuseRetryIn402.
	sessionExpired
	accountFrozen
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
	RefuseRetry:       "RefuseRetry",
	RelayError:        "RelayError",
	SignInPage:        "SignInPage",
	ThrottleIn200:     "ThrottleIn200",
	ThrottleIn403:     "ThrottleIn403",
	Compressed:        "Compressed",

	SOAPFault:            "SOAPFault",
	SOAPFaultAfterCommit: "SOAPFaultAfterCommit",
	PartialBulk:          "PartialBulk",
	RefuseRetryIn402:     "RefuseRetryIn402",
}

// Changing this list would change the faults that every seed gives.
var networkFaults = []Fault{
	DropBeforeCommit, DropAfterCommit, ErrorBeforeCommit, ErrorAfterCommit, TooManyRequests, SlowCommit, CutBody,
}

// Faults returns the faults from DropBeforeCommit to Compressed, for
// [API.InjectRandomFrom]. It leaves out Hang, since each one would cost the client a
// whole timeout. Append any later fault that you want too. The list may grow, so a
// test that needs one sequence for good should name its faults.
func Faults() []Fault {
	return slices.Concat(networkFaults,
		[]Fault{RefuseRetry, RelayError, SignInPage, ThrottleIn200, ThrottleIn403, Compressed})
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
	switch f {
	case DropBeforeCommit, ErrorBeforeCommit, TooManyRequests, Hang,
		SignInPage, ThrottleIn200, ThrottleIn403, SOAPFault,
		sessionExpired, accountFrozen:
		return true
	default:
		return false
	}
}

func mustKnow(faults []Fault) {
	for _, f := range faults {
		if !f.known() {
			panic(fmt.Sprintf("oncehttptest: cannot inject unknown %v", f))
		}
	}
}

// Inject gives the next write requests these faults, one each and in order,
// after any that are still waiting. It panics on an unknown fault.
func (a *API) Inject(faults ...Fault) {
	mustKnow(faults)
	a.mu.Lock()
	defer a.mu.Unlock()
	a.faults.script = append(a.faults.script, faults...)
}

// InjectRandom gives a share of write requests, from 0 (none) to 1 (all), a
// fault from DropBeforeCommit to CutBody, but never Hang. One seed gives one
// sequence of faults, dealt in order of arrival. Faults from [API.Inject] go
// first. It panics on a rate outside that range.
func (a *API) InjectRandom(rate float64, seed uint64) {
	a.InjectRandomFrom(rate, seed, networkFaults...)
}

// InjectRandomFrom is like [API.InjectRandom], but draws from the given faults,
// such as [Faults]. It also panics if there are none, or one is unknown.
func (a *API) InjectRandomFrom(rate float64, seed uint64, faults ...Fault) {
	if len(faults) == 0 {
		panic("oncehttptest: no faults to draw from")
	}
	mustKnow(faults)
	inRange := rate >= 0 && rate <= 1 // NaN is not
	if !inRange {
		panic(fmt.Sprintf("oncehttptest: fault rate %v is not between 0 and 1", rate))
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.faults.rate = rate
	a.faults.kinds = slices.Clone(faults)
	a.faults.random = rand.New(rand.NewPCG(seed, seed))
}

// SetCommitDelay sets how long SlowCommit takes for requests yet to arrive. The
// default is 50 ms. It is real time, which [API.Advance] does not shorten.
func (a *API) SetCommitDelay(d time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.commitDelay = d
}
