package main

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/oncehttp/oncehttp"
)

// An outcome is what became of a record or request. The values are output.
type outcome string

const (
	created     outcome = "created"
	alreadyDone outcome = "already_done"
	resent      outcome = "resent" // done for other credentials, then accepted for these
	repeat      outcome = "repeat" // of an earlier record in the same input
	rejected    outcome = "rejected"
	conflict    outcome = "conflict"
	inDoubt     outcome = "in_doubt"
	notSent     outcome = "not_sent"
	wouldSend   outcome = "would_send"
)

func (o outcome) words() string { return strings.ReplaceAll(string(o), "_", " ") }

func (o outcome) exitCode() exitCode {
	switch o {
	case rejected, conflict:
		return exitRejected
	case inDoubt, notSent:
		return exitUnfinished
	}
	return exitDone
}

// facts are all that is known about one call.
type facts struct {
	before, after oncehttp.Result // from the preview, and from the call
	status        int
	err           error
	journalErr    error // the outcome was not recorded
	copies        int   // of the request that were written
	otherCaller   bool  // it is done, but for other credentials
	mayRetry      bool  // the journal let the call through, so it may let the next
}

// willSend reports, after a preview, whether the call would reach the server.
func (f facts) willSend() bool { return f.err == nil && (!f.before.Done || f.otherCaller) }

func (f facts) outcome() outcome {
	journaled := f.after.ID != ""
	switch {
	case errors.Is(f.err, oncehttp.ErrConflict):
		return conflict
	case errors.Is(f.err, oncehttp.ErrInDoubt), errors.Is(f.err, errOtherCaller):
		return inDoubt
	case f.after.Done, !journaled && f.err == nil && (f.status/100 == 2 || f.status == http.StatusNotModified):
		return f.kindOfSuccess()
	case f.after.InDoubt, !journaled && f.status >= http.StatusInternalServerError:
		return inDoubt
	case f.err == nil, errors.Is(f.err, oncehttp.ErrInvalidKey):
		return rejected
	case f.before.InDoubt:
		return inDoubt
	}
	return notSent
}

func (f facts) kindOfSuccess() outcome {
	switch {
	case f.after.FromJournal, f.after.Replayed && f.copies == 1:
		return alreadyDone
	case f.otherCaller:
		return resent
	}
	return created
}

// explanation is the error, if there is one, in the command's terms.
func (f facts) explanation() string {
	o := f.outcome()
	switch refusal, isConflict := errors.AsType[*oncehttp.ConflictError](f.err); {
	case isConflict && refusal.Local:
		return "it was sent before with other content, so nothing was sent now"
	case isConflict:
		return "the server holds other content under its key"
	case o == notSent && errors.Is(f.err, context.Canceled):
		return "stopped before it was sent"
	case f.err != nil:
		return strings.TrimPrefix(describe(f.err), "in doubt: ")
	case f.status/100 == 3 && o.exitCode() != exitDone:
		return "the server answered with a redirect, which is never followed; check the URL"
	}
	return ""
}
