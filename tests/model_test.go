package tests

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store/memory"
)

// A model drives a client through calls, faults, restarts, clock jumps and edits,
// and holds what it was told against the server's own record.
type model struct {
	*rig.Sandbox
	memory  *memory.Store
	amounts [3]int      // each operation's current body; a negative one is invalid
	locked  atomic.Bool // the server answers 401
}

func TestEveryHistoryKeepsThePromise(t *testing.T) {
	t.Parallel()
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		rig.Equal(t, "seeding", seed.Value.Set("1"), nil)
	}
	rapid.Check(t, func(rt *rapid.T) {
		d := rapid.SampledFrom(oncehttptest.Dialects()).Draw(rt, "dialect")
		api := oncehttptest.NewAPI(d)
		m := &model{Sandbox: &rig.Sandbox{Server: &oncehttptest.Server{API: api}}, memory: memory.New()}
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if m.locked.Load() {
				w.WriteHeader(http.StatusUnauthorized)
				return
			}
			api.ServeHTTP(w, r)
		}))
		defer server.Close()
		api.SetCommitDelay(time.Millisecond)
		rig.RefuseWhen(m.Sandbox, "-", rapid.SampledFrom([]int{402, 422}).Draw(rt, "refusal"), "negative")

		m.T, m.Target, m.Base = t, server.URL+d.Path(), server.Client().Transport
		if d == oncehttptest.Balam && rapid.Bool().Draw(rt, "unprotected") {
			m.Target = server.URL + "/v1/quotes"
		}
		m.Cfg.Profile, _ = profile.Lookup(string(d))
		m.Cfg.Retry = oncehttp.RetryPolicy{MaxAttempts: rapid.IntRange(1, 3).Draw(rt, "attempts"), MaxWait: time.Microsecond}
		m.Cfg.Keys = []oncehttp.KeyStrategy{oncehttp.Random(), oncehttp.Derived(), oncehttp.ContentHash()}[rapid.IntRange(0, 2).Draw(rt, "keys")]
		m.open()
		defer func() { _ = m.Journal.Close() }()
		rt.Repeat(map[string]func(*rapid.T){
			"call": m.call, "call again": m.call, "fault": m.fault, "edit": m.edit, "jump": m.jump, "kill": m.kill,
			"restart": func(*rapid.T) { m.open() },
			"lock":    func(*rapid.T) { m.locked.Store(!m.locked.Load()) },
			"resume":  func(*rapid.T) { m.Resume(nil) },
			"":        m.check,
		})
	})
}

func (m *model) open() {
	if m.Journal != nil {
		_ = m.Journal.Close()
	}
	m.Use(rig.Must(oncehttp.NewJournal(m.memory.Handle(), oncehttp.WithClock(m.Now), oncehttp.WithRetention(math.MaxInt64))))
}

func (m *model) body(op int) string { return fmt.Sprintf(`{"op":%d,"amount":%d}`, op, m.amounts[op]) }

func (m *model) effectsOf(op int) (bodies []string) {
	for _, e := range m.Effects() {
		if strings.HasPrefix(string(e.Body), fmt.Sprintf(`{"op":%d,`, op)) {
			bodies = append(bodies, string(e.Body))
		}
	}
	return bodies
}

func (m *model) pick(t *rapid.T) int { return rapid.IntRange(0, len(m.amounts)-1).Draw(t, "op") }

func (m *model) call(t *rapid.T) {
	op := m.pick(t)
	got, effects := m.Send(strconv.Itoa(op), m.body(op)), m.effectsOf(op)
	succeeded := got.Status/100 == 2
	switch {
	case succeeded != got.Done:
		t.Fatalf("status %d, but Done is %t", got.Status, got.Done)
	case succeeded && !slices.Contains(effects, m.body(op)):
		t.Fatalf("%s was reported as a success, but the effects are %q", m.body(op), effects)
	case succeeded, got.InDoubt, errors.Is(got.Err, oncehttp.ErrInDoubt), errors.Is(got.Err, oncehttp.ErrConflict):
	case len(effects) > 0:
		t.Fatalf("status %d and error %v reported no effect, but there are %q", got.Status, got.Err, effects)
	}
}

// kill loses the journal in the middle of a call, so that its outcome is not recorded.
func (m *model) kill(t *rapid.T) {
	op, journal := m.pick(t), m.Journal
	m.Configure(func(c *oncehttp.Config) {
		c.Hooks = []oncehttp.Hooks{{OnAttempt: func(context.Context, oncehttp.Attempt) { _ = journal.Close() }}}
	})
	m.Send(strconv.Itoa(op), m.body(op))
	m.Cfg.Hooks = nil
	m.open()
}

func (m *model) fault(t *rapid.T) {
	m.Inject(rapid.SliceOfN(rapid.SampledFrom([]oncehttptest.Fault{
		oncehttptest.DropAfterCommit, oncehttptest.ErrorAfterCommit, oncehttptest.CutBody, oncehttptest.DropBeforeCommit,
		oncehttptest.ErrorBeforeCommit, oncehttptest.TooManyRequests, oncehttptest.SlowCommit,
	}), 1, 4).Draw(t, "faults")...)
}

func (m *model) edit(t *rapid.T) { m.amounts[m.pick(t)] = rapid.IntRange(-1, 2).Draw(t, "amount") }

func (m *model) jump(t *rapid.T) {
	m.Pass(rapid.SampledFrom([]time.Duration{time.Hour, 13 * time.Hour, 25 * time.Hour, 31 * 24 * time.Hour}).Draw(t, "by"))
}

func (m *model) check(t *rapid.T) {
	for op := range m.amounts {
		effects := m.effectsOf(op)
		if len(effects) > 1 {
			t.Fatalf("operation %d took effect %d times", op, len(effects))
		}
		state := oncehttp.Rejected
		if ops := m.List(oncehttp.Filter{Name: strconv.Itoa(op)}); len(ops) > 0 {
			state = ops[0].State
		}
		if state != oncehttp.Pending && (state == oncehttp.Done) != (len(effects) == 1) {
			t.Fatalf("operation %d is %s, with %d effects", op, state, len(effects))
		}
	}
}
