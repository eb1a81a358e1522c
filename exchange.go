package oncehttp

import (
	"cmp"
	"errors"
	"log/slog"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/pace"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/store"
)

// An exchange is one call's attempts. It belongs to that call's goroutine.
//
// It is the one step that is not a plain function, because what its attempts have shown must
// be recorded even if one of them panics. This file begins and ends it, loop.go makes its
// attempts, and lookup.go asks the provider.
type exchange struct {
	*request
	evidence

	// write is nil unless the request is an operation. The ruling then holds that operation.
	write  *ledger.Write
	ruling ledger.Ruling

	plan attempt.Plan
	turn pace.Turn // for the next attempt; zero if that has yet to take one
}

// evidence is what an exchange has shown so far.
type evidence struct {
	course   rules.Course
	attempts int

	// last is the last attempt. success is the last that succeeded, or what a lookup found.
	// They can differ, since a success whose body was cut short is retried.
	last    attempt.Result
	success attempt.Result

	// lastEnded is when the operation's last attempt ended, by the journal's clock. It may be
	// an earlier call's.
	lastEnded time.Time

	// stopped says what ended the exchange between attempts. It is nil if the last attempt was
	// final, or if the policy allowed no other.
	stopped error

	waited     time.Duration // for turns
	retryAfter time.Duration // how long until it is worth calling again, if no response says
}

// final returns the attempt that speaks for the exchange.
func (e *evidence) final() *attempt.Result {
	if e.course.State == Done {
		return &e.success
	}
	return &e.last
}

func (r *request) newExchange(turn pace.Turn) *exchange {
	return &exchange{request: r, turn: turn, evidence: evidence{course: rules.Unjournaled()}}
}

// run sends a request that is not journaled.
func (x *exchange) run() reply {
	x.send()
	return x.reply(x.failure())
}

// runHolding takes the action that a write was ruled to take, and settles its operation.
func (x *exchange) runHolding(w *ledger.Write, c claim) (rep reply) {
	x.write = w
	x.ruling = c.ruling
	x.course = c.ruling.Course
	x.lastEnded = c.ruling.LastAttemptEnded
	x.waited = c.waited
	// This is deferred so that a panic in the base transport or a hook still lets go.
	defer func() { rep = rep.settled(x.settle()) }()

	recordedThisBody := x.from == nil && (x.ruling.Decision == rules.Start || x.ruling.Decision == rules.Correct)
	if !recordedThisBody {
		// The body has not been searched for secrets yet, and the response may repeat one.
		x.storableBody()
	}

	if x.ruling.Decision == rules.LookUp {
		if err := x.consultProvider(); err != nil || x.course.State == Done {
			return x.reply(err)
		}
	}
	x.send()
	if w.Resumes != 0 {
		x.course = x.course.Owed(x.last.Evidence)
	}
	x.lookUpAfterAttempts()
	if x.course.TrustsUnmarkedSuccess() {
		x.t.log(x.ctx, slog.LevelWarn, warnUnmarkedSuccess, slog.String("id", formatID(x.ruling.Entry.ID)), slog.String("name", w.Name))
	}
	return x.reply(x.failure())
}

// settle records what the exchange has shown, and lets go of its operation.
func (x *exchange) settle() (store.Revision, error) {
	final := x.final()
	outcome := ledger.Outcome{Course: x.course, Attempts: x.attempts, Last: final.Evidence}
	if final.Err != nil {
		outcome.Err = final.Err.Error()
	}
	if final.Response != nil && x.course.KeepsResponse(final.Evidence) {
		outcome.Response = x.t.cfg.Journal.keeps.Response(x.secrets, final, x.t.cfg.Limits.ResponseStored)
	}
	revision, err := x.t.ledger.Settle(x.ctx, x.write, x.ruling, outcome)
	if err != nil {
		return 0, x.subject().fail(ErrJournal, err, "the outcome was not recorded")
	}
	return revision, nil
}

func (x *exchange) subject() subject { return x.subjectOf(x.write, x.ruling.Entry) }

