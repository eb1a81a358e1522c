package oncehttp

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/secret"
	"github.com/oncehttp/oncehttp/internal/stored"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store"
)

// A reply is how a request ended: with a response or an error, and with a Result either way.
type reply struct {
	resp   *http.Response
	err    error
	result Result // without its ID and Key, which are the subject's

	subject subject
	sent    *http.Request // the last attempt's, if there was one
	waited  time.Duration // for turns

	// These are set only for an operation.
	write      *ledger.Write
	ruled      bool           // the journal was read, so the Result covers earlier calls too
	revision   store.Revision // of the record that this call left, if it held one
	journalErr error          // why the outcome could not be recorded
}

// settled returns the reply once the ledger has been told its outcome, or has failed to be.
//
// If a rejection was not recorded, the journal still has the write as pending, and Resume may
// yet send it. So it cannot be reported as having no effect.
func (rep reply) settled(revision store.Revision, journalErr error) reply {
	rep.revision = revision
	rep.journalErr = journalErr
	if journalErr != nil && !rep.result.Done {
		rep = rep.doubted("its outcome was not recorded, so it is still pending; " + adviceRepeat)
	}
	return rep
}

// doubted returns the reply in doubt, whatever this call's own attempts showed.
func (rep reply) doubted(why string) reply {
	rep.result.InDoubt = true
	saysSo := errors.Is(rep.err, ErrInDoubt) || errors.Is(rep.err, ErrConflict)
	if rep.err != nil && !saysSo {
		rep.err = rep.subject.fail(ErrInDoubt, rep.err, why)
	}
	return rep
}

// replyUnsent ends a call that never held its operation. The journal answered it or refused
// it, or err says why the journal could not be asked.
func (r *request) replyUnsent(w *ledger.Write, c claim, err error) reply {
	rep := reply{
		result:  foundResult(w, c.ruling),
		subject: r.subjectOf(w, c.ruling.Entry),
		waited:  c.waited,
		write:   w,
		ruled:   err == nil,
	}
	rep.err = r.refusal(rep.subject, c.ruling, err)
	if rep.err != nil {
		rep.result.RetryAfter, _ = lateBy(err)
		return rep
	}
	rep.resp = stored.Answer(c.ruling.Entry, r.req.Header)
	rep.result = storedResult(c.ruling.Entry)
	return rep
}

// foundResult returns what the journal knew of an operation before the call.
func foundResult(w *ledger.Write, ruling ledger.Ruling) Result {
	found := ruling.Found
	return Result{
		InDoubt:          found.State == Pending,
		Correctable:      found.Correctable() && outlivesItsBody(w),
		OtherCredentials: found.MayHaveEffect() && !found.SameCaller,
		MayBeDuplicate:   found.MayBeDuplicate,
		Partial:          found.State == Done && ruling.Entry.Last.Partial,
	}
}

// storedResult returns the Result of a call that the journal answers.
func storedResult(e *ledger.Entry) Result {
	return Result{
		Done:           e.State == Done,
		FromJournal:    true,
		Partial:        e.State == Done && e.Last.Partial,
		MayBeDuplicate: e.MayBeDuplicate,
		BodyOmitted:    e.Response.Kept == rules.KeptNothing,
		Redacted:       e.Response.Kept == rules.KeptBlanked,
		ResourceID:     e.Last.ResourceID,
	}
}

// refusal returns the error of a write that may be neither sent nor answered, or nil. The
// ruling may have come with an error of its own.
func (r *request) refusal(about subject, ruling ledger.Ruling, err error) error {
	found := ruling.Found
	if err != nil {
		return r.claimFailure(about, found, err)
	}
	advice := "it may have taken effect; " + adviceResolve
	if found.State == Done {
		advice = adviceScope
	}
	switch ruling.Decision {
	case rules.Wait:
		return about.fail(ErrInProgress, r.ctx.Err(), "another sender is at work on it, so nothing was sent; "+adviceRepeat)
	case rules.RefuseConflict:
		conflict := about.conflict()
		conflict.Local = true
		conflict.otherCaller = !found.SameCaller
		return conflict
	case rules.RefuseUnprotected:
		if found.Protected {
			return about.fail(ErrInDoubt, nil, "with no profile a done write is never sent again, so nothing was sent; "+advice)
		}
		return about.fail(ErrInDoubt, nil, "no key protects a repeat of this write, so nothing was sent; "+advice)
	case rules.RefuseExpired:
		return about.fail(ErrExpired, nil, "the server may have forgotten the key, so nothing was sent; "+advice)
	case rules.RefuseAbandoned:
		return about.abandoned(found.State == Pending)
	}
	return nil
}

// claimFailure words an error that came in place of a ruling.
func (r *request) claimFailure(about subject, found rules.Situation, err error) error {
	_, unreadable := errors.AsType[identity.ContentError](err)
	_, noTurn := errors.AsType[*turnError](err)
	cancelled := r.ctx.Err() != nil && errors.Is(err, r.ctx.Err())
	switch {
	case errors.Is(err, ledger.ErrNotResumable):
		return err
	case (noTurn || cancelled) && found.MayHaveEffect():
		return about.fail(ErrInDoubt, err, "nothing was sent now, but an earlier call may have taken effect; "+adviceRepeat)
	case noTurn:
		return about.unsentForWantOfTurn(err)
	case unreadable:
		return about.unsent(err)
	case cancelled:
		return about.unsent(r.ctx.Err())
	}
	return about.fail(ErrJournal, err, "nothing was sent")
}

