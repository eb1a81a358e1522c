package oncehttp

import (
	"cmp"
	"context"
	"errors"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/cenkalti/backoff/v4"
	"github.com/hashicorp/go-retryablehttp"

	"github.com/oncehttp/oncehttp/profile"
)

// A RetryPolicy bounds one call. Each zero field means its default, which gives way
// where it would contradict a field that is set.
type RetryPolicy struct {
	// MaxAttempts counts the first attempt, but not polls of a write in progress.
	// Default 8.
	MaxAttempts int
	// MinWait and MaxWait bound the waits between attempts, which double, with
	// jitter. A longer Retry-After is obeyed. Defaults 200 ms and 30 s.
	MinWait, MaxWait time.Duration
	// AttemptTimeout is how long an attempt may go without progress, so a slow upload
	// or download that keeps moving is not cut off. Default 30 s.
	AttemptTimeout time.Duration
	// MaxElapsed is the time after which a call starts no attempt and waits for no
	// other sender. Default 5 minutes, or AttemptTimeout if that is longer.
	MaxElapsed time.Duration
}

func (p RetryPolicy) withDefaults() RetryPolicy {
	p.MaxAttempts = cmp.Or(p.MaxAttempts, 8)
	p.MaxWait = cmp.Or(p.MaxWait, max(30*time.Second, p.MinWait))
	p.MinWait = cmp.Or(p.MinWait, min(200*time.Millisecond, p.MaxWait))
	p.AttemptTimeout = cmp.Or(p.AttemptTimeout, 30*time.Second)
	p.MaxElapsed = cmp.Or(p.MaxElapsed, max(5*time.Minute, p.AttemptTimeout))
	return p
}

// An exchange is the attempts of one call, and what they prove.
type exchange struct {
	*call
	claim  *claim // nil: the call is not journaled
	stored *entry // the first request of a pending operation
	window window

	state    State
	last     attempt
	success  attempt // the last that succeeded: it is retried if its body was cut short
	attempts int
	failures int   // the attempts that count toward MaxAttempts
	stopped  error // what ended the exchange between attempts

	backoff *backoff.ExponentialBackOff
	wait    time.Duration // before the next attempt
}

var errWindowClosed = errors.New("the window has closed")

func newExchange(c *call, cl *claim) *exchange {
	x := &exchange{call: c, claim: cl, state: Rejected}
	if cl != nil {
		if x.window = cl.entry.windowFor(c); cl.action != start {
			x.state = Pending
		}
		if cl.action == resend {
			x.stored = cl.entry
		}
	}
	return x
}

// run makes attempts until one is final or the policy allows no more.
func (x *exchange) run() {
	if x.try(); x.last.Retry {
		x.retry()
	}
}

// retry is the loop after the first attempt, which most calls do not need.
//
// go-retryablehttp drives it and does the waiting, but sees only a stand-in request
// and response. That keeps its buffering, redirects, draining and closing of idle
// connections away from the real ones.
func (x *exchange) retry() {
	loop := retryablehttp.Client{
		HTTPClient:   &http.Client{Transport: standIn{}},
		RetryMax:     math.MaxInt,
		CheckRetry:   func(context.Context, *http.Response, error) (bool, error) { return x.plan(), nil },
		Backoff:      func(_, _ time.Duration, _ int, _ *http.Response) time.Duration { return x.wait },
		PrepareRetry: func(*http.Request) error { x.try(); return nil },
	}
	req := http.Request{URL: new(url.URL), Header: http.Header{}}
	if _, err := loop.Do(&retryablehttp.Request{Request: req.WithContext(x.ctx)}); err != nil {
		x.stopped = err // the context ended during a wait
	}
}

type standIn struct{}

func (standIn) RoundTrip(*http.Request) (*http.Response, error) {
	return &http.Response{Body: http.NoBody}, nil
}

// final returns the attempt that speaks for the exchange.
func (x *exchange) final() *attempt {
	if x.state == Done {
		return &x.success
	}
	return &x.last
}

// try makes an attempt, if one is still allowed.
func (x *exchange) try() {
	if x.stopped = cmp.Or(x.ctx.Err(), x.checkWindow()); x.stopped != nil {
		return
	}
	before := x.state
	x.state = after(before, evidence{arrived: 1}) // in case the base transport panics
	x.attempts++
	x.last = x.attempt()
	if x.state = after(before, x.last.evidence); x.last.Meaning == profile.Success {
		x.success = x.last
	}
	x.tellAttempt(&x.last)
}

// checkWindow runs before every attempt. Until something may have taken effect
// there is nothing for the server to forget, and the window has not begun.
func (x *exchange) checkWindow() error {
	if x.claim == nil {
		return nil
	}
	now := x.t.cfg.Journal.now()
	if x.state == Rejected && !x.claim.entry.contested {
		x.window.opened = now
	} else if x.state != Rejected && !x.window.contains(now) {
		return errWindowClosed
	}
	return nil
}

// plan reports whether to make another attempt, and sets the wait before it.
func (x *exchange) plan() bool {
	last, policy := &x.last, &x.t.cfg.Retry
	safe := x.idempotent || x.window.length > 0 || x.state == Rejected
	if x.stopped != nil || !last.Retry || !safe || x.ctx.Err() != nil {
		return false
	}
	polling := last.Meaning == profile.InProgress
	if !polling {
		x.failures++
	}
	x.wait = max(x.nextBackoff(), last.retryAfter, x.t.cfg.Profile.MinWait)
	if x.failures >= policy.MaxAttempts || x.wait >= x.timeLeft() || !polling && !x.t.budgets.spend(x.origin) {
		return false
	}
	last.discard()
	x.tellRetry(last)
	return true
}

func (x *exchange) nextBackoff() time.Duration {
	p := &x.t.cfg.Retry
	if x.backoff == nil {
		// A third either way, so that the first range starts at MinWait and the last
		// ends at MaxWait.
		x.backoff = backoff.NewExponentialBackOff(
			backoff.WithRandomizationFactor(1.0/3), backoff.WithMultiplier(2), backoff.WithMaxElapsedTime(0),
			backoff.WithInitialInterval(p.MinWait+p.MinWait/2), backoff.WithMaxInterval(p.MaxWait-p.MaxWait/4))
	}
	return min(max(x.backoff.NextBackOff(), p.MinWait), p.MaxWait)
}

func (x *exchange) timeLeft() time.Duration {
	left := x.t.cfg.Retry.MaxElapsed - time.Since(x.started)
	if deadline, ok := x.ctx.Deadline(); ok {
		return min(left, time.Until(deadline))
	}
	return left
}

// retryAfter reads a Retry-After header: seconds, or a date by the server's clock.
func retryAfter(h http.Header) time.Duration {
	value := strings.TrimSpace(h.Get("Retry-After"))
	if value == "" {
		return 0
	}
	if strings.Trim(value, "0123456789.") == "" {
		const century = 100 * 365 * 24 * 60 * 60
		seconds, _ := strconv.ParseFloat(value, 64) // zero if malformed, infinite if huge
		return time.Duration(min(seconds, century) * float64(time.Second))
	}
	at, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	now, err := http.ParseTime(h.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return max(at.Sub(now), 0)
}
