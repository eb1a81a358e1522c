package oncehttp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/secret"
	"github.com/oncehttp/oncehttp/internal/spool"
	"github.com/oncehttp/oncehttp/internal/stored"
	"github.com/oncehttp/oncehttp/profile"
)

// heed notes what the journal knows of the call's operation, and returns the error
// with which the call ends if it may be neither sent nor answered.
func (c *call) heed(r *ledger.Ruling, err error) error {
	if e, found := r.Entry, r.Found; e != nil {
		c.write.Intent.ID, c.Key, c.result.InDoubt = e.ID, e.Key, found.State == Pending
		c.result.OtherCredentials = (found.State == Pending || found.State == Done) && !found.SameCaller
		c.result.Correctable = found.Correctable && found.InWindow && c.outlivesItsBody()
	}
	_, unreadable := errors.AsType[identity.ContentError](err)
	switch ctxErr := c.ctx.Err(); {
	case errors.Is(err, ledger.ErrNotResumable):
		return err
	case unreadable:
		return c.unsent(err)
	case ctxErr != nil && errors.Is(err, ctxErr):
		return c.unsent(ctxErr)
	case err != nil:
		return c.fail(ErrJournal, err, "nothing was sent")
	}

	c.ruled = true
	advice := "it may have taken effect; " + adviceResolve
	if r.Found.State == Done {
		advice = adviceScope
	}
	switch r.Action {
	case rules.Wait:
		return c.fail(ErrInProgress, c.ctx.Err(), "another sender is at work on it, so nothing was sent; "+adviceRepeat)
	case rules.RefuseConflict:
		return &ConflictError{ID: c.report().ID, Name: c.Name, Key: c.Key, Local: true, otherCaller: !r.Found.SameCaller}
	case rules.RefuseUnprotected:
		return c.fail(ErrInDoubt, nil, "no key protects a repeat of this write, so nothing was sent; "+advice)
	case rules.RefuseExpired:
		return c.fail(ErrExpired, nil, "the server may have forgotten the key, so nothing was sent; "+advice)
	}
	return nil
}

// answerFrom returns the response that the journal holds.
func (c *call) answerFrom(e *ledger.Entry) *http.Response {
	c.result = Result{
		Attempts: c.result.Attempts, Done: e.State == Done, FromJournal: true,
		BodyOmitted: !e.Response.Whole, Redacted: e.Response.Blanked, ResourceID: e.ResourceID, Partial: isPartial(e.State, e.Status),
	}
	return stored.Answer(e, c.req.Header)
}

func isPartial(state State, status int) bool {
	return state == Done && status == http.StatusMultiStatus
}

// unfollowed stands for the GET after a done write, when that GET has failed: an
// error would pass for the write's. It has no Location, so the client stops here.
func unfollowed(cause error) *http.Response {
	err := fmt.Errorf("oncehttp: the write took effect, but its redirect could not be followed: %w", cause)
	resp := attempt.Local(http.StatusSeeOther, http.Header{}, nil)
	resp.ContentLength, resp.Body = -1, spool.Failing(err)
	return resp
}

// reply turns a finished exchange into what the caller gets.
func (c *call) reply(x *exchange) (*http.Response, error) {
	last, r, ruling := x.final(), &c.result, &x.ruling
	r.Attempts += x.attempts
	r.Replayed, r.ResourceID, r.RetryAfter = last.Replayed, last.ResourceID, last.RetryAfter
	r.Done, r.InDoubt, r.Partial = x.State == Done && !c.reads, c.doubts(x), isPartial(x.State, last.Status) && !c.reads
	r.Correctable = r.InDoubt && x.Refused && c.write.Reuse != rules.Unseen && x.Window.Length > 0 && !x.Stranger && c.outlivesItsBody()
	resp, err := last.Response, c.failure(x)
	if ruling.Action == rules.Ask && ruling.Found.SameCaller && x.State != Done {
		// That the replay could not be had says nothing about the write.
		resp, err = c.answerFrom(ruling.Entry), nil
	} else if err != nil {
		resp = nil
	}
	if resp != x.last.Response {
		x.last.Discard()
	}
	return resp, err
}

// outlivesItsBody reports whether a changed request would be the same operation.
func (c *call) outlivesItsBody() bool {
	return c.write.Intent.Name != "" || c.write.Intent.GivenKey != ""
}

// doubts reports whether x may have had an effect that matters.
func (c *call) doubts(x *exchange) bool {
	return x.State == Pending && !c.reads && (!c.route.SignsIn || !c.idempotent)
}

