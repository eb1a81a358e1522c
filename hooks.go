package oncehttp

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/internal/ledger"
)

// Hooks are told what a [Transport] does. Any may be nil. They run on the goroutine
// of the call, so they must be quick and safe for concurrent use. Nothing that they
// are given holds a credential.
type Hooks struct {
	// OnStart begins each call, which is one RoundTrip. The context that it returns,
	// unless nil, must derive from ctx: the call's attempts and other hooks use it.
	OnStart func(ctx context.Context, c Call) context.Context
	// OnAttempt follows each attempt.
	OnAttempt func(ctx context.Context, a Attempt)
	// OnRetry follows OnAttempt when another attempt will be made after wait.
	OnRetry func(ctx context.Context, a Attempt, wait time.Duration)
	// OnOutcome ends each call, after the journal has been written.
	OnOutcome func(ctx context.Context, o Outcome)
	// OnExpiring says that a pending operation has a tenth of its window left, or less.
	// Each [Transport.Reconcile] calls it once for each, with no body or query.
	OnExpiring func(ctx context.Context, op Operation)
}

// A Call says which request an event is about.
type Call struct {
	Method  string
	URL     string // without user, password or query
	Profile string // the profile's name
	Name    string // at OnStart, known only if it comes from the context
	Key     string // not yet known at OnStart
}

// An Attempt is one try at sending a request.
type Attempt struct {
	Call
	Number     int // from 1
	Start      time.Time
	Duration   time.Duration
	StatusCode int   // zero if there was no response
	Err        error // why there was no response, or only part of one
}

// An Outcome is how a call ended.
type Outcome struct {
	Call
	Result     Result // filled in for errors too
	Duration   time.Duration
	StatusCode int   // zero if the call returned an error
	Err        error // that error
	// JournalErr says that the outcome could not be recorded. The caller gets it all
	// the same, and the journal keeps trying until it is closed.
	JournalErr error
}

// hooks tells each of several Hooks in turn.
type hooks []Hooks

func (hs hooks) start(ctx context.Context, c Call) context.Context {
	for _, h := range hs {
		if h.OnStart == nil {
			continue
		}
		if derived := h.OnStart(ctx, c); derived != nil {
			ctx = derived
		}
	}
	return ctx
}

func (hs hooks) attempt(ctx context.Context, a Attempt) {
	for _, h := range hs {
		if h.OnAttempt != nil {
			h.OnAttempt(ctx, a)
		}
	}
}

func (hs hooks) retry(ctx context.Context, a Attempt, wait time.Duration) {
	for _, h := range hs {
		if h.OnRetry != nil {
			h.OnRetry(ctx, a, wait)
		}
	}
}

func (hs hooks) outcome(ctx context.Context, o Outcome) {
	for _, h := range hs {
		if h.OnOutcome != nil {
			h.OnOutcome(ctx, o)
		}
	}
}

func (hs hooks) expiring(ctx context.Context, e *ledger.Entry) {
	op := operationOf(e)
	op.RequestBody, op.URL = nil, e.URL // hooks get nothing that may be secret
	for _, h := range hs {
		if h.OnExpiring != nil {
			h.OnExpiring(ctx, op)
		}
	}
}

func statusOf(resp *http.Response) int {
	if resp == nil {
		return 0
	}
	return resp.StatusCode
}

// logHooks logs attempts and plain outcomes at Debug, retries at Info, doubt and
// errors at Warn, and a failing journal at Error.
func logHooks(logger *slog.Logger) Hooks {
	log := func(ctx context.Context, level slog.Level, msg string, c Call, status int, err error, more ...slog.Attr) {
		if !logger.Enabled(ctx, level) {
			return
		}
		attrs := []slog.Attr{
			slog.String("key", c.Key), slog.String("name", c.Name),
			slog.String("method", c.Method), slog.String("url", c.URL), slog.Int("status", status),
		}
		if err != nil {
			attrs = append(attrs, slog.String("error", err.Error()))
		}
		logger.LogAttrs(ctx, level, msg, append(attrs, more...)...)
	}
	return Hooks{
		OnAttempt: func(ctx context.Context, a Attempt) {
			log(ctx, slog.LevelDebug, "oncehttp: attempt", a.Call, a.StatusCode, a.Err,
				slog.Int("attempt", a.Number), slog.Duration("duration", a.Duration))
		},
		OnRetry: func(ctx context.Context, a Attempt, wait time.Duration) {
			log(ctx, slog.LevelInfo, "oncehttp: retry", a.Call, a.StatusCode, a.Err,
				slog.Int("attempt", a.Number), slog.Duration("wait", wait))
		},
		OnExpiring: func(ctx context.Context, op Operation) {
			log(ctx, slog.LevelWarn, "oncehttp: expiring", Call{Method: op.Method, URL: op.URL, Name: op.Name, Key: op.Key}, op.StatusCode, nil,
				slog.String("id", op.ID), slog.Time("expires", op.Expires))
		},
		OnOutcome: func(ctx context.Context, o Outcome) {
			level, r := slog.LevelDebug, o.Result
			if errors.Is(o.Err, ErrJournal) {
				level = slog.LevelError
			} else if o.Err != nil || r.InDoubt {
				level = slog.LevelWarn
			}
			log(ctx, level, "oncehttp: outcome", o.Call, o.StatusCode, o.Err,
				slog.String("id", r.ID), slog.Int("attempts", r.Attempts), slog.Bool("done", r.Done), slog.Bool("in_doubt", r.InDoubt),
				slog.Bool("replayed", r.Replayed), slog.Bool("from_journal", r.FromJournal))
			if o.JournalErr != nil {
				log(ctx, slog.LevelError, "oncehttp: outcome not recorded", o.Call, o.StatusCode, o.JournalErr)
			}
		},
	}
}

func (t *Transport) log(ctx context.Context, level slog.Level, msg string, attrs ...slog.Attr) {
	if t.cfg.Logger != nil {
		t.cfg.Logger.LogAttrs(ctx, level, msg, attrs...)
	}
}

const (
	warnAssumed = "oncehttp: no profile was given, so the API is assumed to honour Idempotency-Key; " +
		"if it does not, a retry is a duplicate: choose its profile, or keyless"
	warnNoScope = "oncehttp: the base transport adds credentials and there is no Config.Scope, " +
		"so accounts that share this journal cannot be told apart"
)
