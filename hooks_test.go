package oncehttp_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

func TestHooksFollowTheCall(t *testing.T) {
	type marker struct{}
	var events []string
	note := func(ctx context.Context, format string, args ...any) {
		events = append(events, fmt.Sprintf(format, args...))
		rig.Equal(t, "OnStart's context", ctx.Value(marker{}), any("set"))
	}
	s := rig.NewScript(t, rig.H1, rig.Says(429, "", "Retry-After", "0.02"), rig.Created)
	s.Configure(func(c *oncehttp.Config) {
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
				note(ctx, "outcome %d %d %t, %d done", o.StatusCode, o.Result.Attempts, o.Err != nil, s.Counts().Done)
			},
		}}
	})
	s.Send("", rig.Deal, "Idempotency-Key", "k")
	s.Send("", rig.Deal, "Idempotency-Key", "k")
	s.Send("", rig.Edited, "Idempotency-Key", "k")
	rig.Equal(t, "events", strings.Join(events, "; "),
		"attempt 1 429 k; retry 20ms; attempt 2 201 k; outcome 201 2 false, 1 done; outcome 201 0 false, 1 done; outcome 0 0 true, 1 done")
}

func TestEveryLogLineCarriesTheKey(t *testing.T) {
	var out bytes.Buffer
	s := rig.NewScript(t, rig.H1, rig.Says(503, ""), rig.Created)
	s.UseFaultyStore().Before.Store(failWhen(false))
	s.Configure(func(c *oncehttp.Config) {
		c.Profile = profile.Generic()
		c.Logger = slog.New(slog.NewJSONHandler(&out, &slog.HandlerOptions{Level: slog.LevelDebug}))
	})
	key := s.Send("a", rig.Deal).Succeeds().Key
	var lines []string
	for line := range bytes.Lines(out.Bytes()) {
		var l struct{ Level, Msg, Key, Name string }
		rig.Equal(t, "Unmarshal", json.Unmarshal(line, &l), nil)
		rig.Equal(t, "key and name", l.Key+l.Name, key+"a")
		lines = append(lines, l.Level+strings.TrimPrefix(l.Msg, "oncehttp:"))
	}
	rig.Equal(t, "lines", strings.Join(lines, "; "), "DEBUG attempt; INFO retry; DEBUG attempt; DEBUG outcome; ERROR outcome not recorded")
}

func TestAssumptionsAreLoggedOnce(t *testing.T) {
	for _, stated := range []bool{false, true} {
		var out bytes.Buffer
		s := rig.NewScript(t, rig.H1, rig.Created)
		wire := s.Base
		s.Base = rig.RoundTripFunc(func(r *http.Request) (*http.Response, error) {
			r = r.Clone(r.Context())
			r.Header.Set("Authorization", "Bearer some-token")
			return wire.RoundTrip(r)
		})
		s.Configure(func(c *oncehttp.Config) {
			c.Logger = slog.New(slog.NewTextHandler(&out, nil))
			if stated {
				c.Profile = profile.Generic()
				c.Scope = func(*http.Request) string { return "one" }
			}
		})
		s.Send("a", rig.Deal).Succeeds()
		s.Send("b", rig.Deal).Succeeds()
		for _, word := range []string{"keyless", "Config.Scope"} {
			rig.Equal(t, "warnings that name "+word, strings.Count(out.String(), word), map[bool]int{false: 1}[stated])
		}
	}
}
