package oncehttp

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/pace"
	"github.com/oncehttp/oncehttp/internal/rules"
)

// A claim is the ledger's ruling on a write, with what it took to get there.
type claim struct {
	ruling ledger.Ruling
	turn   pace.Turn     // for the first attempt; zero if that has yet to take one
	waited time.Duration // for the turn
}

// claim asks the ledger what a write may do, and waits for another sender if there is one.
func (r *request) claim(w *ledger.Write) (claim, error) {
	c, err := r.claimInTurn(w)
	if err != nil && r.ctx.Err() != nil && c.ruling.Entry == nil {
		c.ruling = r.glance(w)
	}
	return c, err
}

// claimInTurn takes the write's turn first. Callers who queue for a slow provider are then
// not yet in the journal, so a kill leaves none of them in doubt.
func (r *request) claimInTurn(w *ledger.Write) (claim, error) {
	if err := r.ctx.Err(); err != nil {
		return claim{}, err
	}
	c, err := r.queue(w)
	if err != nil {
		return c, err
	}
	c.ruling, err = r.t.ledger.Claim(r.ctx, w)
	if err != nil || c.ruling.Decision != rules.Wait {
		return c, err
	}

	// A turn counts as a request in flight, so it is not kept through a wait.
	c.turn.Cancel()
	c.turn = pace.Turn{}
	c.ruling, err = r.t.ledger.Await(r.ctx, w, c.ruling, r.giveUp())
	return c, err
}

// glance reads the journal for a call whose context has ended before it could. An earlier call
// may have made the write, and this one must not report "no effect" for want of looking.
func (r *request) glance(w *ledger.Write) ledger.Ruling {
	// The caller has given up, so only a journal that answers at once is waited for.
	const patience = 100 * time.Millisecond
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.ctx), patience)
	defer cancel()
	ruling, _, _ := r.t.ledger.Preview(ctx, w)
	return ruling
}

// queue takes a turn for a write's first attempt. If there is none to be had at once, it
// reads the journal before it waits, since a write that will not be sent needs no turn.
func (r *request) queue(w *ledger.Write) (claim, error) {
	if r.t.pacer == nil {
		return claim{}, nil
	}
	if turn, ok := r.t.pacer.TryTake(r.turnRequest()); ok {
		return claim{turn: turn}, nil
	}

	ruling, _, err := r.t.ledger.Preview(r.ctx, w)
	willSend := ruling.Decision.Holds() && ruling.Decision != rules.LookUp
	if err != nil || !willSend {
		return claim{ruling: ruling}, err
	}
	turn, waited, err := r.takeTurn(r.subjectOf(w, ruling.Entry))
	return claim{ruling: ruling, turn: turn, waited: waited}, err
}

// takeTurn waits until the provider's rate limit lets the request make an attempt, and
// returns how long that took. Its error is a *turnError.
func (r *request) takeTurn(about subject) (pace.Turn, time.Duration, error) {
	if r.t.pacer == nil {
		return pace.Turn{}, 0, nil
	}
	var began time.Time
	ask := r.turnRequest()
	ask.Waiting = func(expected time.Duration, rate float64) {
		began = time.Now()
		hooks(r.t.cfg.Hooks).wait(r.ctx, Wait{Call: about.label(r.info), Duration: expected, Rate: rate})
	}
	turn, err := r.t.pacer.Take(r.ctx, ask)

	var waited time.Duration
	if !began.IsZero() {
		waited = time.Since(began)
	}
	if err != nil {
		return pace.Turn{}, waited, &turnError{err}
	}
	return turn, waited, nil
}

func (r *request) turnRequest() pace.Request {
	account := r.scope
	if account == "" {
		account = r.secrets.Caller
	}
	return pace.Request{
		Origin:   r.origin,
		Account:  account,
		Route:    r.info.Method + " " + identity.Path(r.req.URL),
		Deadline: r.deadline(),
		Policy: pace.Policy{
			MinWait:    r.policy.MinWait,
			MaxWait:    r.policy.MaxWait,
			MaxElapsed: r.policy.MaxElapsed,
		},
	}
}

// A turnError says that a request got no turn: its context ended, or the turn would have
// come too late.
type turnError struct{ cause error }

func (e *turnError) Error() string {
	if wait, late := lateBy(e); late {
		return fmt.Sprintf("the provider's rate limit allows no attempt for about %v, which is past the call's deadline",
			wait.Round(time.Millisecond))
	}
	return "waiting for the provider's rate limit: " + e.cause.Error()
}

func (e *turnError) Unwrap() error { return e.cause }

// Is lets a turn that is too late pass for the timeout that waiting would have led to.
func (e *turnError) Is(target error) bool {
	_, late := lateBy(e)
	return late && target == context.DeadlineExceeded
}

func (e *turnError) Timeout() bool { return errors.Is(e, context.DeadlineExceeded) }

// lateBy returns the wait for a turn, if err says that the turn would have come too late.
func lateBy(err error) (time.Duration, bool) {
	late, ok := errors.AsType[*pace.LateError](err)
	if !ok {
		return 0, false
	}
	return late.Wait, true
}
