package oncehttp_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
)

func TestHooksFollowTheCall(t *testing.T) {
	type marker struct{}
	var events []string
	note := func(ctx context.Context, format string, args ...any) {
		events = append(events, fmt.Sprintf(format, args...))
		equal(t, "OnStart's context", ctx.Value(marker{}), any("set"))
	}
	s := newScript(t, h1, says(429, "", "Retry-After", "0.02"), created)
	s.configure(func(c *oncehttp.Config) {
		c.Hooks = []oncehttp.Hooks{{
			OnStart: func(ctx context.Context, _ oncehttp.Call) context.Context {
				return context.WithValue(ctx, marker{}, "set")
			},
		}, {
			OnAttempt: func(ctx context.Context, a oncehttp.Attempt) {
				note(ctx, "attempt %d %d %s", a.Number, a.StatusCode, a.Key)
			},
			OnRetry: func(ctx context.Context, _ oncehttp.Attempt, wait time.Duration) { note(ctx, "retry %v", wait) },
			OnOutcome: func(ctx context.Context, o oncehttp.Outcome) {
				note(ctx, "outcome %d %d %t, %d done", o.StatusCode, o.Result.Attempts, o.Err != nil, s.counts().Done)
			},
		}}
	})
	s.send("", deal, "Idempotency-Key", "k")
	s.send("", deal, "Idempotency-Key", "k")
	s.send("", edited, "Idempotency-Key", "k")
	equal(t, "events", strings.Join(events, "; "),
		"attempt 1 429 k; retry 20ms; attempt 2 201 k; outcome 201 2 false, 1 done; outcome 201 0 false, 1 done; outcome 0 0 true, 1 done")
}

func TestEveryLogLineCarriesTheKey(t *testing.T) {
	var out bytes.Buffer
	s := newScript(t, h1, says(503, ""), created)
	s.useFaultyStore().before.Store(failWhen(false))
	s.configure(func(c *oncehttp.Config) {
		c.Logger = slog.New(slog.NewJSONHandler(&out, &slog.HandlerOptions{Level: slog.LevelDebug}))
	})
	key := s.send("a", deal).succeeds().Key
	var lines []string
	for line := range bytes.Lines(out.Bytes()) {
		var l struct{ Level, Msg, Key, Name string }
		equal(t, "Unmarshal", json.Unmarshal(line, &l), nil)
		equal(t, "key and name", l.Key+l.Name, key+"a")
		lines = append(lines, l.Level+strings.TrimPrefix(l.Msg, "oncehttp:"))
	}
	equal(t, "lines", strings.Join(lines, "; "), "DEBUG attempt; INFO retry; DEBUG attempt; DEBUG outcome; ERROR outcome not recorded")
}
