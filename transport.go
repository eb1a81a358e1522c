package oncehttp

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/secret"
	"github.com/oncehttp/oncehttp/profile"
)

// A Transport is an [http.RoundTripper] that makes each write take effect once or
// reports it as in doubt. It is safe for concurrent use.
//
// A retry may carry an earlier attempt's bytes, so anything that signs requests
// belongs in the base transport.
type Transport struct {
	cfg     Config
	ledger  *ledger.Ledger
	sender  attempt.Sender
	secrets secret.Names
	budgets budgets
	noScope sync.Once // warns of it
}

// NewTransport returns a Transport that sends through base. A nil base means
// whatever [http.DefaultTransport] is at the time of each call. An error names the
// field of cfg that is wrong.
func NewTransport(base http.RoundTripper, cfg Config) (*Transport, error) {
	if _, ok := base.(*Transport); ok {
		return nil, errors.New("oncehttp: the base is already an oncehttp Transport: wrap a client once")
	}
	assumed := cfg.Profile.IsZero()
	cfg = cfg.withDefaults()
	if err := cfg.validate(); err != nil {
		return nil, fmt.Errorf("oncehttp: %w", err)
	}
	t := &Transport{
		ledger:  cfg.Journal.ledger,
		sender:  attempt.Sender{Base: base, Buffer: cfg.Limits.ResponseStored, NotSent: ErrNotSent},
		cfg:     cfg,
		secrets: secret.Names{KeyHeader: cfg.Profile.Header, Extra: cfg.Secrets},
		budgets: budgets{RetryBudget: cfg.Budget},
	}
	cfg.Journal.addSecretNames(cfg.Secrets)
	if assumed {
		t.log(context.Background(), slog.LevelWarn, warnAssumed)
	}
	if s, ok := cfg.Journal.store.(interface{ Warning() string }); ok && s.Warning() != "" {
		t.log(context.Background(), slog.LevelWarn, "oncehttp: "+s.Warning())
	}
	return t, nil
}

// RoundTrip implements [http.RoundTripper].
//
// Whatever the server answers is returned as a response, with its [Result], except
// the answers that the profile reads as [ErrConflict], [ErrInProgress] and
// [ErrInvalidKey].
func (t *Transport) RoundTrip(req *http.Request) (*http.Response, error) {
	c, err := t.newCall(req)
	if err != nil {
		if t := trackerOf(req.Context()); !readsByMethod(req.Method) {
			t.note(tracked{Result: Result{Err: err}}, false)
		}
		return nil, err
	}
	c.ctx = c.hooks.start(c.ctx, c.Call)
	return c.end(t.serve(c))
}

// serve is the life of one request.
func (t *Transport) serve(c *call) (*http.Response, error) {
	// Make the body repeatable, and work out which operation this is.
	if err := t.prepare(c); err != nil {
		return nil, err
	}
	if !c.journaled { // a read, a sign-in, naturally idempotent, or WithoutKey
		x := t.newExchange(c)
		x.send(c.plan(&x.ruling))
		return c.reply(x)
	}

	// Become its only sender, with its key on disk, unless the journal can answer.
	ruling, err := t.ledger.Claim(c.ctx, &c.write, c.started.Add(t.cfg.Retry.MaxElapsed))
	if err = c.heed(&ruling, err); err != nil {
		return nil, err
	}
	if ruling.Action == rules.Answer {
		return c.answerFrom(ruling.Entry), nil
	}

	// Whatever comes next is recorded before the caller hears, even in a panic.
	x := t.newExchange(c)
	x.ledger, x.ruling, x.Course = t.ledger, ruling, ruling.Course
	defer t.settle(c, x)
	if ruling.Action == rules.LookUp {
		if err := t.consultProvider(c, x); err != nil {
			return nil, err
		}
	}
	if x.State != Done {
		x.send(c.plan(&x.ruling))
	}
	if c.write.Resumed && x.State == Rejected && !x.last.RefusesRequest() {
		x.State = Pending // it has no caller to try again, so it must stay on the list
	}
	if t.cfg.Lookup != nil && ruling.Action != rules.Ask && c.ctx.Err() == nil && x.Stuck(x.last.Evidence, t.ledger.Now()) {
		_ = t.lookUp(c, x) // it is too soon to believe anything but "found"
	}
	return c.reply(x)
}

func (t *Transport) newExchange(c *call) *exchange {
	return &exchange{
		policy: &t.cfg.Retry, sender: &t.sender, budgets: &t.budgets, watch: c, slack: min(t.cfg.LookupAfter/16, time.Second),
		giveUp: c.started.Add(t.cfg.Retry.MaxElapsed), Course: rules.Course{State: Rejected},
	}
}

