package oncehttp

import (
	"context"
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/internal/ledger"
)

// Hooks are told what a [Transport] does. Any may be nil. They run on the goroutine
// of the call, so they must be quick and safe for concurrent use. Nothing that they
// are given holds a credential.
type Hooks struct {
	// OnStart begins each call, which is one RoundTrip. The context that it returns,
	// unless nil, must derive from ctx: the call's attempts and other hooks use it.
	OnStart func(ctx context.Context, c Call) context.Context
	// OnWait says that an attempt is about to wait for its turn under the provider's rate
	// limit. A wait between retries goes to OnRetry instead.
	OnWait func(ctx context.Context, w Wait)
	// OnAttempt follows each attempt.
	OnAttempt func(ctx context.Context, a Attempt)
	// OnRetry follows OnAttempt when another attempt will be made after wait.
	OnRetry func(ctx context.Context, a Attempt, wait time.Duration)
	// OnOutcome ends each call, after the journal has been written.
	OnOutcome func(ctx context.Context, o Outcome)
	// OnExpiring says that a pending operation has a tenth of its window left, or less.
	// A running [Transport.Reconcile] calls it once for each such operation. The Operation
	// has no body, and its URL has no query.
	OnExpiring func(ctx context.Context, op Operation)
}

// A Call says which request an event is about.
type Call struct {
	Method  string
	URL     string // without user, password or query
	Profile string // the profile's name
	Name    string // at OnStart, known only if it comes from the context
	Key     string // not yet known at OnStart
}

// A Wait is an attempt's wait for its turn.
type Wait struct {
	Call
	Duration time.Duration // an estimate
	Rate     float64       // the requests a second that the provider accepts; zero if not known
}

// An Attempt is one try at sending a request.
type Attempt struct {
	Call
	Number     int // from 1
	Start      time.Time
	Duration   time.Duration
	StatusCode int   // zero if there was no response
	Err        error // why there was no response, or only part of one
}

// An Outcome is how a call ended.
type Outcome struct {
	Call
	Result     Result // filled in for errors too
	Duration   time.Duration
	Waited     time.Duration // the part of Duration that was spent waiting for turns
	StatusCode int           // zero if the call returned an error
	Err        error         // that error
	// JournalErr says that the outcome could not be recorded. The caller gets it all
	// the same, and the journal keeps trying until it is closed.
	JournalErr error
}

// hooks tells each of several Hooks in turn.
type hooks []Hooks

func (hs hooks) start(ctx context.Context, c Call) context.Context {
	for _, h := range hs {
		if h.OnStart == nil {
			continue
		}
		if derived := h.OnStart(ctx, c); derived != nil {
			ctx = derived
		}
	}
	return ctx
}

func (hs hooks) wait(ctx context.Context, w Wait) {
	for _, h := range hs {
		if h.OnWait != nil {
			h.OnWait(ctx, w)
		}
	}
}

func (hs hooks) attempt(ctx context.Context, a Attempt) {
	for _, h := range hs {
		if h.OnAttempt != nil {
			h.OnAttempt(ctx, a)
		}
	}
}

func (hs hooks) retry(ctx context.Context, a Attempt, wait time.Duration) {
	for _, h := range hs {
		if h.OnRetry != nil {
			h.OnRetry(ctx, a, wait)
		}
	}
}

func (hs hooks) outcome(ctx context.Context, o Outcome) {
	for _, h := range hs {
		if h.OnOutcome != nil {
			h.OnOutcome(ctx, o)
		}
	}
}

func (hs hooks) expiring(ctx context.Context, e *ledger.Entry) {
	op := operationOf(e)
	// Hooks get nothing that may be secret.
	op.RequestBody = nil
	op.URL = e.URL
	for _, h := range hs {
		if h.OnExpiring != nil {
			h.OnExpiring(ctx, op)
		}
	}
}

func statusOf(resp *http.Response) int {
	if resp == nil {
		return 0
	}
	return resp.StatusCode
}