// newPlan returns what the attempts send. The error says why it must not be sent.
func (x *exchange) newPlan() (attempt.Plan, error) {
	out := x.req.WithContext(x.ctx)
	out.RequestURI = ""
	out.Body = nil
	out.GetBody = nil

	idempotent := x.role.SafeToRepeat()
	repeatable := x.course.Repeatable(x.role)
	// net/http's own resend would come before the API's least wait, or before the lookup.
	mustPause := x.route.Profile.MinWait > 0 || x.looksUpBeforeResending()
	// And only through a body can it be stopped, if the operation is abandoned meanwhile.
	unstoppable := x.write != nil && x.body.Size() == 0
	// The caller's key header goes as it is only on a first hop that is none of our business.
	ownsKeyHeader := x.write != nil || x.from != nil || namingOf(x.ctx).keyless
	p := attempt.Plan{
		Request:    out,
		Body:       x.body,
		Origin:     x.origin,
		Profile:    x.route.Profile,
		DropKey:    ownsKeyHeader && x.keyField() == "",
		Idempotent: idempotent,
		AtOnce:     repeatable && !mustPause && !unstoppable,
		NeedsWhole: idempotent,
	}
	if x.write == nil {
		return p, nil
	}

	e := x.ruling.Entry
	// An operation that its retry must find by content stays pending until its caller has the
	// whole response. Once it is done, that retry would be a new write.
	p.NeedsWhole = e.IsFoundByContent()
	if x.ruling.Decision == rules.Resend || x.ruling.Decision == rules.Reopen {
		// This request means the same as the first, but some servers compare bytes.
		if x.from == nil && e.Query != x.secrets.PublicQuery {
			p.SetQuery(strings.Trim(e.Query+"&"+x.secrets.SecretQuery, "&"))
		}
		if e.Message.Kept == rules.KeptWhole {
			p.SetBody(e.Message.Body, e.Message.HTTPHeader())
		}
	}
	var keyErr error
	if x.write.Terms.Keyed {
		keyErr = p.SetKey(e.Key, x.keyField(), x.course.Window.Opened)
	}
	err := cmp.Or(keyErr, p.CheckSignature(x.req, x.body))
	if err != nil && x.course.State != Pending {
		return p, x.subject().fail(ErrInvalidKey, err, "nothing was sent")
	}
	return p, err
}

// These end an exchange between attempts.
var (
	errWindowClosed = errors.New("the window has closed")
	errFound        = errors.New("a lookup has found it")
)

// admit does all that comes before an attempt. It returns the reason, if there is one, why
// the attempt may not be made.
func (x *exchange) admit() error {
	if err := x.ctx.Err(); err != nil {
		return err
	}
	// The claim has just been synced, unless something has taken time since.
	claimIsFresh := x.attempts == 0 && x.ruling.Decision != rules.Reopen

	if x.looksUpBeforeResending() && x.course.ResendsOnTrust() {
		claimIsFresh = false
		if err := x.lookUpBeforeResend(); err != nil {
			return err
		}
	}
	if x.turn == (pace.Turn{}) {
		turn, waited, err := x.takeTurn(x.subject())
		x.turn = turn
		x.waited += waited
		if err != nil {
			return err
		}
		claimIsFresh = claimIsFresh && waited == 0
	}
	if x.write == nil {
		return nil
	}

	// The checks come last, since a turn can take long.
	course, inWindow := x.course.Admit(x.t.ledger.Now())
	if !inWindow {
		return errWindowClosed
	}
	x.course = course
	if err := x.checkStillWanted(); err != nil {
		return err
	}
	if claimIsFresh {
		return nil
	}
	return x.renew()
}

// renew makes sure that the operation is still this call's to send, and was not abandoned.
func (x *exchange) renew() error {
	slack := min(x.t.cfg.LookupAfter/16, time.Second)
	ruling, err := x.t.ledger.Renew(x.ctx, x.ruling, x.course.ResendsOnTrust(), slack)
	x.ruling = ruling
	return x.heedLedger(err)
}

// heedLedger returns the reason to stop that an error from the ledger gives, or nil.
func (x *exchange) heedLedger(err error) error {
	switch {
	case errors.Is(err, ledger.ErrAbandoned):
		x.course.Abandoned = true
		return err
	case err != nil && x.ctx.Err() != nil:
		return x.ctx.Err()
	}
	return journalError(err)
}
