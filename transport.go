package oncehttp

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/secret"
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
}

// NewTransport returns a Transport that sends through base. A nil base means
// whatever [http.DefaultTransport] is at the time of each call. An error names the
// field of cfg that is wrong.
func NewTransport(base http.RoundTripper, cfg Config) (*Transport, error) {
	if _, ok := base.(*Transport); ok {
		return nil, errors.New("oncehttp: the base is already an oncehttp Transport: wrap a client once")
	}
	cfg = cfg.withDefaults()
	if err := cfg.validate(); err != nil {
		return nil, fmt.Errorf("oncehttp: %w", err)
	}
	return &Transport{
		ledger:  cfg.Journal.ledger,
		sender:  attempt.Sender{Base: base, Buffer: cfg.Limits.ResponseStored, NotSent: ErrNotSent},
		cfg:     cfg,
		secrets: secret.Names{KeyHeader: cfg.Profile.Header, Extra: cfg.Secrets},
		budgets: budgets{RetryBudget: cfg.Budget},
	}, nil
}

// RoundTrip implements [http.RoundTripper].
//
// Whatever the server answers is returned as a response, with its [Result], except
// the answers that the profile reads as [ErrConflict], [ErrInProgress] and
// [ErrInvalidKey].
func (t *Transport) RoundTrip(req *http.Request) (*http.Response, error) {
	c, err := t.newCall(req)
	if err != nil {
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

	// Become its only sender, with its key on disk, unless the journal can answer.
	var ruling ledger.Ruling
	if c.journaled {
		var err error
		ruling, err = t.ledger.Claim(c.ctx, &c.write, c.started.Add(t.cfg.Retry.MaxElapsed))
		if err = c.heed(&ruling, err); err != nil {
			return nil, err
		}
		if ruling.Action == rules.Answer {
			return c.answerFrom(ruling.Entry), nil
		}
	}

	// Send, and record what came of it before the caller hears, even in a panic.
	x := t.newExchange(c, &ruling)
	if c.journaled {
		defer t.settle(c, &ruling, x)
	}
	if x.req, x.plan, x.last.Err = t.outgoing(c, &ruling); x.last.Err == nil {
		x.run()
	}
	return c.reply(&ruling, x)
}

func (t *Transport) newExchange(c *call, r *ledger.Ruling) *exchange {
	x := &exchange{
		policy: &t.cfg.Retry, sender: &t.sender, budgets: &t.budgets, watch: c,
		giveUp: c.started.Add(t.cfg.Retry.MaxElapsed), Course: rules.Course{State: Rejected},
	}
	if c.journaled {
		x.Course, x.clock = r.Course, t.ledger
	}
	return x
}

func (t *Transport) settle(c *call, r *ledger.Ruling, x *exchange) {
	last := x.final()
	o := ledger.Outcome{Course: x.Course, Attempts: x.attempts, Last: last.Evidence}
	if last.Err != nil {
		o.Err = last.Err.Error()
	}
	if last.Response != nil && x.State != Pending {
		whole := last.Whole && int64(len(last.Body)) <= t.cfg.Limits.ResponseStored
		o.Response = t.cfg.Journal.storable(&c.secrets, last.Response.Header, last.Body, whole)
	}
	if err := t.ledger.Settle(c.ctx, &c.write, r, &o); err != nil {
		c.journalErr = c.fail(ErrJournal, err, "the outcome was not recorded")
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
