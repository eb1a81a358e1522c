package oncehttp

import (
	"errors"

	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/secret"
	"github.com/oncehttp/oncehttp/store"
)

// A subject is the operation that an error, a Result or a hook is about, as far as it is
// known. Its methods word the errors, and keep the call's secrets out of them.
type subject struct {
	id      store.ID
	name    string
	key     string
	secrets *secret.Found
}

// subjectOf returns the subject of a call with this write and this entry. Either may be nil.
func (c *call) subjectOf(w *ledger.Write, e *ledger.Entry) subject {
	s := subject{name: c.info.Name, secrets: c.secrets}
	if w != nil {
		s.id = w.ID
		s.name = w.Name
		s.key = w.GivenKey
	}
	if e != nil {
		s.id = e.ID
		s.key = e.Key
	}
	return s
}

// identify returns a Result with the subject's ID and key.
func (s subject) identify(r Result) Result {
	r.ID = formatID(s.id)
	r.Key = s.key
	return r
}

// label returns a Call with the subject's name and key.
func (s subject) label(c Call) Call {
	c.Name = s.name
	c.Key = s.key
	return c
}

// fail returns an error of the given kind.
func (s subject) fail(kind, cause error, detail string) *OperationError {
	return &OperationError{
		Kind:   kind,
		ID:     formatID(s.id),
		Name:   s.name,
		Key:    s.key,
		Err:    s.scrub(cause),
		detail: detail,
	}
}

func (s subject) conflict() *ConflictError {
	return &ConflictError{ID: formatID(s.id), Name: s.name, Key: s.key}
}

// abandoned returns the error for a write that its owner has stopped.
func (s subject) abandoned(inDoubt bool) error {
	if !inDoubt {
		return s.fail(ErrAbandoned, nil, "it had no effect, and is not sent again; reissue it if it is wanted after all")
	}
	err := s.fail(ErrAbandoned, nil, "it is not sent again, but an earlier attempt may have taken effect; "+adviceResolve)
	err.inDoubt = true
	return err
}

// unsent returns the plain error of a call that stopped before its first attempt.
func (s subject) unsent(cause error) error {
	return s.scrub(&rewordedError{"oncehttp: " + cause.Error() + "; nothing was sent", cause})
}

// unsentForWantOfTurn is unsent for a call that the rate limit held back.
func (s subject) unsentForWantOfTurn(cause error) error {
	return s.unsent(&rewordedError{cause.Error(), errors.Join(cause, ErrNotSent)})
}

// scrub keeps the request's secrets out of an error that others wrote.
func (s subject) scrub(err error) error {
	if err == nil {
		return nil
	}
	if text := s.secrets.Scrub(err.Error()); text != err.Error() {
		return &rewordedError{text, err}
	}
	return err
}
