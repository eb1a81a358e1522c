package oncehttp

import (
	"context"
	"errors"
	"log/slog"
	"time"
)

// logHooks logs attempts, waits for a turn and plain outcomes at Debug, and retries at Info.
// It logs doubt, possible duplicates and errors at Warn, and a failing journal at Error.
func logHooks(logger *slog.Logger) Hooks {
	l := callLogger{logger}
	return Hooks{OnWait: l.wait, OnAttempt: l.attempt, OnRetry: l.retry, OnOutcome: l.outcome, OnExpiring: l.expiring}
}

type callLogger struct{ *slog.Logger }

func (l callLogger) wait(ctx context.Context, w Wait) {
	l.log(ctx, slog.LevelDebug, "oncehttp: waiting for the rate limit", w.Call, 0, nil,
		slog.Duration("wait", w.Duration),
		slog.Float64("rate", w.Rate),
	)
}

func (l callLogger) attempt(ctx context.Context, a Attempt) {
	l.log(ctx, slog.LevelDebug, "oncehttp: attempt", a.Call, a.StatusCode, a.Err,
		slog.Int("attempt", a.Number),
		slog.Duration("duration", a.Duration),
	)
}

func (l callLogger) retry(ctx context.Context, a Attempt, wait time.Duration) {
	l.log(ctx, slog.LevelInfo, "oncehttp: retry", a.Call, a.StatusCode, a.Err,
		slog.Int("attempt", a.Number),
		slog.Duration("wait", wait),
	)
}

func (l callLogger) expiring(ctx context.Context, op Operation) {
	call := Call{Method: op.Method, URL: op.URL, Name: op.Name, Key: op.Key}
	l.log(ctx, slog.LevelWarn, "oncehttp: expiring", call, op.StatusCode, nil,
		slog.String("id", op.ID),
		slog.Time("expires", op.Expires),
	)
}

func (l callLogger) outcome(ctx context.Context, o Outcome) {
	r := o.Result
	level := slog.LevelDebug
	switch {
	case errors.Is(o.Err, ErrJournal):
		level = slog.LevelError
	case o.Err != nil || r.InDoubt || r.MayBeDuplicate:
		level = slog.LevelWarn
	}
	attrs := []slog.Attr{
		slog.String("id", r.ID),
		slog.Int("attempts", r.Attempts),
		slog.Bool("done", r.Done),
		slog.Bool("in_doubt", r.InDoubt),
		slog.Bool("replayed", r.Replayed),
		slog.Bool("from_journal", r.FromJournal),
	}
	if r.MayBeDuplicate {
		attrs = append(attrs, slog.Bool("may_be_duplicate", true))
	}
	if o.Waited > 0 {
		attrs = append(attrs, slog.Duration("waited", o.Waited))
	}
	l.log(ctx, level, "oncehttp: outcome", o.Call, o.StatusCode, o.Err, attrs...)
	if o.JournalErr != nil {
		l.log(ctx, slog.LevelError, "oncehttp: outcome not recorded", o.Call, o.StatusCode, o.JournalErr)
	}
}

func (l callLogger) log(ctx context.Context, level slog.Level, msg string, c Call, status int, err error, more ...slog.Attr) {
	if !l.Enabled(ctx, level) {
		return
	}
	attrs := []slog.Attr{
		slog.String("key", c.Key),
		slog.String("name", c.Name),
		slog.String("method", c.Method),
		slog.String("url", c.URL),
		slog.Int("status", status),
	}
	if err != nil {
		attrs = append(attrs, slog.String("error", err.Error()))
	}
	l.LogAttrs(ctx, level, msg, append(attrs, more...)...)
}

func (t *Transport) log(ctx context.Context, level slog.Level, msg string, attrs ...slog.Attr) {
	if t.cfg.Logger != nil {
		t.cfg.Logger.LogAttrs(ctx, level, msg, attrs...)
	}
}

// warnOnce logs a warning about how the Transport is used, unless it has before.
func (t *Transport) warnOnce(ctx context.Context, msg string, attrs ...slog.Attr) {
	if _, warned := t.warned.LoadOrStore(msg, true); !warned {
		t.log(ctx, slog.LevelWarn, msg, attrs...)
	}
}

const (
	warnAssumed = "oncehttp: no profile was given, so the API is assumed to honour Idempotency-Key; " +
		"if it does not, a retry is a duplicate: choose its profile, or keyless"
	warnNoScope = "oncehttp: the base transport adds credentials and there is no Config.Scope, " +
		"so accounts that share this journal cannot be told apart"
	warnNamedIdempotent = "oncehttp: a name is ignored, because the profile takes this %s to be safe to repeat; " +
		"if a repeat would take effect again, put this route first in the profile"
	warnGuessedSignIn = "oncehttp: a name is ignored, because the request has only the fields of a sign-in; " +
		"if it is a write, put this route first in the profile"
	warnUnmarkedSuccess = "oncehttp: a correction is taken to be done, because its answer is not marked as a replay; " +
		"if this API does not mark replays, the request from before the correction may stand instead"
	warnOtherOrigin = "oncehttp: a name is ignored, because the write's origin is not among Config.Origins"
)