// failure returns the error with which an exchange ends, or nil if it ends with
// its last response.
func (c *call) failure(x *exchange) error {
	last, advice := &x.last, adviceRepeat
	if !x.plan.Repeatable && c.journaled {
		advice = "no key protects a repeat, so " + adviceResolve
	} else if !x.plan.Repeatable {
		advice = "it had no key, so check with the provider before repeating it"
	}
	switch {
	case x.State == Done:
		return nil
	case errors.Is(x.stopped, errWindowClosed):
		return c.fail(ErrExpired, last.Err, "the window closed before an attempt settled it, so it may have taken effect; "+adviceResolve)
	case last.Meaning == profile.KeyReused:
		body, _ := c.secrets.Blank(last.Content, secret.Confidential)
		return &ConflictError{
			ID: c.report().ID, Name: c.Name, Key: c.Key, StatusCode: last.Status, Code: c.secrets.Scrub(last.Code),
			Body: []byte(c.secrets.Scrub(string(body[:min(len(body), conflictBodyLimit)]))), corrected: x.Amended,
		}
	case last.Meaning == profile.InvalidKey:
		return c.fail(ErrInvalidKey, fmt.Errorf("status %d, code %q", last.Status, last.Code), "the server refused the key or wants one; check the profile")
	case last.Meaning == profile.InProgress:
		return c.fail(ErrInProgress, x.stopped, "the server is still at work on it; "+advice)
	case last.Status != 0 && last.Err == nil && x.stopped == nil:
		return nil
	}
	cause := cmp.Or(x.stopped, last.Err)
	if c.doubts(x) {
		return c.fail(ErrInDoubt, cause, "the write may have taken effect; "+advice)
	}
	return cause
}

// report returns the Result that the caller wants: the write's, after a redirect.
func (c *call) report() Result {
	if c.followsWrite() {
		return c.from.report()
	}
	return c.ownResult()
}

func (c *call) ownResult() Result {
	r := c.result
	r.ID, r.Key = formatID(c.write.Intent.ID), c.Key
	return r
}

// attempted keeps secrets out of an attempt's error, and tells the hooks.
func (c *call) attempted(a *attempt.Result, number int, start time.Time) {
	c.sent = cmp.Or(a.Sent, c.sent)
	if a.Altered && c.secrets.Add(a.Response.Request) {
		c.baseSigns = true
	}
	if a.Err != nil {
		if ctxErr := c.ctx.Err(); ctxErr != nil && !errors.Is(a.Err, ctxErr) {
			a.Err = &rewordedError{a.Err.Error(), errors.Join(ctxErr, a.Err)}
		}
		a.Err = c.scrub(a.Err)
	}
	c.tried = Attempt{Call: c.Call, Number: number, Start: start, Duration: time.Since(start), StatusCode: statusOf(a.Response), Err: a.Err}
	c.hooks.attempt(c.ctx, c.tried)
}

func (c *call) retrying(wait time.Duration) { c.hooks.retry(c.ctx, c.tried, wait) }

// end hands the call's outcome to the hooks and the caller.
func (c *call) end(resp *http.Response, err error) (*http.Response, error) {
	lostRedirect := err != nil && c.followsWrite()
	if lostRedirect && !c.report().Done {
		err = c.fail(ErrInDoubt, err, "the write was redirected and may have taken effect; "+adviceResolve)
	}
	c.result.InDoubt = c.result.InDoubt || errors.Is(err, ErrInDoubt)
	if !attempt.IsLive(resp) {
		c.body.Close() // else the upload may still be running, and the response closes it
	}
	if len(c.hooks) > 0 {
		c.hooks.outcome(c.ctx, Outcome{
			Call: c.Call, Result: c.ownResult(), Duration: time.Since(c.started),
			StatusCode: statusOf(resp), Err: err, JournalErr: c.journalErr,
		})
	}
	if lostRedirect && c.report().Done {
		resp, err = unfollowed(err), nil
	}
	c.track(err)
	if resp != nil {
		c.answered = *cmp.Or(c.sent, c.req).WithContext(context.WithValue(c.ctx, callKey{}, c))
		resp.Request = &c.answered
	}
	return resp, err
}

// track tells the trackers in c's context how it ended.
func (c *call) track(err error) {
	t := trackerOf(c.ctx)
	if t == nil || c.route.SignsIn || c.reads && !c.followsWrite() {
		return
	}
	write := c
	for write.from != nil {
		write = write.from
	}
	w := tracked{c.report(), write.Call, c.write.Intent.Fingerprint}
	w.Err, w.target.Key = err, ""
	t.note(w, c.ruled || c.followsWrite())
}

// fail returns an error of the given kind about the call's operation.
func (c *call) fail(kind, cause error, detail string) error {
	r := c.report()
	return &OperationError{Kind: kind, ID: r.ID, Name: c.Name, Key: r.Key, Err: c.scrub(cause), detail: detail}
}

// unsent returns the plain error of a call that stopped before its first attempt.
func (c *call) unsent(cause error) error {
	return c.scrub(&rewordedError{"oncehttp: " + cause.Error() + "; nothing was sent", cause})
}

// scrub keeps the request's secrets out of an error that others wrote.
func (c *call) scrub(err error) error {
	if err == nil {
		return nil
	}
	if text := c.secrets.Scrub(err.Error()); text != err.Error() {
		return &rewordedError{text, err}
	}
	return err
}
