package oncehttp

import (
	"cmp"
	"context"
	"fmt"
	"time"
)

// A RetryPolicy bounds one call. Each zero field means its default. A default is adjusted
// to fit the fields that you set: with a MinWait of a minute, MaxWait becomes a minute too.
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
	// MaxElapsed is the time after which a call starts no retry, and waits neither
	// for another sender nor for its turn under a rate limit. Default 5 minutes,
	// or AttemptTimeout if that is longer.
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

// validate names the field that is wrong, after prefix.
func (p RetryPolicy) validate(prefix string) error {
	err := cmp.Or(
		notNegative(prefix+"MaxAttempts", p.MaxAttempts),
		notNegative(prefix+"MaxWait", p.MaxWait),
		notNegative(prefix+"MinWait", p.MinWait),
		notNegative(prefix+"AttemptTimeout", p.AttemptTimeout),
		notNegative(prefix+"MaxElapsed", p.MaxElapsed),
	)
	if err == nil && p.MinWait > p.MaxWait {
		return fmt.Errorf("%sMinWait (%v) is above MaxWait (%v)", prefix, p.MinWait, p.MaxWait)
	}
	return err
}

// WithRetry sets the policy of the calls made with ctx. Each zero field keeps the value
// of the Transport's own policy. That value is adjusted if it would contradict a field that
// you set, in the way that [RetryPolicy] describes for defaults. A negative field fails the
// call, and nothing is sent.
//
// Use it where a user is waiting. MaxElapsed is the field that bounds the whole call. If
// it is zero and MaxAttempts is set, the call takes no longer than that many attempts could.
// Either bound also holds while another sender, such as [Transport.Reconcile], is at work on
// the same operation. The call then ends with [ErrInProgress].
func WithRetry(ctx context.Context, p RetryPolicy) context.Context {
	return context.WithValue(ctx, policyKey{}, p)
}

type policyKey struct{}

// policyFor returns the policy of a call that is made with ctx.
func (t *Transport) policyFor(ctx context.Context) (RetryPolicy, error) {
	base := t.cfg.Retry
	p, ok := ctx.Value(policyKey{}).(RetryPolicy)
	if !ok {
		return base, nil
	}
	boundedByAttempts := p.MaxAttempts > 0 && p.MaxElapsed == 0
	p.MaxAttempts = cmp.Or(p.MaxAttempts, base.MaxAttempts)
	p.MaxWait = cmp.Or(p.MaxWait, max(base.MaxWait, p.MinWait))
	p.MinWait = cmp.Or(p.MinWait, min(base.MinWait, p.MaxWait))
	p.MaxElapsed = cmp.Or(p.MaxElapsed, max(base.MaxElapsed, p.AttemptTimeout))
	p.AttemptTimeout = cmp.Or(p.AttemptTimeout, base.AttemptTimeout)
	if err := p.validate("WithRetry: "); err != nil {
		return RetryPolicy{}, err
	}
	if boundedByAttempts {
		p.MaxElapsed = p.longestRun()
	}
	return p, nil
}

// longestRun returns how long p's attempts and the waits between them can take, up to MaxElapsed.
func (p RetryPolicy) longestRun() time.Duration {
	// Floats cannot overflow, however large the fields are.
	attempts := float64(p.MaxAttempts)
	total := attempts*float64(p.AttemptTimeout) + (attempts-1)*float64(p.MaxWait)
	if total >= float64(p.MaxElapsed) {
		return p.MaxElapsed
	}
	return time.Duration(total)
}
