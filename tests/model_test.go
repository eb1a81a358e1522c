package tests

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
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
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store/memory"
)

// A model drives a client through calls, faults, restarts, clock jumps, corrections, new
// tokens and lookups, and holds what it was told against the server's own record.
type model struct {
	*rig.Sandbox
	memory  *memory.Store
	amounts [2]int       // each operation's current body; a negative one is invalid
	edited  [2]bool      // whether it has had another
	tokens  int          // how many the client has drawn
	expired atomic.Int32 // the gateway's status for the client's token; zero if it is good
}

func TestEveryHistoryKeepsThePromise(t *testing.T) {
	t.Parallel()
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		rig.Equal(t, "seeding", seed.Value.Set("1"), nil)
	}
	for _, d := range append(oncehttptest.Dialects(), oncehttptest.Keyless) {
		t.Run(string(d), func(t *testing.T) {
			t.Parallel()
			rapid.Check(t, func(rt *rapid.T) { runHistory(t, rt, d) })
		})
	}
}

func runHistory(t *testing.T, rt *rapid.T, d oncehttptest.Dialect) {
	m := &model{Sandbox: &rig.Sandbox{Server: &oncehttptest.Server{API: oncehttptest.NewAPI(d)}}, memory: memory.New()}
	server := httptest.NewServer(http.HandlerFunc(m.gateway))
	defer server.Close()
	m.SetCommitDelay(time.Millisecond)
	m.SetRetryAfter(0)
	rig.RefuseWhen(m.Sandbox, "-", rapid.SampledFrom([]int{400, 402, 422}).Draw(rt, "refusal"), "negative")

	m.T, m.Target, m.Base = t, server.URL+d.Path(), server.Client().Transport
	if d == oncehttptest.Balam && rapid.Bool().Draw(rt, "unprotected") {
		m.Target = server.URL + "/v1/quotes"
	}
	m.Cfg.Profile, _ = profile.Lookup(string(d))
	m.Cfg.Retry = oncehttp.RetryPolicy{MaxAttempts: rapid.IntRange(1, 3).Draw(rt, "attempts"), MaxWait: time.Microsecond}
	m.Cfg.Keys = []oncehttp.KeyStrategy{oncehttp.Random(), oncehttp.Derived(), oncehttp.ContentHash()}[rapid.IntRange(0, 2).Draw(rt, "keys")]
	if rapid.Bool().Draw(rt, "scoped") {
		m.Cfg.Scope = func(*http.Request) string { return "the account" }
	}
	if rapid.Bool().Draw(rt, "searchable") {
		m.SetSearchLag(5 * time.Minute)
		m.Cfg.Lookup = m.lookUp
	}
	m.open()
	defer func() { _ = m.Journal.Close() }()
	rt.Repeat(map[string]func(*rapid.T){
		"call": m.call, "call into faults": m.callIntoFaults, "correct": m.correct, "kill": m.kill,
		"fault": m.fault, "jump": m.jump, "token": m.rotate, "resolve": m.resolve, "reissue": m.reissue,
		"restart": func(*rapid.T) { m.open() },
		"resume":  func(*rapid.T) { m.Resume(m.authorize) },
		"":        m.check,
	})
	if m.Cfg.Lookup != nil {
		m.finish(rt)
	}
}

// finish checks that a search settles all that it can.
func (m *model) finish(t *rapid.T) {
	m.expired.Store(0)
	for op := range m.amounts {
		// Each injected fault that is left may cost a round. The waits grow past every
		// window, since a key that the server has for another body is refused until then.
		for round := 0; m.operation(op).State == oncehttp.Pending && !m.needsAPerson(op); round++ {
			if round == 200 {
				t.Fatalf("operation %d is still pending: %+v", op, m.operation(op))
			}
			m.Pass(11 * time.Minute << min(round, 12))
			m.Resume(m.authorize)
		}
	}
	m.check(t)
}

// needsAPerson reports whether a search may prove nothing. What it finds may be the
// request before a correction, and with a new token it may search another account.
func (m *model) needsAPerson(op int) bool {
	if len(m.effectsOf(op)) > 0 {
		return m.edited[op] && m.operation(op).Key != ""
	}
	return m.tokens > 0 && m.Cfg.Scope == nil
}

// gateway refuses an expired token before the API can look at the key.
func (m *model) gateway(w http.ResponseWriter, r *http.Request) {
	if status := m.expired.Load(); status != 0 {
		rig.Says(int(status), `{"code":"session_expired"}`, "Content-Type", "application/json")(w, r)
		return
	}
	m.ServeHTTP(w, r)
}

func (m *model) open() {
	if m.Journal != nil {
		_ = m.Journal.Close()
	}
	m.Use(rig.Must(oncehttp.NewJournal(m.memory.Handle(), oncehttp.WithClock(m.Now), oncehttp.WithRetention(math.MaxInt64))))
}

func (m *model) token() string { return fmt.Sprint("Bearer token-number-", m.tokens) }

func (m *model) authorize(req *http.Request, _ oncehttp.Operation) error {
	req.Header.Set("Authorization", m.token())
	return nil
}

