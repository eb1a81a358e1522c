package interop

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

// A job makes one write in a child process, and returns the ID of what it created.
type job func(ctx context.Context, journal *oncehttp.Journal, url string) (string, error)

var jobs = map[string]job{
	"stripe":              stripeJob,
	"stripe, its own key": stripeJobWithSDKKeys,
	"river":               riverJob,
	"resty":               restyJob,
	"oauth2 above":        oauthJob(tokensAbove),
	"oauth2 below":        oauthJob(tokensBelow),
}

const jobVariable = "INTEROP_JOB"

// TestMain turns the test binary into a job when a restart runs it.
func TestMain(m *testing.M) {
	name := os.Getenv(jobVariable)
	if name == "" {
		os.Exit(m.Run())
	}
	for name, s := range sdks {
		jobs[name] = s.job
	}
	if err := runJob(jobs[name], os.Args[1], os.Args[2], os.Args[3]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func runJob(run job, path, url, operation string) error {
	journal, err := oncehttp.OpenJournal(path)
	if err != nil {
		return err
	}
	ctx := context.Background()
	if operation != "" {
		ctx = oncehttp.WithOperation(ctx, operation)
	}
	id, err := run(ctx, journal, url)
	fmt.Print(id)
	return errors.Join(err, journal.Close())
}

// A restart runs one job several times against one API and one journal file.
type restart struct {
	*oncehttptest.API
	t              *testing.T
	job, operation string
	journal, url   string
	committed      chan struct{}
}

// newRestart starts an API that commits its first request and never answers it.
// An empty operation leaves the job's write unnamed.
func newRestart(t *testing.T, job, operation string) *restart {
	return newRestartBehind(t, func(sandbox http.Handler) http.Handler { return sandbox }, job, operation)
}

func newRestartBehind(t *testing.T, front front, job, operation string) *restart {
	r := &restart{
		API:       oncehttptest.NewAPI(oncehttptest.Generic),
		t:         t,
		job:       job,
		operation: operation,
		journal:   journalPath(t),
		committed: make(chan struct{}),
	}
	var held atomic.Bool
	srv := httptest.NewServer(front(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if held.Swap(true) {
			r.ServeHTTP(w, req)
			return
		}
		r.ServeHTTP(httptest.NewRecorder(), req)
		close(r.committed)
		<-req.Context().Done()
	})))
	t.Cleanup(srv.Close)
	r.url = srv.URL
	return r
}

func (r *restart) command(env []string) *exec.Cmd {
	self, err := os.Executable()
	must(r.t, err)
	cmd := exec.CommandContext(r.t.Context(), self, r.journal, r.url, r.operation)
	// Under -race a process otherwise sleeps for a second as it exits.
	cmd.Env = append(os.Environ(), jobVariable+"="+r.job, "GORACE=atexit_sleep_ms=0")
	cmd.Env = append(cmd.Env, env...)
	cmd.Stderr = r.t.Output()
	return cmd
}

// killAfterCommit runs the job, and kills it while it waits for its answer.
func (r *restart) killAfterCommit(env ...string) {
	r.t.Helper()
	cmd := r.command(env)
	must(r.t, cmd.Start())
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	select {
	case err := <-exited:
		r.t.Fatalf("the job ended before the server committed: %v", err)
	case <-r.committed:
	}
	must(r.t, cmd.Process.Kill())
	if err := <-exited; err == nil {
		r.t.Fatal("the job finished before it was killed")
	}
	soleEffect(r.t, r.API)
}

// rerun runs the job to its end, and returns the ID that it got.
func (r *restart) rerun(env ...string) string {
	r.t.Helper()
	out, err := r.command(env).Output()
	must(r.t, err)
	return strings.TrimSpace(string(out))
}

// checkOneEffect checks that the job's write happened once, was asked for twice, and
// is done in the journal under the key that the server saw.
func (r *restart) checkOneEffect() {
	r.t.Helper()
	op := soleOperation(r.t, openJournal(r.t, r.journal))
	equal(r.t, "state", op.State, oncehttp.Done)
	equal(r.t, "the server's key", soleEffect(r.t, r.API).Key, op.Key)
	equal(r.t, "requests", r.Requests(), 2)
}
