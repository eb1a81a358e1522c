package oncehttp

import (
	"errors"
	"time"
)

// refusal returns the error for an action that sends nothing and answers nothing.
func (c *call) refusal(act action, s situation) error {
	advice := "it may have taken effect; " + adviceResolve
	if s.state == Done {
		advice = adviceScope
	}
	switch act {
	case refuseConflict:
		r := c.report()
		return &ConflictError{ID: r.ID, Name: c.name(), Key: r.Key, Local: true, otherCaller: !s.sameCaller}
	case refuseUnprotected:
		return c.fail(ErrInDoubt, nil, "no key protects a repeat of this write, so nothing was sent; "+advice)
	case refuseExpired:
		return c.fail(ErrExpired, nil, "the server may have forgotten the key, so nothing was sent; "+advice)
	}
	return nil
}

// journalFailed returns the error for a journal that failed before the first attempt.
func (c *call) journalFailed(err error) error {
	if ctxErr := c.ctx.Err(); ctxErr != nil && errors.Is(err, ctxErr) {
		return c.unsent(ctxErr)
	}
	return c.fail(ErrJournal, err, "nothing was sent")
}

// waitForSender pauses while someone else sends the operation, within the call's time.
func (c *call) waitForSender(pause time.Duration) error {
	if time.Since(c.started) < c.t.cfg.Retry.MaxElapsed {
		select {
		case <-time.After(pause):
			return nil
		case <-c.ctx.Done():
		}
	}
	return c.fail(ErrInProgress, c.ctx.Err(), "another sender is at work on it, so nothing was sent; "+adviceRepeat)
}
