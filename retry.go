package oncehttp

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"net/http"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v4"
	"github.com/hashicorp/go-retryablehttp"
	"golang.org/x/time/rate"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/rules"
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
	policy  *RetryPolicy
	sender  *attempt.Sender
	budgets *budgets
	watch   observer
	ledger  *ledger.Ledger // nil: the call is not journaled
	ruling  ledger.Ruling
	slack   time.Duration // how old the journal's time of the last attempt may be
	giveUp  time.Time
	plan    attempt.Plan

	rules.Course
	last     attempt.Result
	success  attempt.Result // the last that succeeded: it is retried if its body was cut short
	attempts int
	failures int   // the attempts that count toward MaxAttempts
	stopped  error // what ended the exchange between attempts

	backoff *backoff.ExponentialBackOff
	wait    time.Duration // before the next attempt
}

// An observer hears of an exchange's progress.
type observer interface {
	attempted(a *attempt.Result, number int, start time.Time)
	retrying(wait time.Duration)
}

var errWindowClosed = errors.New("the window has closed")

// send makes attempts until one is final or the policy allows no more. With an
// objection it makes none.
func (x *exchange) send(plan attempt.Plan, objection error) {
	if x.plan, x.last.Err = plan, objection; objection != nil {
		return
	}
	if x.try(&x.plan.Request); !x.last.Retry {
		return // most calls end here, and are spared the loop's allocations
	}
	loop := retryablehttp.Client{
		HTTPClient:   &http.Client{Transport: x, CheckRedirect: leaveRedirects},
		RetryMax:     math.MaxInt,
		CheckRetry:   x.checkRetry,
		Backoff:      func(_, _ time.Duration, _ int, _ *http.Response) time.Duration { return x.wait },
		ErrorHandler: retryablehttp.PassthroughErrorHandler,
	}
	// Not FromRequest, which would buffer a body of any size. The response is in x.last.
	if _, err := loop.Do(&retryablehttp.Request{Request: &x.plan.Request}); err != nil && x.wait > 0 {
		x.stopped = err // the context ended during a wait
	}
}

// leaveRedirects leaves them to the caller's client and its policy.
func leaveRedirects(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }

// RoundTrip is one turn of the loop. The first turn's attempt has been made already.
func (x *exchange) RoundTrip(req *http.Request) (*http.Response, error) {
	if x.wait > 0 {
		x.try(req)
	}
	if err := cmp.Or(x.stopped, x.last.Err); err != nil {
		return nil, err
	}
	return x.last.Response, nil
}

// try makes an attempt, if one is still allowed.
func (x *exchange) try(req *http.Request) {
	if x.wait, x.stopped = 0, x.admit(req.Context()); x.stopped != nil {
		return
	}
	start, before := time.Now(), x.Course
	x.Course, _ = before.After(rules.Evidence{Arrived: 1}) // in case the base transport panics
	x.attempts++
	// Near MaxElapsed the timeout shrinks, but not so far that the attempt is doomed.
	x.last = x.sender.Try(req, &x.plan, min(x.policy.AttemptTimeout, max(x.giveUp.Sub(start), x.policy.MaxElapsed/10)))
	x.Course, x.last.Evidence = before.After(x.last.Evidence)
	x.watch.attempted(&x.last, x.attempts, start)
	if x.last.Meaning == profile.Success {
		x.success = x.last
	}
}

// admit returns the reason, if there is one, why no attempt may be made now.
func (x *exchange) admit(ctx context.Context) error {
	switch {
	case ctx.Err() != nil || x.ledger == nil:
		return ctx.Err()
	case !x.Admit(x.ledger.Now()):
		return errWindowClosed
	case x.attempts == 0:
		return nil
	}
	return journalError(x.ledger.Touch(ctx, &x.ruling, x.slack))
}

// checkRetry reports whether to make another attempt, and sets the wait before it.
func (x *exchange) checkRetry(ctx context.Context, _ *http.Response, _ error) (bool, error) {
	safe := x.plan.Repeatable || x.State == Rejected
	if x.stopped != nil || !x.last.Retry || !safe || ctx.Err() != nil {
		return false, nil
	}
	polling := x.last.Meaning == profile.InProgress
	if !polling {
		x.failures++
	}
	wait, left := max(x.nextBackoff(), x.last.RetryAfter, x.plan.Profile.MinWait), time.Until(x.giveUp)
	if deadline, ok := ctx.Deadline(); ok {
		left = min(left, time.Until(deadline))
	}
	if x.failures >= x.policy.MaxAttempts || wait >= left || !polling && !x.budgets.spend(x.plan.Origin) {
		return false, nil
	}
	x.last.Discard() // or the loop would drain it with no time limit
	x.wait = wait
	x.watch.retrying(wait)
	return true, nil
}

func (x *exchange) nextBackoff() time.Duration {
	p := x.policy
	if x.backoff == nil {
		// A third either way, so that the first range starts at MinWait and the last
		// ends at MaxWait.
		x.backoff = backoff.NewExponentialBackOff(
			backoff.WithRandomizationFactor(1.0/3), backoff.WithMultiplier(2), backoff.WithMaxElapsedTime(0),
			backoff.WithInitialInterval(p.MinWait+p.MinWait/2), backoff.WithMaxInterval(p.MaxWait-p.MaxWait/4))
	}
	return min(max(x.backoff.NextBackOff(), p.MinWait), p.MaxWait)
}

// final returns the attempt that speaks for the exchange.
func (x *exchange) final() *attempt.Result {
	if x.State == Done {
		return &x.success
	}
	return &x.last
}

// A RetryBudget limits the retries that one [Transport] makes to each host, so that
// they do not multiply an outage. First attempts, and polls of a write in progress,
// are free. A call that finds the budget spent ends as if it had run out of
// attempts, and keeps its key for the next call.
type RetryBudget struct {
	Burst  int           // the most retries that a host can save up, and what it starts with
	Refill time.Duration // the time in which it earns one back
}

type budgets struct {
	RetryBudget

	mu      sync.Mutex
	hosts   map[string]*rate.Limiter
	sweepAt int // the number of hosts at which full budgets are dropped
}

// spend takes one retry from host's budget, if there is one to take.
func (b *budgets) spend(host string) bool {
	if b.Burst == 0 {
		return true
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.hosts[host] == nil {
		if b.hosts == nil {
			b.hosts = make(map[string]*rate.Limiter)
		}
		if len(b.hosts) >= b.sweepAt {
			maps.DeleteFunc(b.hosts, func(_ string, l *rate.Limiter) bool { return l.Tokens() >= float64(b.Burst) })
			b.sweepAt = 2*len(b.hosts) + 64
		}
		b.hosts[host] = rate.NewLimiter(rate.Every(b.Refill), b.Burst)
	}
	return b.hosts[host].Allow()
}
