package oncehttp

import (
	"errors"
	"fmt"
	"net/http"
	"sync"

	"github.com/oncehttp/oncehttp/internal/secret"
)

// A Transport is an [http.RoundTripper] that makes each write take effect once or
// reports it as in doubt. It is safe for concurrent use.
//
// A retry may carry an earlier attempt's bytes, so anything that signs requests
// belongs in the base transport.
type Transport struct {
	base    http.RoundTripper
	cfg     Config
	secrets secret.Names
	budgets budgets
	stalled sync.Map // the hosts where an attempt has just timed out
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
		base:    base,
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
	c.begin()
	return c.end(t.serve(c))
}

// serve is the life of one request.
func (t *Transport) serve(c *call) (*http.Response, error) {
	// Make the body repeatable, and work out which operation this is.
	if err := c.prepare(); err != nil {
		return nil, err
	}
	if c.intent == nil { // naturally idempotent, or WithoutKey
		x := newExchange(c, nil)
		x.run()
		return x.reply()
	}

	// Become its only sender, with its key on disk, unless the journal can answer.
	journal := t.cfg.Journal
	claim, err := journal.claim(c)
	if err != nil {
		return nil, err
	}
	if claim.action == answer {
		return c.answerFrom(claim.entry), nil
	}

	// Send, and record what came of it before the caller hears, even in a panic.
	x := newExchange(c, claim)
	defer func() { c.journalErr = journal.settle(claim, x) }()
	x.run()
	return x.reply()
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
	if err = c.prepare(); err == nil && c.intent != nil {
		err = t.cfg.Journal.preview(c)
	}
	return c.report(), err
}

// CloseIdleConnections closes the base transport's idle connections, if it can.
func (t *Transport) CloseIdleConnections() {
	if base, ok := t.baseTransport().(interface{ CloseIdleConnections() }); ok {
		base.CloseIdleConnections()
	}
}

func (t *Transport) baseTransport() http.RoundTripper {
	if t.base == nil {
		return http.DefaultTransport
	}
	return t.base
}
