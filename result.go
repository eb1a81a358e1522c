package oncehttp

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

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

// answerFrom returns the response that the journal holds.
func (c *call) answerFrom(e *entry) *http.Response {
	c.result = Result{
		Key: e.key, Attempts: c.result.Attempts, Done: e.state == Done, FromJournal: true,
		BodyOmitted: !e.response.whole, ResourceID: e.resourceID,
	}
	header := e.response.httpHeader()
	if !e.response.whole {
		header.Del("Content-Length")
		header.Del("Content-Encoding")
	}
	return localResponse(cmp.Or(e.status, http.StatusOK), header, int64(len(e.response.body)), bodyOf(e.response.body))
}

// unfollowed stands for the GET after a done write, when that GET has failed: an
// error would pass for the write's. It has no Location, so the client stops here.
func unfollowed(cause error) *http.Response {
	err := fmt.Errorf("oncehttp: the write took effect, but its redirect could not be followed: %w", cause)
	return localResponse(http.StatusSeeOther, http.Header{}, -1, io.NopCloser(errReader{err}))
}

func localResponse(status int, header http.Header, length int64, body io.ReadCloser) *http.Response {
	return &http.Response{
		Status: strconv.Itoa(status) + " " + http.StatusText(status), StatusCode: status,
		Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
		Header: header, ContentLength: length, Body: body,
	}
}

func bodyOf(data []byte) io.ReadCloser {
	if len(data) == 0 {
		return http.NoBody
	}
	return io.NopCloser(bytes.NewReader(data))
}

// reply turns a finished exchange into what the caller gets.
func (x *exchange) reply() (*http.Response, error) {
	last, r := x.final(), &x.result
	r.Attempts += x.attempts
	r.Replayed, r.ResourceID, r.RetryAfter = last.Replayed, last.ResourceID, last.retryAfter
	if !x.reads() {
		r.Done, r.InDoubt = x.state == Done, x.state == Pending
	}
	resp, err := last.resp, x.failure()
	if done := x.fallback(); done != nil {
		resp, err = x.answerFrom(done), nil
	} else if err != nil {
		resp = nil
	}
	if resp != x.last.resp {
		x.last.discard()
	}
	return resp, err
}

// fallback returns the caller's own done operation, if asking the server for its
// replay has failed. That failure says nothing about the write.
func (x *exchange) fallback() *entry {
	if cl := x.claim; cl != nil && cl.action == ask && cl.entry.caller == x.intent.caller && x.state != Done {
		return cl.entry
	}
	return nil
}

// failure returns the error with which the exchange ends, or nil if it ends with
// its last response.
func (x *exchange) failure() error {
	last := &x.last
	switch {
	case x.state == Done:
		return nil
	case errors.Is(x.stopped, errWindowClosed):
		return x.fail(ErrExpired, last.err, "the window closed before an attempt settled it, so it may have taken effect; "+adviceResolve)
	case last.Meaning == profile.KeyReused:
		r := x.report()
		return &ConflictError{
			ID: r.ID, Name: x.name(), Key: r.Key, StatusCode: last.status, Code: x.secrets.Scrub(last.Code),
			Body: []byte(x.secrets.Scrub(string(last.body[:min(len(last.body), conflictBodyLimit)]))),
		}
	case last.Meaning == profile.InvalidKey:
		return x.fail(ErrInvalidKey, fmt.Errorf("status %d, code %q", last.status, last.Code), "the server refused the key or wants one; check the profile")
	case last.Meaning == profile.InProgress:
		return x.fail(ErrInProgress, x.stopped, "the server is still at work on it; "+x.advice())
	case last.status != 0 && last.err == nil && x.stopped == nil:
		return nil
	}
	cause := cmp.Or(x.stopped, last.err)
	if x.state == Pending && !x.reads() {
		return x.fail(ErrInDoubt, cause, "the write may have taken effect; "+x.advice())
	}
	return cause
}

func (x *exchange) advice() string {
	switch {
	case x.idempotent:
		return adviceRepeat
	case x.claim == nil:
		return "it had no key, so check with the provider before repeating it"
	case x.window.length == 0:
		return "no key protects a repeat, so " + adviceResolve
	}
	return adviceRepeat
}
