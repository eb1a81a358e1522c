// Package outcome says what became of a call, from what is known of it. It does no I/O.
package outcome

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp"
)

// An Outcome is what became of a record or request. The values are output.
type Outcome string

// The outcomes.
const (
	Created     Outcome = "created"
	AlreadyDone Outcome = "already_done"
	Resent      Outcome = "resent"  // done for other credentials, then accepted for these
	Repeat      Outcome = "repeat"  // of an earlier record in the same input
	Partial     Outcome = "partial" // the server applied some of it
	Rejected    Outcome = "rejected"
	Conflict    Outcome = "conflict"
	InDoubt     Outcome = "in_doubt"
	NotSent     Outcome = "not_sent"
	WouldSend   Outcome = "would_send"
)

// An ExitCode ends a command that has already explained itself. Any other error
// means ExitUsage, so none may be returned once something was sent.
type ExitCode int

// The exit codes. Of two, the higher wins.
const (
	ExitDone       ExitCode = 0
	ExitRejected   ExitCode = 1
	ExitUsage      ExitCode = 2
	ExitUnfinished ExitCode = 3
)

func (c ExitCode) Error() string { return fmt.Sprintf("exit code %d", int(c)) }

// Words is the outcome in a sentence.
func (o Outcome) Words() string { return strings.ReplaceAll(string(o), "_", " ") }

// ExitCode is the least that a run with this outcome exits with.
func (o Outcome) ExitCode() ExitCode {
	switch o {
	case Rejected, Partial, Conflict:
		return ExitRejected
	case InDoubt, NotSent:
		return ExitUnfinished
	}
	return ExitDone
}

// Facts are all that is known about one call.
type Facts struct {
	Before, After oncehttp.Result // from the preview, and from the call
	Status        int
	Err           error
	JournalErr    error // the outcome was not recorded
	Copies        int   // of the request that were written
	OtherCaller   bool  // it is done, but for other credentials
	Refused, Busy bool  // a 2xx says no, and that is only for now
	MayRetry      bool  // another call may settle it
}

// WillSend reports, after a preview, whether the call would reach the server.
func (f Facts) WillSend() bool { return f.Err == nil && (!f.Before.Done || f.OtherCaller) }

// Fixable reports whether a call in doubt may be corrected, and sent under the same key.
func (f Facts) Fixable() bool { return f.After.Correctable && f.MayRetry && f.Outcome() == InDoubt }

// Answered reports whether the last answer is one that a repeat may well get again.
func (f Facts) Answered() bool {
	return f.Err == nil && (f.Status/100 == 2 || f.Status/100 == 4) && !f.Throttled()
}

// Throttled reports whether the server was still asking for a pause when the retries ended.
func (f Facts) Throttled() bool {
	asked := f.After.RetryAfter > 0 && (f.Status == http.StatusForbidden || f.Status/100 == 2)
	return !f.After.Done && (asked || f.Busy || f.Status == http.StatusTooManyRequests)
}

// Outcome claims no more than the facts prove.
func (f Facts) Outcome() Outcome {
	journaled := f.After.ID != ""
	switch {
	case errors.Is(f.Err, oncehttp.ErrConflict):
		return Conflict
	case errors.Is(f.Err, oncehttp.ErrInDoubt), errors.Is(f.Err, ErrOtherCaller):
		return InDoubt
	case f.After.Partial:
		return Partial
	case f.After.Done, !journaled && f.Err == nil && !f.After.InDoubt && !f.Refused && (f.Status/100 == 2 || f.Status == http.StatusNotModified):
		return f.kindOfSuccess()
	case f.After.InDoubt, !journaled && f.Status >= http.StatusInternalServerError:
		return InDoubt
	case f.Err == nil, errors.Is(f.Err, oncehttp.ErrInvalidKey):
		return Rejected
	case f.Before.InDoubt:
		return InDoubt
	}
	return NotSent
}

func (f Facts) kindOfSuccess() Outcome {
	switch {
	case f.After.FromJournal, f.After.Replayed && f.Copies == 1, f.After.LookedUp && f.After.Attempts == 0:
		return AlreadyDone
	case f.OtherCaller:
		return Resent
	}
	return Created
}

// Explanation is the error, if there is one, in the command's terms.
func (f Facts) Explanation() string {
	o := f.Outcome()
	switch refusal, isConflict := errors.AsType[*oncehttp.ConflictError](f.Err); {
	case isConflict && refusal.Local:
		return "it was sent before with other content, so nothing was sent now"
	case isConflict && f.Before.InDoubt && f.After.InDoubt:
		return "the server holds other content under its key, so the request from before a correction may have taken effect"
	case isConflict:
		return "the server holds other content under its key"
	case o == NotSent && errors.Is(f.Err, context.Canceled):
		return "stopped before it was sent"
	case f.Err != nil:
		return strings.TrimPrefix(Describe(f.Err), "in doubt: ")
	case f.Status/100 == 3 && o.ExitCode() != ExitDone:
		return "the server answered with a redirect, which is never followed; check the URL"
	case f.Throttled() && f.After.RetryAfter > 0:
		return fmt.Sprintf("the server is throttling, and asks for a pause of %v", f.After.RetryAfter.Round(time.Second))
	case f.Throttled():
		return "the server is throttling"
	case o == Partial:
		return "the server may have applied only a part"
	case f.Status/100 == 2 && o == InDoubt:
		return "the answer is an error, a web page or unreadable, so it proves nothing"
	case f.Status/100 == 2 && o == Rejected:
		return "the answer is a refusal"
	case f.Status/100 == 4 && o == InDoubt:
		return "an attempt may have arrived, and this answer does not rule that out"
	}
	return ""
}

// ErrOtherCaller holds back what the library would let the server decide. A server
// that keeps keys by API key would make a whole file again after a rotation.
var ErrOtherCaller = errors.New("it was done with other credentials, which may be another account's, so nothing was sent")

// Describe drops the library's prefix, which is also the command's name.
func Describe(err error) string { return strings.TrimPrefix(err.Error(), "oncehttp: ") }
