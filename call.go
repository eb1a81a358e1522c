package oncehttp

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/route"
	"github.com/oncehttp/oncehttp/internal/secret"
	"github.com/oncehttp/oncehttp/internal/spool"
	"github.com/oncehttp/oncehttp/internal/stored"
)

// A call is what is known about one RoundTrip, and how it is reported. Other packages
// get plain values from it, or one method.
type call struct {
	Call
	ctx     context.Context
	req     *http.Request // the caller's, never changed
	origin  string
	started time.Time
	from    *call // the call whose redirect led here
	hooks   hooks
	body    spool.Body
	secrets secret.Found

	route      route.Route
	reads      bool // it promises to change nothing
	idempotent bool // safe to repeat with no key
	journaled  bool
	ruled      bool // the journal was read
	write      ledger.Write
	keeps      stored.Policy
	keepsUpTo  int64

	sent       *http.Request // the last attempt's
	answered   http.Request  // the response's, which leads back here
	tried      Attempt
	result     Result
	baseSigns  bool  // the base transport added credentials
	journalErr error // the outcome could not be recorded
}

type callKey struct{}

// callOf returns the call that produced resp, or nil.
func callOf(resp *http.Response) *call {
	if resp == nil || resp.Request == nil {
		return nil
	}
	c, _ := resp.Request.Context().Value(callKey{}).(*call)
	return c
}

// followsWrite reports whether this is a GET to which a write was redirected.
func (c *call) followsWrite() bool {
	return c.from != nil && c.Method == http.MethodGet && (!c.from.reads && !c.from.route.SignsIn || c.from.followsWrite())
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
