package oncehttp

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/spool"
	"github.com/oncehttp/oncehttp/profile"
)

// A Result is what happened on the way to a response.
type Result struct {
	ID       string // the operation's, for [Journal.Get]; empty if it is not journaled
	Key      string // empty if the request has none
	Attempts int    // made by this call

	Done        bool // the write took effect, now or earlier
	InDoubt     bool // this error response does not prove that the write had no effect
	Replayed    bool // the server marked it as a replay
	FromJournal bool // answered locally: nothing was sent, unless Attempts says so

	// OtherCredentials says that the journal has the operation as pending or done under
	// other credentials, and no Scope tells whether they are the same account's.
	OtherCredentials bool
	// BodyOmitted says that the journal answered with an empty body, because it did
	// not store the real one and the server could not be asked for it.
	BodyOmitted bool
	// ResourceID is what the write created, where an API reports an earlier success
	// as an error, as GoCardless does with a 409. Done is then set.
	ResourceID string
	// RetryAfter is the wait that the server asked for in the last response.
	RetryAfter time.Duration
}

// ResultOf returns the Result of a response that came through a [Transport]. If a
// write was redirected to a GET, it is the write's.
func ResultOf(resp *http.Response) (Result, bool) {
	c := callOf(resp)
	if c == nil {
		return Result{}, false
	}
	return c.report(), true
}

// heed notes what the journal knows of the call's operation, and returns the error
// with which the call ends if it may be neither sent nor answered.
func (c *call) heed(r *ledger.Ruling, err error) error {
	if e, found := r.Entry, r.Found; e != nil {
		c.write.Intent.ID, c.Key, c.result.InDoubt = e.ID, e.Key, found.State == Pending
		c.result.OtherCredentials = (found.State == Pending || found.State == Done) && !found.SameCaller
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
		BodyOmitted: !e.Response.Whole, ResourceID: e.ResourceID,
	}
	header := headerOf(e.Response)
	if !e.Response.Whole {
		header.Del("Content-Length")
		header.Del("Content-Encoding")
	}
	return localResponse(cmp.Or(e.Status, http.StatusOK), header, int64(len(e.Response.Body)), spool.Reader(e.Response.Body))
}

// unfollowed stands for the GET after a done write, when that GET has failed: an
// error would pass for the write's. It has no Location, so the client stops here.
func unfollowed(cause error) *http.Response {
	err := fmt.Errorf("oncehttp: the write took effect, but its redirect could not be followed: %w", cause)
	return localResponse(http.StatusSeeOther, http.Header{}, -1, spool.Failing(err))
}

func localResponse(status int, header http.Header, length int64, body io.ReadCloser) *http.Response {
	return &http.Response{
		Status: strconv.Itoa(status) + " " + http.StatusText(status), StatusCode: status,
		Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
		Header: header, ContentLength: length, Body: body,
	}
}

// reply turns a finished exchange into what the caller gets.
func (c *call) reply(ruling *ledger.Ruling, x *exchange) (*http.Response, error) {
	last, r := x.final(), &c.result
	r.Attempts += x.attempts
	r.Replayed, r.ResourceID, r.RetryAfter = last.Replayed, last.ResourceID, last.RetryAfter
	if !c.reads() {
		r.Done, r.InDoubt = x.State == Done, x.State == Pending
	}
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
		return &ConflictError{
			ID: c.report().ID, Name: c.Name, Key: c.Key, StatusCode: last.Status, Code: c.secrets.Scrub(last.Code),
			Body: []byte(c.secrets.Scrub(string(last.Body[:min(len(last.Body), conflictBodyLimit)]))),
		}
	case last.Meaning == profile.InvalidKey:
		return c.fail(ErrInvalidKey, fmt.Errorf("status %d, code %q", last.Status, last.Code), "the server refused the key or wants one; check the profile")
	case last.Meaning == profile.InProgress:
		return c.fail(ErrInProgress, x.stopped, "the server is still at work on it; "+advice)
	case last.Status != 0 && last.Err == nil && x.stopped == nil:
		return nil
	}
	cause := cmp.Or(x.stopped, last.Err)
	if x.State == Pending && !c.reads() {
		return c.fail(ErrInDoubt, cause, "the write may have taken effect; "+advice)
	}
	return cause
}
