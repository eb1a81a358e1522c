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
	"github.com/oncehttp/oncehttp/internal/moves"
	"github.com/oncehttp/oncehttp/internal/pace"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/secret"
	"github.com/oncehttp/oncehttp/internal/spool"
)

// A Transport is an [http.RoundTripper] that makes each write take effect once or
// reports it as in doubt. It is safe for concurrent use.
//
// A retry may carry an earlier attempt's bytes, so anything that signs requests
// belongs in the base transport.
type Transport struct {
	cfg     Config // with its defaults filled in
	moves   moves.Table
	secrets secret.Names
	ledger  *ledger.Ledger
	sender  attempt.Sender
	budgets budgets
	pacer   *pace.Pacer // nil if pacing is disabled

	// inner is the base, if that is the Transport of another API.
	inner *Transport
	// clientTimeout is the Timeout of the client that was wrapped. Wrap takes it off the
	// client, so it is applied here to the requests that no Transport serves.
	clientTimeout time.Duration

	// assumesKeys says that no profile was given. showsKeys then holds the origins whose
	// servers have answered in a way that only a server with keys does.
	assumesKeys bool
	showsKeys   sync.Map

	// warned holds the warnings that have been logged, each of which is logged only once.
	warned sync.Map
}

// NewTransport returns a Transport that sends through base. A nil base means
// whatever [http.DefaultTransport] is at the time of each call. An error names the
// field of cfg that is wrong.
//
// The base may be another Transport if both have Config.Origins, and share none.
func NewTransport(base http.RoundTripper, cfg Config) (*Transport, error) {
	t, err := newTransport(base, cfg)
	if err != nil {
		return nil, fmt.Errorf("oncehttp: %w", err)
	}
	cfg.Journal.addSecretNames(cfg.Secrets)
	if t.assumesKeys {
		t.log(context.Background(), slog.LevelWarn, warnAssumed)
	}
	if s, ok := cfg.Journal.store.(interface{ Warning() string }); ok && s.Warning() != "" {
		t.log(context.Background(), slog.LevelWarn, "oncehttp: "+s.Warning())
	}
	return t, nil
}

func newTransport(base http.RoundTripper, given Config) (*Transport, error) {
	cfg := given.withDefaults()
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	origins, err := parseOrigins(cfg.Origins)
	if err != nil {
		return nil, err
	}
	cfg.Origins = origins
	table, err := parseMoves(cfg.Formerly, origins)
	if err != nil {
		return nil, err
	}

	inner, _ := base.(*Transport)
	if inner != nil {
		if err := inner.checkWrappable(origins); err != nil {
			return nil, err
		}
		// This API's own attempts have no business with the other's Transport.
		base = inner.sender.Base
	}
	t := &Transport{
		cfg:         cfg,
		moves:       table,
		secrets:     secret.Names{KeyHeader: cfg.Profile.Header, Extra: cfg.Secrets},
		ledger:      cfg.Journal.ledger,
		sender:      attempt.Sender{Base: base, Buffer: cfg.Limits.ResponseStored, NotSent: ErrNotSent},
		budgets:     budgets{RetryBudget: cfg.Budget},
		inner:       inner,
		assumesKeys: given.Profile.IsZero(),
	}
	if !cfg.DisablePacing {
		t.pacer = pace.New()
	}
	return t, nil
}

// RoundTrip implements [http.RoundTripper].
//
// Whatever the server answers is returned as a response, with its [Result], except
// the answers that the profile reads as [ErrConflict], [ErrInProgress] and
// [ErrInvalidKey].
func (t *Transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if !t.serves(req) {
		return t.passOn(req)
	}
	return t.roundTrip(req, nil)
}

// roundTrip makes one call. If req was rebuilt from the journal, resumed is its operation.
func (t *Transport) roundTrip(req *http.Request, resumed *ledger.Entry) (*http.Response, error) {
	c, err := t.newCall(req, resumed)
	if err != nil {
		return refuse(req, err)
	}
	c.ctx = hooks(t.cfg.Hooks).start(c.ctx, c.info)

	// Make the body repeatable, and find out what the profile promises for the request.
	r, err := c.read()
	if err != nil {
		return r.end(reply{err: err})
	}
	return r.end(r.serve())
}

// serve is the life of a request. Each step returns a value, which the next one takes.
func (r *request) serve() reply {
	if r.role != rules.Operation {
		r.warnIfNameIsIgnored()
		return r.newExchange(pace.Turn{}).run()
	}

	// Work out which operation this is.
	w, err := r.identify()
	if err != nil {
		return reply{subject: r.subjectOf(w, nil), err: err}
	}

	// Become its only sender, with its key on disk, unless the journal has the answer.
	claimed, err := r.claim(w)
	defer claimed.turn.Cancel()
	if err != nil || !claimed.ruling.Decision.Holds() {
		return r.replyUnsent(w, claimed, err)
	}

	// Make the attempts, and record what they prove before the caller hears of it.
	return r.newExchange(claimed.turn).runHolding(w, claimed)
}

// Preview says what RoundTrip would do with req, without sending or recording
// anything. It consumes and closes the body, so build a new request for the send.
//
// It returns the error with which RoundTrip would refuse to send, if any. Otherwise
// Done is set if the operation is done and InDoubt if it is pending, and Key is
// empty if it is yet to be drawn at random.
//
// With an error or without, the Result has the ID of a write that has a name or a key
// of your own. So Preview finds a write's ID, for [Journal.Get] or [Journal.Abandon].
func (t *Transport) Preview(req *http.Request) (Result, error) {
	if req.Body != nil && req.Body != http.NoBody {
		// A spent body of unknown length would pass for an empty one if req were then sent.
		defer func() { req.Body = spool.Failing(errPreviewed) }()
	}
	if !t.serves(req) {
		return t.previewOther(req)
	}
	c, err := t.newCall(req, nil)
	if err != nil {
		return Result{}, err
	}
	r, err := c.read()
	// The body is in memory or in a file by now, whatever else has failed.
	body := r.body
	defer body.Close()
	if err != nil || r.role != rules.Operation {
		return Result{}, err
	}
	w, err := r.identify()
	if err != nil {
		return r.subjectOf(w, nil).identify(Result{}), err
	}

	ruling, key, err := t.ledger.Preview(c.ctx, w)
	if ruling.Decision == rules.Wait {
		// RoundTrip would go on once the other sender has finished.
		ruling.Decision = rules.Resend
	}
	about := r.subjectOf(w, ruling.Entry)
	result := foundResult(w, ruling)
	if err := r.refusal(about, ruling, err); err != nil {
		return about.identify(result), err
	}
	about.key = key
	result.Done = ruling.Found.State == Done
	result.FromJournal = ruling.Decision == rules.Answer
	return about.identify(result), nil
}

var errPreviewed = errors.New("it was consumed by Preview: make the request again")

// trustIn says why the server at an origin is believed to honour keys.
func (t *Transport) trustIn(origin string) rules.Trust {
	if !t.assumesKeys {
		return rules.Declared
	}
	if _, shown := t.showsKeys.Load(origin); shown {
		return rules.Shown
	}
	return rules.Assumed
}

// CloseIdleConnections closes the base transport's idle connections, if it can.
func (t *Transport) CloseIdleConnections() {
	if base, ok := t.sender.Transport().(interface{ CloseIdleConnections() }); ok {
		base.CloseIdleConnections()
	}
}
