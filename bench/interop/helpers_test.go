package interop

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

const (
	order        = `{"amount":100}`
	changedOrder = `{"amount":999}`
)

var (
	quickRetries = oncehttp.RetryPolicy{MinWait: time.Millisecond, MaxWait: 5 * time.Millisecond}
	// noRetries leaves retrying to the code above the transport.
	noRetries = oncehttp.RetryPolicy{MaxAttempts: 1}
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func wantError(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func wantText(t *testing.T, what, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("%s = %q, want it to contain %q", what, got, want)
	}
}

// eventually waits until happened says so.
func eventually(t *testing.T, what string, happened func() bool) {
	t.Helper()
	deadline := time.Now().Add(2 * time.Minute)
	for !happened() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
		time.Sleep(5 * time.Millisecond)
	}
}

// refs returns the references of n orders, in order.
func refs(n int) []string {
	all := make([]string, n)
	for i := range all {
		all[i] = fmt.Sprintf("R-%03d", i+1)
	}
	return all
}

// wantEachOnce checks that a server made what is in want, in any order, and no more.
func wantEachOnce(t *testing.T, made, want []string) {
	t.Helper()
	slices.Sort(made)
	if !slices.Equal(made, want) {
		t.Errorf("the server made %d: %v\nwant %d: %v", len(made), made, len(want), want)
	}
}

// newSandbox starts an API whose first writes meet these faults.
func newSandbox(t *testing.T, faults ...oncehttptest.Fault) *oncehttptest.Server {
	srv := oncehttptest.NewServer(oncehttptest.Generic)
	t.Cleanup(srv.Close)
	srv.Inject(faults...)
	return srv
}

func soleEffect(t *testing.T, api *oncehttptest.API) oncehttptest.Effect {
	t.Helper()
	effects := api.Effects()
	if len(effects) != 1 {
		t.Fatalf("%d effects, want 1", len(effects))
	}
	return effects[0]
}

func journalPath(t *testing.T) string { return filepath.Join(t.TempDir(), "ops.db") }

func openJournal(t *testing.T, path string) *oncehttp.Journal {
	t.Helper()
	journal, err := oncehttp.OpenJournal(path)
	must(t, err)
	t.Cleanup(func() { must(t, journal.Close()) })
	return journal
}

func newJournal(t *testing.T) *oncehttp.Journal { return openJournal(t, journalPath(t)) }

func soleOperation(t *testing.T, journal *oncehttp.Journal) oncehttp.Operation {
	t.Helper()
	var ops []oncehttp.Operation
	for op, err := range journal.List(t.Context(), oncehttp.Filter{}) {
		must(t, err)
		ops = append(ops, op)
	}
	if len(ops) != 1 {
		t.Fatalf("the journal has %d operations, want 1", len(ops))
	}
	return ops[0]
}

func named(ctx context.Context) context.Context { return oncehttp.WithOperation(ctx, "order-42") }

// A reply is a response that has been read and closed.
type reply struct {
	oncehttp.Result
	status int
	body   string
}

// post sends JSON, with headers given as name and value in turn.
func post(ctx context.Context, client *http.Client, url, body string, headers ...string) (reply, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, url, strings.NewReader(body))
	if err != nil {
		return reply{}, err
	}
	req.Header.Set("Content-Type", "application/json")
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	resp, err := client.Do(req)
	if err != nil {
		return reply{}, err
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	result, _ := oncehttp.ResultOf(resp)
	return reply{result, resp.StatusCode, string(data)}, err
}
