//go:build unix

package e2e

import (
	"bytes"
	"encoding/json"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

// A world is an API, and a job to run against it.
type world struct {
	*oncehttptest.API
	t   testing.TB
	job job

	mu        sync.Mutex
	keys      map[string]string // every key that arrived, and its operation
	furthest  int               // the last operation of which anything arrived
	onRequest func()

	changed  map[string]bool // operations that were corrected, and so may have had other keys
	searches atomic.Int64
	bodies   map[int][]string // of the first audited effects
	audited  int

	// No request stays in flight while the clock jumps: those that are being
	// handled end first, and those of earlier workers are dropped.
	epoch       sync.RWMutex
	oldestToken int
}

func newWorld(t testing.TB, d oncehttptest.Dialect, http2 bool) *world {
	w := &world{API: oncehttptest.NewAPI(d), t: t, keys: map[string]string{}, changed: map[string]bool{}, bodies: map[int][]string{}}
	w.SetCommitDelay(5 * time.Millisecond)
	server := httptest.NewUnstartedServer(http.HandlerFunc(w.serve))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	w.job = job{Profile: string(d), Journal: filepath.Join(t.TempDir(), "state", "ops.db"), Ops: 1}
	if server.EnableHTTP2 = http2; http2 {
		server.StartTLS()
		w.job.Certificate = server.Certificate().Raw
	} else {
		server.Start()
	}
	t.Cleanup(server.Close)
	w.job.URL = server.URL + d.Path()
	return w
}

func (w *world) serve(rw http.ResponseWriter, r *http.Request) {
	w.epoch.RLock()
	defer w.epoch.RUnlock()
	if token, _ := strconv.Atoi(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")); token < w.oldestToken {
		panic(http.ErrAbortHandler)
	}
	if r.Method == http.MethodGet {
		w.searches.Add(1)
	} else {
		w.note(r.Header.Get("Idempotency-Key"), r.Header.Get("N"))
	}
	w.ServeHTTP(rw, r)
}

func (w *world) note(key, name string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	n, _ := strconv.Atoi(name)
	w.furthest = max(w.furthest, n)
	if key != "" {
		w.keys[key] = name
	}
	if w.onRequest != nil {
		w.onRequest()
	}
}

func eachProtocol(t *testing.T, test func(t *testing.T, w *world)) {
	for name, http2 := range map[string]bool{"HTTP1": false, "HTTP2": true} {
		t.Run(name, func(t *testing.T) { test(t, newWorld(t, oncehttptest.Banked, http2)) })
	}
}

func (w *world) check(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

// A worker is a process that runs a job.
type worker struct {
	*exec.Cmd
	gun    io.Closer
	output bytes.Buffer
	exited chan struct{}
}

// prepare starts a process that waits for its gun to be closed.
func (w *world) prepare(j job) *worker {
	spec, err := json.Marshal(j)
	w.check(err)
	p := &worker{Cmd: exec.CommandContext(w.t.Context(), os.Args[0]), exited: make(chan struct{})}
	p.Env = append(os.Environ(), jobVariable+"="+string(spec), "GORACE=atexit_sleep_ms=0")
	p.Stdout, p.Stderr = &p.output, &p.output
	p.gun, err = p.StdinPipe()
	w.check(err)
	w.check(p.Start())
	go func() {
		_ = p.Wait() // ProcessState has it
		close(p.exited)
	}()
	w.t.Cleanup(func() { <-p.exited })
	return p
}

// start runs n copies of a job, from the same instant.
func (w *world) start(j job, n int) []*worker {
	workers := make([]*worker, n)
	for i := range workers {
		workers[i] = w.prepare(j)
	}
	for _, p := range workers {
		w.check(p.gun.Close())
	}
	return workers
}

func (w *world) wantExit(p *worker, code int) string {
	w.t.Helper()
	if <-p.exited; p.ProcessState.ExitCode() != code {
		w.t.Fatalf("the worker ended with %v, want exit code %d:\n%s", p.ProcessState, code, &p.output)
	}
	return p.output.String()
}

func (w *world) run(j job) string {
	w.t.Helper()
	return w.wantExit(w.start(j, 1)[0], 0)
}

func (w *world) wantKilled(p *worker) {
	w.t.Helper()
	if <-p.exited; p.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGKILL {
		w.t.Fatalf("the worker ended with %v, want a kill:\n%s", p.ProcessState, &p.output)
	}
}

func (w *world) kill(p *worker) {
	w.t.Helper()
	_ = p.Process.Kill() // wantKilled says more about a worker that has already gone
	w.wantKilled(p)
}

// killAfter kills p a moment after so many more requests have arrived.
func (w *world) killAfter(p *worker, requests int, moment time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.onRequest = func() {
		switch requests--; requests {
		case 0:
			time.AfterFunc(moment, func() { _ = p.Process.Kill() })
		case -w.job.Callers: // on a busy machine, before it has finished the job
			_ = p.Process.Kill()
		}
	}
}

// await returns when cond holds, which must be while p lives.
func (w *world) await(p *worker, cond func() bool) {
	w.t.Helper()
	for !cond() {
		select {
		case <-p.exited:
			w.t.Fatalf("the worker ended early with %v:\n%s", p.ProcessState, &p.output)
		case <-time.After(200 * time.Microsecond):
		}
	}
}
