package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

// Short names for what nearly every test expects.
const (
	created        = outcome.Created
	alreadyDone    = outcome.AlreadyDone
	resent         = outcome.Resent
	repeat         = outcome.Repeat
	rejected       = outcome.Rejected
	conflict       = outcome.Conflict
	inDoubt        = outcome.InDoubt
	notSent        = outcome.NotSent
	wouldSend      = outcome.WouldSend
	exitDone       = outcome.ExitDone
	exitRejected   = outcome.ExitRejected
	exitUsage      = outcome.ExitUsage
	exitUnfinished = outcome.ExitUnfinished
)

type result = outcome.Result

// binary is the installed command, which every test runs outside the checkout.
var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "oncehttp-bin-")
	must(err)
	defer os.RemoveAll(dir)
	args := []string{"install", "-buildvcs=false"}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		args = append(args, "-race")
	}
	install := exec.Command("go", args...)
	install.Env = append(os.Environ(), "GOBIN="+dir)
	install.Stderr = os.Stderr
	must(install.Run())
	binary, err = exec.LookPath(filepath.Join(dir, "oncehttp"))
	must(err)
	m.Run()
}

// A user has a folder, a state folder, an environment and an API of their own.
type user struct {
	t                testing.TB
	dir, state, temp string
	env              []string
	api              *oncehttptest.Server
	dialect          oncehttptest.Dialect
}

func newUser(t testing.TB, d oncehttptest.Dialect) *user {
	if t, ok := t.(*testing.T); ok {
		t.Parallel()
	}
	u := &user{t: t, dir: t.TempDir(), state: t.TempDir(), temp: t.TempDir(), api: oncehttptest.NewServer(d), dialect: d}
	t.Cleanup(u.api.Close)
	u.env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "ONCEHTTP_") })
	u.env = append(u.env, "XDG_STATE_HOME="+u.state, "TMPDIR="+u.temp, "TMP="+u.temp, "GORACE=atexit_sleep_ms=0 halt_on_error=1")
	return u
}

func (u *user) url() string { return u.api.URL + u.dialect.Path() }

func (u *user) write(name, content string) {
	u.t.Helper()
	if err := os.WriteFile(filepath.Join(u.dir, name), []byte(content), 0o600); err != nil {
		u.t.Fatal(err)
	}
}

// deals returns a table with the IDs 001 to n, on lines 2 to n+1.
func deals(n int) string {
	var b strings.Builder
	b.WriteString("ref,name,amount\n")
	for i := 1; i <= n; i++ {
		fmt.Fprintf(&b, "%03d,Firm %d,%d.50\n", i, i, i)
	}
	return b.String()
}

// sendArgs sends deals.csv to the user's API. Later flags override earlier ones.
func (u *user) sendArgs(more ...string) []string {
	return append([]string{"send", "deals.csv", "--url", u.url(), "--profile", string(u.dialect), "--id", "ref"}, more...)
}

func (u *user) send(more ...string) *process { return u.run(u.sendArgs(more...)...) }

func (u *user) run(args ...string) *process { return u.command(args...).start().wait() }

func (u *user) wantEffects(n int) {
	u.t.Helper()
	seen := map[string]bool{}
	for _, e := range u.api.Effects() {
		id := e.Tenant + e.Path + string(e.Body)
		if seen[id] {
			u.t.Errorf("%s took effect twice", e.Body)
		}
		seen[id] = true
	}
	if got := u.api.EffectCount(); got != n {
		u.t.Errorf("the server saw %d effects, want %d", got, n)
	}
}

// holdAfter lets n writes through and holds the rest. It returns a function that
// waits until some are held, and one that lets all go on.
func (u *user) holdAfter(n int) (waitForHeld func(int), release func()) {
	var arrived atomic.Int64
	gate := make(chan struct{})
	u.api.SetCheck(func(r *http.Request, _ []byte) *oncehttptest.Refusal {
		if arrived.Add(1) > int64(n) {
			select {
			case <-gate:
			case <-r.Context().Done(): // and takes effect, with nobody to hear of it
			}
		}
		return nil
	})
	waitForHeld = func(held int) { eventually(u.t, func() bool { return arrived.Load() >= int64(n+held) }) }
	return waitForHeld, sync.OnceFunc(func() { close(gate) })
}

func eventually(t testing.TB, done func() bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for !done() {
		if ctx.Err() != nil {
			t.Fatal("gave up waiting")
		}
		time.Sleep(5 * time.Millisecond)
	}
}

type process struct {
	*exec.Cmd
	t        testing.TB
	out, log bytes.Buffer
}

func (u *user) command(args ...string) *process {
	p := &process{Cmd: exec.CommandContext(u.t.Context(), binary, args...), t: u.t}
	p.Dir = u.dir
	p.Env = u.env
	p.Stdout = &p.out
	p.Stderr = &p.log
	return p
}

func (p *process) start() *process {
	p.t.Helper()
	if err := p.Start(); err != nil {
		p.t.Fatal(err)
	}
	return p
}

func (p *process) wait() *process {
	_ = p.Wait() // want checks the exit code
	return p
}

func (p *process) interrupt() {
	if runtime.GOOS == "windows" {
		p.t.Skip("Windows cannot send an interrupt")
	}
	must(p.Process.Signal(os.Interrupt))
}

// want checks the exit code, and that standard error has each phrase.
func (p *process) want(code outcome.ExitCode, phrases ...string) *process {
	p.t.Helper()
	if got := p.ProcessState.ExitCode(); got != int(code) {
		p.t.Fatalf("%q: exit code %d, want %d\n%s%s", p.Args[1:], got, code, &p.out, &p.log)
	}
	for _, phrase := range phrases {
		if !strings.Contains(p.log.String(), phrase) {
			p.t.Errorf("%q: standard error lacks %q:\n%s", p.Args[1:], phrase, &p.log)
		}
	}
	return p
}

func (p *process) neverShows(texts ...string) {
	p.t.Helper()
	for _, text := range texts {
		if all := p.out.String() + p.log.String(); strings.Contains(all, text) {
			p.t.Errorf("the output shows %q:\n%q", text, all)
		}
	}
}

func decodeLines[T any](p *process) (all []T) {
	p.t.Helper()
	for line := range strings.Lines(p.out.String()) {
		var v T
		if err := json.Unmarshal([]byte(line), &v); err != nil {
			p.t.Fatalf("%q: %v", line, err)
		}
		all = append(all, v)
	}
	return all
}

// results returns the output in the order of the input.
func (p *process) results() []result {
	p.t.Helper()
	return slices.SortedFunc(slices.Values(decodeLines[result](p)), func(a, b result) int { return a.Line - b.Line })
}

func (p *process) wantOutcomes(want ...outcome.Outcome) *process {
	p.t.Helper()
	var got []outcome.Outcome
	for _, r := range p.results() {
		got = append(got, r.Outcome)
	}
	if !slices.Equal(got, want) {
		p.t.Errorf("got outcomes %v, want %v\n%s", got, want, &p.log)
	}
	return p
}

func wantEqual[T comparable](t testing.TB, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got  %v\nwant %v", got, want)
	}
}

func wantEmptyDir(t testing.TB, dir string) {
	t.Helper()
	if entries, err := os.ReadDir(dir); len(entries) > 0 || err != nil {
		t.Errorf("%s holds %v, %v; want nothing", dir, entries, err)
	}
}
