//go:build unix

package e2e

import (
	"bytes"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"
)

// A worker is a process that runs a job.
type worker struct {
	*exec.Cmd
	gun    io.Closer
	output bytes.Buffer
	exited chan struct{}
}

// prepare starts a process that waits for its gun to be closed.
func (w *world) prepare(j job) *worker {
	w.mu.Lock()
	w.latest = j
	w.mu.Unlock()

	spec, err := json.Marshal(j)
	w.check(err)
	p := &worker{Cmd: exec.CommandContext(w.t.Context(), os.Args[0]), exited: make(chan struct{})}
	p.Env = append(os.Environ(), jobVariable+"="+string(spec), "GORACE=atexit_sleep_ms=0")
	p.Stdout = &p.output
	p.Stderr = &p.output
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
	<-p.exited
	if p.ProcessState.ExitCode() != code {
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
	<-p.exited
	if p.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGKILL {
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
		requests--
		switch requests {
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