// reply turns a finished exchange, and the error with which it ends if any, into a reply.
func (x *exchange) reply(err error) reply {
	rep := reply{
		resp:    x.final().Response,
		err:     err,
		result:  x.result(),
		subject: x.subject(),
		sent:    x.last.Sent,
		waited:  x.waited,
		write:   x.write,
		ruled:   x.write != nil,
	}
	if err != nil {
		rep.resp = nil
	}
	failedToFetchReplay := x.ruling.Decision == rules.FetchReplay && x.ruling.Found.SurelySameCaller() && x.course.State != Done
	if failedToFetchReplay {
		rep = x.replyWithoutReplay(rep)
	}
	if rep.resp != x.last.Response {
		x.last.Discard()
	}
	return rep
}

// replyWithoutReplay ends a call that asked the server for a done write's response, in vain.
// That says nothing about the write, which stays done.
func (x *exchange) replyWithoutReplay(rep reply) reply {
	e := x.ruling.Entry
	cause := cmp.Or(x.stopped, x.last.Err, fmt.Errorf("status %d", x.last.Status))
	rep.result = storedResult(e)
	rep.result.Attempts = x.attempts
	if e.Response.Kept != rules.KeptBlanked {
		// An empty body cannot be taken for the real one.
		rep.resp = stored.Answer(e, x.req.Header)
		rep.err = nil
		return rep
	}

	// A blanked body can, and the server may still give the real one. The error matches
	// ErrInDoubt, because callers take any other to mean that the write had no effect.
	rep.resp = nil
	rep.err = rep.subject.fail(ErrInDoubt, cause,
		"the write is done, but its response holds a secret that was not stored, and the server did not replay it; "+
			"repeat the same call to fetch it")
	rep.result.FromJournal = false
	rep.result.Redacted = false
	return rep
}

// result returns the Result of a finished exchange.
func (x *exchange) result() Result {
	final := x.final()
	state := x.course.State
	turnWait, _ := lateBy(x.stopped)
	result := Result{
		Attempts:       x.attempts,
		Done:           x.role.Done(state),
		InDoubt:        x.role.InDoubt(state),
		Replayed:       final.Replayed,
		LookedUp:       state == Done && x.course.Proof == rules.ByLookup && x.ruling.Decision != rules.FetchReplay,
		MayBeDuplicate: x.course.MayBeDuplicate,
		ResourceID:     final.ResourceID,
		RetryAfter:     max(final.RetryAfter, x.retryAfter, turnWait),
	}
	result.Partial = result.Done && final.Partial
	if x.write != nil {
		result.OtherCredentials = foundResult(x.write, x.ruling).OtherCredentials
		result.Correctable = x.course.Correctable() && outlivesItsBody(x.write)
	}
	return result
}

// failure returns the error with which an exchange ends, or nil if it ends with its
// last response.
func (x *exchange) failure() error {
	about := x.subject()
	last := &x.last
	inDoubt := x.role.InDoubt(x.course.State)
	_, turnIsLate := lateBy(x.stopped)
	// A turn that comes too late ends the call as running out of attempts would.
	ranOut := x.stopped == nil || turnIsLate && last.Whole
	hasResponse := last.Status != 0 && last.Err == nil

	switch {
	case x.course.State == Done:
		return nil
	case errors.Is(x.stopped, ledger.ErrAbandoned):
		return about.abandoned(inDoubt)
	case errors.Is(x.stopped, errWindowClosed):
		return about.fail(ErrExpired, last.Err, "the window closed before an attempt settled it, so it may have taken effect; "+adviceResolve)
	case last.Meaning == profile.KeyReused:
		return x.conflict()
	case last.Meaning == profile.InvalidKey:
		cause := fmt.Errorf("status %d, code %q", last.Status, last.Code)
		err := about.fail(ErrInvalidKey, cause, "the server refused the key or wants one; check the profile")
		err.inDoubt = inDoubt
		return err
	case last.Meaning == profile.InProgress:
		return about.fail(ErrInProgress, x.stopped, "the server is still at work on it; "+x.advice())
	case ranOut && hasResponse:
		return nil
	case inDoubt:
		return about.fail(ErrInDoubt, cmp.Or(x.stopped, last.Err), "the write may have taken effect; "+x.advice())
	case turnIsLate && x.attempts == 0:
		return about.unsentForWantOfTurn(x.stopped)
	}
	return cmp.Or(x.stopped, last.Err)
}

// advice says what to do about a write that the exchange has left in doubt.
func (x *exchange) advice() string {
	switch {
	case x.course.Repeatable(x.role):
		return adviceRepeat
	case x.write != nil:
		return "no key protects a repeat, so " + adviceResolve
	case x.role == rules.GuessedSignIn:
		return "it looked like a sign-in, so it had no key; if it is a write, check with the provider, and give its path a route in the profile"
	}
	return "it had no key, so check with the provider before repeating it"
}

// conflict returns the error for a server that has another request under the key.
func (x *exchange) conflict() error {
	body, _ := x.secrets.Blank(x.last.Content, secret.Confidential)
	body = body[:min(len(body), conflictBodyLimit)]

	conflict := x.subject().conflict()
	conflict.StatusCode = x.last.Status
	conflict.Code = x.secrets.Scrub(x.last.Code)
	conflict.Body = []byte(x.secrets.Scrub(string(body)))
	conflict.corrected = x.course.Doubt == rules.Corrected
	conflict.inDoubt = x.course.OwnInDoubt()
	return conflict
}
