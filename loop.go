package oncehttp

import (
	"context"
	"errors"
	"math"
	"net/http"
	"time"

	"github.com/cenkalti/backoff/v4"
	"github.com/hashicorp/go-retryablehttp"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/pace"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/profile"
)

// A loop is the retry loop of one exchange. go-retryablehttp turns it, and each turn is the
// same: RoundTrip makes an attempt, checkRetry decides whether another is due and after what
// wait, and once that wait is over the exchange admits it.
type loop struct {
	*exchange
	backoff  *backoff.ExponentialBackOff // nil until the first retry
	failures int                         // the attempts that count toward MaxAttempts
	wait     time.Duration               // before the next attempt
	tried    Attempt                     // the last attempt, as the hooks heard of it
}

// send makes attempts until one is final, or until something allows no more.
func (x *exchange) send() {
	// The last admission may have taken a turn that no attempt then used.
	defer x.giveBackTurn()

	plan, err := x.newPlan()
	x.plan = plan
	if err != nil {
		x.last.Err = err
		return
	}
	x.stopped = x.admit()
	if x.stopped != nil {
		return
	}

	l := &loop{exchange: x}
	client := retryablehttp.Client{
		HTTPClient: &http.Client{Transport: l},
		RetryMax:   math.MaxInt,
		CheckRetry: l.checkRetry,
		Backoff:    func(_, _ time.Duration, _ int, _ *http.Response) time.Duration { return l.wait },
		PrepareRetry: func(*http.Request) error {
			x.stopped = x.admit()
			return x.stopped
		},
		// The exchange knows how its attempts went, so Do need not say.
		ErrorHandler: func(*http.Response, error, int) (*http.Response, error) { return nil, nil },
	}
	// The request has no body here, since retryablehttp would buffer one of any size. Each
	// attempt opens the plan's.
	if _, err := client.Do(&retryablehttp.Request{Request: plan.Request}); err != nil {
		// The context ended during a wait.
		x.stopped = err
	}
}

func (x *exchange) giveBackTurn() {
	x.turn.Cancel()
	x.turn = pace.Turn{}
}

// RoundTrip makes one attempt.
//
// The loop is told only the status. Given the response, it would follow a redirect that is
// for the caller's client to judge, and drain a body that the caller may yet be given.
func (l *loop) RoundTrip(req *http.Request) (*http.Response, error) {
	start := time.Now()
	before := l.course
	l.attempts++
	// If the base transport panics, the request may have arrived all the same.
	l.course, _ = before.After(rules.Evidence{Arrived: 1})

	l.plan.MayResend = l.checkBeforeResend()
	a := l.t.sender.Try(req, &l.plan, l.attemptTimeout())
	l.endTurn(&a)
	l.course, a.Evidence = before.After(a.Evidence)
	l.learnFrom(&a)
	a.Err = l.explain(a.Err)
	l.last = a
	if a.Meaning == profile.Success {
		l.success = a
	}
	if l.write != nil {
		l.lastEnded = l.t.ledger.Now()
	}

	l.tried = Attempt{
		Call:       l.subject().label(l.info),
		Number:     l.attempts,
		Start:      start,
		Duration:   time.Since(start),
		StatusCode: statusOf(a.Response),
		Err:        a.Err,
	}
	hooks(l.t.cfg.Hooks).attempt(l.ctx, l.tried)
	if a.Err != nil {
		return nil, a.Err
	}
	return &http.Response{StatusCode: a.Status, Body: http.NoBody}, nil
}

// checkBeforeResend returns what net/http must pass before it resends the attempt by itself,
// when a kept-alive connection drops. The operation may have been abandoned by then.
func (l *loop) checkBeforeResend() func() error {
	if l.write == nil {
		return nil
	}
	// The func may run on another goroutine, so it must not read the exchange.
	ctx, books, held := l.ctx, l.t.ledger, l.ruling.Entry
	return func() error { return books.CheckHeld(ctx, held) }
}

// endTurn tells the pacer how the server took an attempt.
func (l *loop) endTurn(a *attempt.Result) {
	answer := pace.Answer{Status: a.Status, Throttled: a.Throttled(), RetryAfter: a.RetryAfter}
	if a.Response != nil {
		answer.Header = a.Response.Header
	}
	l.turn.Done(answer)
	l.turn = pace.Turn{}
}

// learnFrom notes what an attempt shows about the server, and about the base transport.
func (l *loop) learnFrom(a *attempt.Result) {
	if l.write != nil && l.write.Terms.Trust == rules.Assumed && a.ShowsKeys() {
		l.t.showsKeys.Store(l.origin, true)
	}
	baseAddedCredentials := a.Altered && l.secrets.Add(a.Response.Request)
	if baseAddedCredentials && l.write != nil && l.t.cfg.Scope == nil {
		l.t.warnOnce(l.ctx, warnNoScope)
	}
}

// explain returns an attempt's error without secrets, and so that it matches the context's
// error if that is what ended the attempt.
func (l *loop) explain(err error) error {
	if err == nil {
		return nil
	}
	if ctxErr := l.ctx.Err(); ctxErr != nil && !errors.Is(err, ctxErr) {
		err = &rewordedError{err.Error(), errors.Join(ctxErr, err)}
	}
	return l.subject().scrub(err)
}

// checkRetry reports whether to make another attempt, and sets the wait before it.
func (l *loop) checkRetry(ctx context.Context, _ *http.Response, err error) (bool, error) {
	if l.attempts == 0 {
		// net/http's client refused the request before it came to RoundTrip.
		l.last.Err = err
		return false, nil
	}
	if !l.course.MayRetry(l.last.Evidence, l.role) || ctx.Err() != nil {
		return false, nil
	}

	// Polling a write in progress is no failure, so it spends neither attempts nor budget.
	polling := l.last.Meaning == profile.InProgress
	if !polling {
		l.failures++
	}
	wait := max(l.nextBackoff(), l.last.RetryAfter, l.plan.Profile.MinWait)
	if l.failures >= l.policy.MaxAttempts || wait >= time.Until(l.deadline()) {
		return false, nil
	}
	if !polling && !l.t.budgets.spend(l.origin) {
		return false, nil
	}

	l.last.Discard()
	l.wait = wait
	hooks(l.t.cfg.Hooks).retry(l.ctx, l.tried, wait)
	return true, nil
}

func (l *loop) nextBackoff() time.Duration {
	p := l.policy
	if l.backoff == nil {
		// The jitter is a third either way. With these intervals the first range then starts
		// at MinWait, and the last ends at MaxWait.
		l.backoff = backoff.NewExponentialBackOff(
			backoff.WithRandomizationFactor(1.0/3),
			backoff.WithMultiplier(2),
			backoff.WithInitialInterval(p.MinWait+p.MinWait/2),
			backoff.WithMaxInterval(p.MaxWait-p.MaxWait/4),
			backoff.WithMaxElapsedTime(0),
		)
	}
	return min(max(l.backoff.NextBackOff(), p.MinWait), p.MaxWait)
}
