package oncehttp

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/profile"
)

// consultProvider asks about an operation that cannot be resent. It leaves x done, or
// ready to send as if for the first time; otherwise it returns the call's error.
func (t *Transport) consultProvider(c *call, x *exchange) error {
	r := &x.ruling
	kind, asked := ErrInDoubt, t.ledger.Now()
	if w := r.Course.Window; w.Length > 0 && !w.Contains(asked) {
		kind = ErrExpired
	}
	err := t.lookUp(c, x)
	patience := t.cfg.LookupAfter - asked.Sub(r.Entry.LastSent)
	switch {
	case err == nil:
		return nil
	case !errors.Is(err, errAbsent):
		x.last.Err = c.scrub(err)
		return c.fail(kind, err, "nothing was sent, and it may have taken effect; "+adviceRepeat)
	case !r.Found.SameCaller:
		return c.fail(kind, nil, "the provider has no trace of it, but that may be in another account, so nothing was sent; "+adviceScope)
	case patience > 0:
		c.result.RetryAfter = patience
		return c.fail(kind, nil, fmt.Sprintf("the provider has no trace of it yet, but searches lag, so nothing was sent; in %v, %s", patience.Round(time.Second), adviceRepeat))
	case c.write.Bodiless:
		return c.fail(kind, nil, "the provider has no trace of it, but its body was not stored, so nothing was sent; "+adviceRepeat)
	}
	if err := t.ledger.Reopen(c.ctx, &c.write, r); err != nil {
		return c.fail(ErrJournal, err, "nothing was sent")
	}
	x.Course, c.Key = r.Course, r.Entry.Key
	return nil
}

var errAbsent = errors.New("the provider has no trace of it")

// lookUp makes x done if the provider has its operation.
func (t *Transport) lookUp(c *call, x *exchange) error {
	// Requests that Lookup makes are no part of this operation, and get fresh answers.
	ctx := context.WithValue(WithoutKey(c.ctx), trackerKey{}, (*tracker)(nil))
	ctx, cancel := context.WithTimeout(ctx, t.cfg.Retry.AttemptTimeout)
	defer cancel()

	// On a goroutine of its own, so that one which ignores ctx cannot hold the operation.
	op, results := operationOf(x.ruling.Entry), make(chan attempt.Result, 1)
	go func() {
		found := attempt.Result{Err: errors.New("it ended without a result")}
		defer func() {
			if p := recover(); p != nil {
				found.Err = fmt.Errorf("it panicked: %v", p)
			}
			results <- found
		}()
		resp, err := t.cfg.Lookup(ctx, op)
		if found = attempt.Adopt(resp, t.cfg.Limits.ResponseStored); err != nil {
			found.Err = err
		}
	}()
	var found attempt.Result
	select {
	case found = <-results:
	case <-ctx.Done():
		found.Err = ctx.Err()
	}

	_, fromJournal := errors.AsType[*OperationError](found.Err) // whose "not found" is not the provider's
	switch {
	case errors.Is(found.Err, ErrNotFound) && !fromJournal:
		return errAbsent
	case found.Err != nil:
		return lookupFailed(found.Err)
	case c.route.Profile.ClassifyReply(c.req.Header, found.Status, found.Response.Header, found.Content).Meaning != profile.Success:
		return fmt.Errorf("the lookup failed: its response, status %d, is an error or a web page", found.Status)
	case x.Amended:
		return errors.New("the provider has the operation, but that may be the request from before its correction")
	}
	c.secrets.Add(found.Sent)
	x.State, x.success, c.result.LookedUp = Done, found, true
	return nil
}

func lookupFailed(cause error) error {
	text := "the lookup failed: " + cause.Error()
	if e, ok := errors.AsType[*url.Error](cause); ok { // net/http quotes the query, secrets and all
		address, _, _ := strings.Cut(e.URL, "?")
		text = strings.ReplaceAll(text, e.URL, address)
	}
	if errors.Is(cause, ErrConflict) || errors.Is(cause, ErrNotFound) || errors.Is(cause, ErrInvalidKey) {
		cause = nil // another request's fate must not pass for this one's
	}
	return &rewordedError{text, cause}
}

// ResolveWith is like [Journal.ResolveDone], but repeats are answered with resp, which
// must be a 2xx of at most 1 MiB. Use it when a webhook or a search has brought the
// resource that the write made. It reads and closes the body.
//
// It refuses an operation whose correction is in doubt too, since the resource may be
// either request's.
func (j *Journal) ResolveWith(ctx context.Context, id string, resp *http.Response) error {
	outcome := attempt.Adopt(resp, defaultBodyLimit)
	if outcome.Err != nil {
		return fmt.Errorf("oncehttp: ResolveWith: %w", outcome.Err)
	}
	return j.resolve(ctx, id, Done, outcome.Status, j.keeps.Response(j.secretsOf(resp), &outcome, defaultBodyLimit))
}