// lookUp searches by the operation's name, through the client itself.
func (m *model) lookUp(ctx context.Context, op oncehttp.Operation) (*http.Response, error) {
	req := rig.Must(http.NewRequestWithContext(ctx, http.MethodGet, op.URL+"?op="+op.Name, nil))
	req.Header.Set("Authorization", m.token())
	resp, err := m.HTTPClient.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	var found struct{ Data []json.RawMessage }
	switch err := json.NewDecoder(resp.Body).Decode(&found); {
	case err != nil || resp.StatusCode != http.StatusOK:
		return nil, errors.Join(errors.New(resp.Status), err)
	case len(found.Data) == 0:
		return nil, oncehttp.ErrNotFound
	}
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(bytes.NewReader(found.Data[0]))}, nil
}

func (m *model) body(op int) string { return fmt.Sprintf(`{"op":%d,"amount":%d}`, op, m.amounts[op]) }

func (m *model) send(op int) rig.Reply {
	return m.Send(strconv.Itoa(op), m.body(op), "Authorization", m.token())
}

func (m *model) effectsOf(op int) (bodies []string) {
	for _, e := range m.Effects() {
		if strings.HasPrefix(string(e.Body), fmt.Sprintf(`{"op":%d,`, op)) {
			bodies = append(bodies, string(e.Body))
		}
	}
	return bodies
}

// operation returns what the journal has. One that it lacks has had no effect.
func (m *model) operation(op int) oncehttp.Operation {
	if ops := m.List(oncehttp.Filter{Name: strconv.Itoa(op)}); len(ops) > 0 {
		return ops[0]
	}
	return oncehttp.Operation{State: oncehttp.Rejected}
}

func (m *model) pick(t *rapid.T) int { return rapid.IntRange(0, len(m.amounts)-1).Draw(t, "op") }

func (m *model) call(t *rapid.T) { m.judge(t, m.pick(t)) }

func (m *model) callIntoFaults(t *rapid.T) {
	m.fault(t)
	m.call(t)
}

func (m *model) correct(t *rapid.T) {
	op := m.pick(t)
	m.edit(t, op)
	m.judge(t, op)
}

func (m *model) edit(t *rapid.T, op int) {
	m.amounts[op], m.edited[op] = rapid.IntRange(-1, 2).Draw(t, "amount"), true
}

// judge makes a call, and checks that what it reports is true.
func (m *model) judge(t *rapid.T, op int) {
	got, effects := m.send(op), m.effectsOf(op)
	t.Logf("%s: status %d, body %q, error %v, %+v", m.body(op), got.Status, got.Body, got.Err, got.Result)
	switch {
	case got.Done && got.Status/100 != 2, !got.Done && strings.Contains(got.Body, `"res_`):
		t.Fatalf("status %d and body %q, but Done is %t", got.Status, got.Body, got.Done)
	case got.Done && !slices.Contains(effects, m.body(op)):
		t.Fatalf("%s was reported as a success, but the effects are %q", m.body(op), effects)
	case got.Done, got.InDoubt, errors.Is(got.Err, oncehttp.ErrInDoubt), errors.Is(got.Err, oncehttp.ErrConflict):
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
	if rapid.Bool().Draw(t, "corrected") {
		m.edit(t, op)
	}
	m.send(op)
	m.Cfg.Hooks = nil
	m.open()
}

func (m *model) fault(t *rapid.T) {
	m.Inject(rapid.SliceOfN(rapid.SampledFrom(oncehttptest.Faults()), 1, 3).Draw(t, "faults")...)
}

func (m *model) jump(t *rapid.T) {
	m.Pass(rapid.SampledFrom([]time.Duration{time.Minute, 11 * time.Minute, time.Hour, 13 * time.Hour, 25 * time.Hour, 31 * 24 * time.Hour}).Draw(t, "by"))
}

// rotate expires the client's token, or replaces it with another of the same account.
func (m *model) rotate(t *rapid.T) {
	if m.expired.Load() == 0 && rapid.Bool().Draw(t, "expires") {
		m.expired.Store(rapid.SampledFrom([]int32{400, 401, 403, 404, 422}).Draw(t, "status"))
		return
	}
	old := m.token()
	m.tokens++
	m.SameTenant(old, m.token())
	m.expired.Store(0)
}

// resolve is an operator who finds no trace of a pending operation at the provider.
func (m *model) resolve(t *rapid.T) {
	op := m.pick(t)
	if found := m.operation(op); found.State == oncehttp.Pending && len(m.effectsOf(op)) == 0 {
		if err := m.Journal.ResolveRejected(m.T.Context(), found.ID); err != nil {
			t.Fatal(err)
		}
	}
}

// reissue is tried in any state, since refusing is the journal's job.
func (m *model) reissue(t *rapid.T) {
	found := m.operation(m.pick(t))
	if err := m.Journal.Reissue(m.T.Context(), found.ID); err == nil && found.State != oncehttp.Rejected {
		t.Fatalf("an operation that is %s was reissued", found.State)
	}
}

func (m *model) check(t *rapid.T) {
	for op := range m.amounts {
		effects, state := m.effectsOf(op), m.operation(op).State
		if len(effects) > 1 {
			t.Fatalf("operation %d took effect %d times", op, len(effects))
		}
		if state != oncehttp.Pending && (state == oncehttp.Done) != (len(effects) == 1) {
			t.Fatalf("operation %d is %s, with %d effects", op, state, len(effects))
		}
	}
}