// consultProvider asks about an operation that cannot be resent. It leaves x done, or
// ready to send as if for the first time; otherwise it returns the call's error.
func (t *Transport) consultProvider(c *call, x *exchange) error {
	r := &x.ruling
	kind, asked := ErrInDoubt, t.ledger.Now()
	if w := r.Course.Window; w.Length > 0 && !w.Contains(asked) {
		kind = ErrExpired
	}
	err := t.lookUp(c, x)
	patience := t.cfg.LookupAfter - asked.Sub(r.Entry.LastSent)
	switch {
	case err == nil:
		return nil
	case !errors.Is(err, errAbsent):
		x.last.Err = c.scrub(err)
		return c.fail(kind, err, "nothing was sent, and it may have taken effect; "+adviceRepeat)
	case !r.Found.SameCaller:
		return c.fail(kind, nil, "the provider has no trace of it, but that may be in another account, so nothing was sent; "+adviceScope)
	case patience > 0:
		c.result.RetryAfter = patience
		return c.fail(kind, nil, fmt.Sprintf("the provider has no trace of it yet, but searches lag, so nothing was sent; in %v, %s", patience.Round(time.Second), adviceRepeat))
	case c.write.Bodiless:
		return c.fail(kind, nil, "the provider has no trace of it, but its body was not stored, so nothing was sent; "+adviceRepeat)
	}
	if err := t.ledger.Reopen(c.ctx, &c.write, r); err != nil {
		return c.fail(ErrJournal, err, "nothing was sent")
	}
	x.Course, c.Key = r.Course, r.Entry.Key
	return nil
}

var errAbsent = errors.New("the provider has no trace of it")

// lookUp makes x done if the provider has its operation.
func (t *Transport) lookUp(c *call, x *exchange) error {
	// Requests that Lookup makes are no part of this operation, and get fresh answers.
	ctx := context.WithValue(WithoutKey(c.ctx), trackerKey{}, (*tracker)(nil))
	ctx, cancel := context.WithTimeout(ctx, t.cfg.Retry.AttemptTimeout)
	defer cancel()
	op := operationOf(x.ruling.Entry)
	found := attempt.Ask(ctx, t.cfg.Limits.ResponseStored, func() (*http.Response, error) { return t.cfg.Lookup(ctx, op) })

	_, fromJournal := errors.AsType[*OperationError](found.Err) // whose "not found" is not the provider's
	switch {
	case errors.Is(found.Err, ErrNotFound) && !fromJournal:
		return errAbsent
	case found.Err != nil:
		return lookupFailed(found.Err)
	case c.route.Profile.ClassifyReply(c.req.Header, found.Status, found.Response.Header, found.Content).Meaning != profile.Success:
		return fmt.Errorf("the lookup failed: its response, status %d, is an error or a web page", found.Status)
	case x.Amended:
		return errors.New("the provider has the operation, but that may be the request from before its correction")
	}
	c.secrets.Add(found.Sent)
	x.State, x.success, c.result.LookedUp = Done, found, true
	return nil
}

func (t *Transport) settle(c *call, x *exchange) {
	last := x.final()
	o := ledger.Outcome{Course: x.Course, Attempts: x.attempts, Last: last.Evidence, LookedUp: c.result.LookedUp}
	if last.Err != nil {
		o.Err = last.Err.Error()
	}
	if last.Response != nil && x.State != Pending {
		o.Response = t.cfg.Journal.keeps.Response(&c.secrets, last, t.cfg.Limits.ResponseStored)
	}
	if err := t.ledger.Settle(c.ctx, &c.write, &x.ruling, &o); err != nil {
		c.journalErr = c.fail(ErrJournal, err, "the outcome was not recorded")
	}
	if c.baseSigns && t.cfg.Scope == nil {
		t.noScope.Do(func() { t.log(c.ctx, slog.LevelWarn, warnNoScope) })
	}
}

// Preview says what RoundTrip would do with req, without sending or recording
// anything. It consumes and closes the body.
//
// It returns the error with which RoundTrip would refuse to send, if any. Otherwise
// Done is set if the operation is done and InDoubt if it is pending, and Key is
// empty if it is yet to be drawn at random.
func (t *Transport) Preview(req *http.Request) (Result, error) {
	c, err := t.newCall(req)
	if err != nil {
		return Result{}, err
	}
	defer func() { c.body.Close() }()
	if err = t.prepare(c); err != nil || !c.journaled {
		return c.report(), err
	}
	ruling, key, err := t.ledger.Preview(c.ctx, &c.write)
	if err == nil && ruling.Action == rules.Wait {
		ruling.Action = rules.Resend // once its sender has finished
	}
	if err = c.heed(&ruling, err); err == nil {
		c.Key, c.result.Done, c.result.FromJournal = key, ruling.Found.State == Done, ruling.Action == rules.Answer
	}
	return c.report(), err
}

// CloseIdleConnections closes the base transport's idle connections, if it can.
func (t *Transport) CloseIdleConnections() {
	if base, ok := t.sender.Transport().(interface{ CloseIdleConnections() }); ok {
		base.CloseIdleConnections()
	}
}
