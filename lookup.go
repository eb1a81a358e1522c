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
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/profile"
)

// Config.Lookup is asked at three points of an exchange: in place of a resend that would not
// be safe, before a resend that rests on a guess, and after attempts that have left doubt.

// consultProvider asks about an operation that cannot be resent. It leaves the exchange done,
// or ready to send as if for the first time. Otherwise it returns the call's error.
func (x *exchange) consultProvider() error {
	sinceLastAttempt := x.t.ledger.Now().Sub(x.lastEnded)
	err := x.lookUp()
	if err == nil {
		return nil
	}
	if !errors.Is(err, errNoTrace) {
		x.last.Err = x.subject().scrub(err)
		return x.unsettled(err, "nothing was sent, and it may have taken effect; "+adviceRepeat)
	}

	switch x.course.NotFound(sinceLastAttempt, x.t.cfg.LookupAfter) {
	case rules.PerhapsElsewhere:
		return x.unsettled(nil, "the provider has no trace of it, but that may be in another account, so nothing was sent; "+adviceScope)
	case rules.PerhapsLagging:
		x.retryAfter = x.t.cfg.LookupAfter - sinceLastAttempt
		const detail = "the provider has no trace of it yet, but searches lag, so nothing was sent; in %v, %s"
		return x.unsettled(nil, fmt.Sprintf(detail, x.retryAfter.Round(time.Second), adviceRepeat))
	case rules.AbsentAndAbandoned:
		x.course = x.course.NeverHappened()
		return x.subject().abandoned(false)
	case rules.AbsentWithoutBody:
		return x.unsettled(nil, "the provider has no trace of it, but its body was not stored, so nothing was sent; "+adviceRepeat)
	}
	err = x.reopen()
	switch {
	case errors.Is(err, ledger.ErrAbandoned):
		return x.subject().abandoned(true)
	case err != nil:
		return x.unsettled(err, "nothing was sent; "+adviceRepeat)
	}
	return nil
}

// unsettled returns the error of a call whose lookup has left its operation in doubt.
func (x *exchange) unsettled(cause error, detail string) error {
	window := x.course.Window
	kind := ErrInDoubt
	switch {
	case x.course.Abandoned:
		kind = ErrAbandoned
	case window.Length > 0 && !window.Contains(x.t.ledger.Now()):
		kind = ErrExpired
	}
	err := x.subject().fail(kind, cause, detail)
	err.inDoubt = true
	return err
}

// reopen records that the operation never happened, so that it is sent as if for the first time.
func (x *exchange) reopen() error {
	ruling, err := x.t.ledger.Reopen(x.ctx, x.write, x.ruling, x.course)
	if err != nil {
		return x.heedLedger(err)
	}
	x.ruling = ruling
	x.course = ruling.Course
	return nil
}

// looksUpBeforeResending reports whether the provider is asked before each resend in doubt,
// because nothing but a guess says that the key would protect it.
func (x *exchange) looksUpBeforeResending() bool {
	return x.write != nil && x.write.Terms.Trust == rules.Assumed && x.t.cfg.Lookup != nil
}

// lookUpBeforeResend returns the reason, if there is one, not to make a resend on trust.
//
// If the search finds nothing, the resend is made, as it would be with no lookup. Only if
// "not found" can be believed does that not count as a possible duplicate.
func (x *exchange) lookUpBeforeResend() error {
	sinceLastAttempt := x.t.ledger.Now().Sub(x.lastEnded)
	err := x.lookUp()
	switch {
	case err == nil:
		return errFound
	case !errors.Is(err, errNoTrace):
		return err
	case x.course.NotFound(sinceLastAttempt, x.t.cfg.LookupAfter) != rules.Absent:
		return nil
	}
	if err := x.reopen(); err != nil {
		return err
	}
	// The key may have changed.
	x.plan, err = x.newPlan()
	return err
}

// lookUpAfterAttempts gives a call that would end in doubt one more chance to end done.
func (x *exchange) lookUpAfterAttempts() {
	canAsk := x.t.cfg.Lookup != nil && x.ctx.Err() == nil
	if canAsk && x.course.WorthALookup(x.last.Evidence, x.t.ledger.Now()) {
		// It is too soon to believe anything but "found", so the error is of no use.
		_ = x.lookUp()
	}
}

var errNoTrace = errors.New("the provider has no trace of it")

// lookUp makes the exchange done if the provider has its operation. It returns errNoTrace
// if the provider says that it has not.
func (x *exchange) lookUp() error {
	// The search needs a turn of its own, and may be waiting for this one.
	x.giveBackTurn()

	op := x.t.presentOperation(x.ruling.Entry)
	op.LastSent = x.lastEnded
	found, err := x.search(op)
	// A search may go by what a correction has changed, so each earlier request gets its own.
	for _, replaced := range x.ruling.Entry.Replaced {
		if !errors.Is(err, errNoTrace) {
			break
		}
		op.URL = withQuery(x.t.presentURL(x.ruling.Entry), replaced.Query)
		op.RequestBody = replaced.Body
		found, err = x.search(op)
	}
	if err != nil {
		return err
	}

	course, settles := x.course.LookedUp()
	if !settles {
		return errors.New("the provider has the operation, but that may be the request from before its correction")
	}

	x.secrets.Add(found.Sent)
	x.course = course
	x.success = found
	return nil
}

// search calls Config.Lookup once, and returns what it found.
func (x *exchange) search(op Operation) (attempt.Result, error) {
	// Requests that Lookup makes are no part of this operation, and get fresh answers.
	ctx := withoutTracking(WithoutKey(x.ctx))
	ctx, cancel := context.WithTimeout(ctx, x.attemptTimeout())
	defer cancel()
	lookup := x.t.cfg.Lookup
	found := attempt.AdoptFrom(ctx, x.t.cfg.Limits.ResponseStored, func() (*http.Response, error) { return lookup(ctx, op) })

	// The journal's own "no such operation" is not the provider's word.
	_, fromJournal := errors.AsType[*OperationError](found.Err)
	if errors.Is(found.Err, ErrNotFound) && !fromJournal {
		return found, errNoTrace
	}
	if found.Err != nil {
		return found, lookupFailed(found.Err)
	}
	verdict := x.route.Profile.ClassifyReply(x.req.Header, found.Status, found.Response.Header, found.Content)
	if verdict.Meaning != profile.Success {
		return found, fmt.Errorf("the lookup failed: its response, status %d, is an error or a web page", found.Status)
	}
	found.Partial = verdict.Partial
	return found, nil
}

// lookupFailed words the error of Config.Lookup.
func lookupFailed(cause error) error {
	text := "the lookup failed: " + cause.Error()
	if e, ok := errors.AsType[*url.Error](cause); ok {
		// net/http quotes the query, secrets and all.
		address, _, _ := strings.Cut(e.URL, "?")
		text = strings.ReplaceAll(text, e.URL, address)
	}
	for _, fate := range []error{ErrConflict, ErrNotFound, ErrInvalidKey, ErrAbandoned} {
		if errors.Is(cause, fate) {
			// Another request's fate must not pass for this one's.
			return &rewordedError{text, nil}
		}
	}
	return &rewordedError{text, cause}
}
