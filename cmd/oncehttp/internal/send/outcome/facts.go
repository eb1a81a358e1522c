package outcome

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/pace"
)

// ErrOtherCaller holds back what the library would let the server decide. A server
// that keeps keys by API key would make a whole file again after a rotation.
var ErrOtherCaller = errors.New("it was done with other credentials, which may be another account's, so nothing was sent")

// ErrOvertaken holds back a pending write that would undo a later one.
var ErrOvertaken = errors.New("a later write has gone to the same URL, and a resend could undo it, so nothing was sent")

// Describe drops the library's prefix, which is also the command's name.
func Describe(err error) string { return strings.TrimPrefix(err.Error(), "oncehttp: ") }

// Facts are all that is known about one call.
type Facts struct {
	Before oncehttp.Result // from the preview
	After  oncehttp.Result // from the call, or the same as Before if none was made
	Status int
	Err    error
	// JournalErr says that the outcome was not recorded.
	JournalErr error
	// Copies is how many times the request was written, counting net/http's own resends.
	Copies int

	// OtherCaller says that the operation is done, but for other credentials.
	OtherCaller bool
	// Refused says that a 2xx holds a refusal, and Busy that the refusal is only for now.
	Refused bool
	Busy    bool
	// CutShort says that the write is done, but its response broke off.
	CutShort bool
	// MayRetry says that another call may settle it.
	MayRetry bool
}

// Journaled reports whether the journal has, or would have, an operation for the call.
func (f Facts) Journaled() bool { return f.After.ID != "" }

// Abandoned reports whether an operator has said that the write must not be sent.
func (f Facts) Abandoned() bool { return errors.Is(f.Err, oncehttp.ErrAbandoned) }

// WillSend reports, after a preview, whether the call would reach the server.
func (f Facts) WillSend() bool { return f.Err == nil && (!f.Before.Done || f.OtherCaller) }

// Fixable reports whether a call in doubt may be corrected, and sent under the same key.
func (f Facts) Fixable() bool { return f.After.Correctable && f.MayRetry && f.Outcome() == InDoubt }

// Answered reports whether the last answer is one that a repeat may well get again.
func (f Facts) Answered() bool {
	isFinal := f.Status/100 == 2 || f.Status/100 == 4
	return f.Err == nil && isFinal && !f.Throttled()
}

// Throttled reports whether the server was still asking for a pause when the retries ended.
func (f Facts) Throttled() bool {
	if f.After.Done {
		return false
	}
	namesAWait := f.After.RetryAfter > 0 && (f.Status == http.StatusForbidden || f.Status/100 == 2)
	return namesAWait || f.Busy || f.Status == http.StatusTooManyRequests || f.MissedTurn()
}

// MissedTurn reports whether the call gave up, because the server had asked an earlier one
// for a longer pause than this one may take.
func (f Facts) MissedTurn() bool {
	_, late := errors.AsType[*pace.LateError](f.Err)
	return late
}

// Outcome claims no more than the facts prove.
func (f Facts) Outcome() Outcome {
	switch {
	case errors.Is(f.Err, oncehttp.ErrConflict):
		return Conflict
	case errors.Is(f.Err, oncehttp.ErrInDoubt), errors.Is(f.Err, ErrOtherCaller), errors.Is(f.Err, ErrOvertaken):
		return InDoubt
	case f.Abandoned():
		return Rejected
	case f.After.Partial:
		return Partial
	case f.After.Done, f.succeededUnjournaled():
		return f.kindOfSuccess()
	case f.After.InDoubt, !f.Journaled() && f.Status >= http.StatusInternalServerError:
		return InDoubt
	case f.Err == nil, errors.Is(f.Err, oncehttp.ErrInvalidKey):
		return Rejected
	case f.Before.InDoubt:
		return InDoubt
	}
	return NotSent
}

// succeededUnjournaled is for a read, which the library never calls done.
func (f Facts) succeededUnjournaled() bool {
	failed := f.Err != nil || f.After.InDoubt || f.Refused
	if f.Journaled() || failed {
		return false
	}
	return f.Status/100 == 2 || f.Status == http.StatusNotModified
}

func (f Facts) kindOfSuccess() Outcome {
	wasDone := f.After.FromJournal || f.Before.Done && !f.OtherCaller
	// After a second copy, the replay may be of this run's first.
	replaysEarlierRun := f.After.Replayed && f.Copies == 1
	foundUnsent := f.After.LookedUp && f.After.Attempts == 0
	switch {
	case wasDone, replaysEarlierRun, foundUnsent:
		return AlreadyDone
	case f.OtherCaller:
		return Resent
	}
	return Created
}

// Explanation is the error, if there is one, in the command's terms.
func (f Facts) Explanation() string {
	conflict, isConflict := errors.AsType[*oncehttp.ConflictError](f.Err)
	switch {
	case isConflict && conflict.Local:
		return "it was sent before with other content, so nothing was sent now"
	case isConflict && f.Before.InDoubt && f.After.InDoubt:
		return "the server holds other content under its key, so the request from before a correction may have taken effect"
	case isConflict:
		return "the server holds other content under its key"
	case f.Abandoned() && f.Outcome() == InDoubt:
		return "it was abandoned, so it is not sent again, but an earlier attempt may have taken effect"
	case f.Abandoned():
		return "it was abandoned, so it is not sent"
	case f.Outcome() == NotSent && errors.Is(f.Err, context.Canceled):
		return "stopped before it was sent"
	case f.Err != nil:
		return strings.TrimPrefix(Describe(f.Err), "in doubt: ")
	}
	return f.explainAnswer()
}

// explainAnswer says what a status does not say for itself.
func (f Facts) explainAnswer() string {
	o := f.Outcome()
	class := f.Status / 100
	switch {
	case class == 3 && o.ExitCode() != ExitDone:
		return "the server answered with a redirect, which is never followed; check the URL"
	case f.Throttled() && f.After.RetryAfter > 0:
		return fmt.Sprintf("the server is throttling, and asks for a pause of %v", f.After.RetryAfter.Round(time.Second))
	case f.Throttled():
		return "the server is throttling"
	case o == Partial:
		return "the server may have applied only a part"
	case class == 2 && o == InDoubt:
		return "the answer is an error, a web page or unreadable, so it proves nothing"
	case class == 2 && o == Rejected:
		return "the answer is a refusal"
	case class == 4 && o == InDoubt:
		return "an attempt may have arrived, and this answer does not rule that out"
	}
	return ""
}
