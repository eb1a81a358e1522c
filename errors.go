package oncehttp

import (
	"errors"
	"fmt"
	"strings"
)

// Errors about an operation's fate. ErrConflict is matched by a [*ConflictError],
// and the others by an [*OperationError].
var (
	// ErrConflict means that the name or key already belongs to a different request.
	ErrConflict = errors.New("oncehttp: conflict")
	// ErrInDoubt means that the write may have taken effect, or may not.
	ErrInDoubt = errors.New("oncehttp: in doubt")
	// ErrInProgress means that the server or another sender was still at work on the
	// operation when time ran out. Such an error matches ErrInDoubt too.
	ErrInProgress = errors.New("oncehttp: in progress")
	// ErrExpired means that the server may have forgotten the key, so the request
	// was not sent again. Such an error matches ErrInDoubt too.
	ErrExpired = errors.New("oncehttp: expired")
	// ErrAbandoned means that [Journal.Abandon] has stopped the write, so it is not sent
	// again. Such an error matches ErrInDoubt too if an earlier attempt may have arrived.
	ErrAbandoned = errors.New("oncehttp: abandoned")
)

// Errors that stop a request before it can take effect, each matched by an
// [*OperationError].
var (
	// ErrInvalidKey means that no key could be made or put in the body, or that the
	// profile or the server refused it. If the server refused only a retry, the error
	// matches ErrInDoubt too.
	ErrInvalidKey = errors.New("oncehttp: invalid key")
	// ErrBodyTooLarge means that the body is above Limits.RequestMax.
	ErrBodyTooLarge = errors.New("oncehttp: body too large")
	// ErrJournal means that the journal could not be opened, read or written.
	ErrJournal = errors.New("oncehttp: journal failed")
)

// ErrNotFound is matched by the [*OperationError] that a [Journal] returns for an
// ID that it does not hold. Config.Lookup returns it for a write that never happened.
var ErrNotFound = errors.New("oncehttp: no such operation")

// ErrNotSent is for a base transport that refuses a request before sending any of
// it, as a signer, a rate limiter or a circuit breaker may. An error that wraps
// ErrNotSent ends the call and adds no doubt. To learn whether a call may have had an
// effect, test for [ErrInDoubt], and not for ErrNotSent.
var ErrNotSent = errors.New("oncehttp: not sent")

// An OperationError says what happened to an operation, whether anything was sent,
// and what to do next. Fields that were not known yet are empty.
type OperationError struct {
	Kind error  // the sentinel that it matches
	ID   string // for [Journal.Get]
	Name string
	Key  string
	Err  error // the cause, if there is one

	detail  string
	inDoubt bool // it matches ErrInDoubt, whatever its Kind
}

func (e *OperationError) Error() string {
	parts := []string{fmt.Sprint(e.Kind)}
	if label := label(e.ID, e.Name, e.Key); label != "" {
		parts = append(parts, label)
	}
	if e.Err != nil {
		parts = append(parts, e.Err.Error())
	}
	if e.detail != "" {
		parts = append(parts, e.detail)
	}
	return strings.Join(parts, ": ")
}

// Is reports whether target is e's Kind, or [ErrInDoubt] for a kind of doubt.
func (e *OperationError) Is(target error) bool {
	if target == e.Kind {
		return true
	}
	kindOfDoubt := errors.Is(e.Kind, ErrInProgress) || errors.Is(e.Kind, ErrExpired)
	return target == ErrInDoubt && (kindOfDoubt || e.inDoubt)
}

// Unwrap returns the cause.
func (e *OperationError) Unwrap() error { return e.Err }

// Timeout reports whether the cause is a timeout, as [net/url.Error] asks.
func (e *OperationError) Timeout() bool { return isTimeout(e.Err) }

// A ConflictError reports a request that differs from the one first made under
// its name or key. This package never answers that with a new key: whether the
// change is a second write is for the caller to decide.
type ConflictError struct {
	ID    string // for [Journal.Get]
	Name  string
	Key   string
	Local bool // caught by the journal; nothing was sent

	// The server's answer, unless Local.
	StatusCode int
	Code       string
	Body       []byte // its first 4 KiB

	otherCaller bool // the journal's request was made with other credentials
	corrected   bool // this request was a correction, sent while the first was in doubt
	inDoubt     bool // this request may have taken effect all the same
}

const conflictBodyLimit = 4 << 10

func (e *ConflictError) Error() string {
	what := "the journal holds a different request for it, so nothing was sent"
	if !e.Local {
		what = fmt.Sprintf("the server has a different request under this key (status %d, code %q)", e.StatusCode, e.Code)
	}
	advice := "send the original request, or use a new name if this is a separate write"
	if e.corrected {
		advice = "the request from before this correction may have taken effect: send that one again, or " + adviceResolve
	}
	if e.otherCaller {
		advice += "; " + adviceScope
	}
	return fmt.Sprintf("%v: %s: %s; %s", ErrConflict, label(e.ID, e.Name, e.Key), what, advice)
}

// Is reports whether target is [ErrConflict]. The error also matches [ErrInDoubt] if the
// request that met the conflict may itself have taken effect.
func (e *ConflictError) Is(target error) bool {
	return target == ErrConflict || target == ErrInDoubt && e.inDoubt
}

const (
	adviceRepeat  = "repeat the same call to settle it"
	adviceResolve = "check with the provider, then resolve it in the journal"
	adviceScope   = "it was recorded with other credentials, and only Config.Scope can say whether they are the same account's"
)

// label quotes the name and key, which are the user's text and may reach a terminal.
func label(id, name, key string) string {
	var parts []string
	if name != "" {
		parts = append(parts, fmt.Sprintf("operation %q", name))
	} else if id != "" {
		parts = append(parts, "operation "+id)
	}
	if key != "" {
		parts = append(parts, fmt.Sprintf("key %q", key))
	}
	return strings.Join(parts, ", ")
}

func journalError(cause error) error {
	if cause == nil {
		return nil
	}
	return &OperationError{Kind: ErrJournal, Err: cause}
}

func isTimeout(err error) bool {
	var t interface{ Timeout() bool }
	return errors.As(err, &t) && t.Timeout()
}

// A rewordedError is its cause under other words: with secrets blanked out, or with
// a remark. Unlike fmt.Errorf's, it still tells [net/url.Error] of a timeout.
type rewordedError struct {
	text  string
	cause error
}

func (e *rewordedError) Error() string { return e.text }
func (e *rewordedError) Unwrap() error { return e.cause }
func (e *rewordedError) Timeout() bool { return isTimeout(e.cause) }
