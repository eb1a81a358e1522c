package rig

import (
	"errors"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/oncehttp/oncehttp"
)

// A Reply is all that a call returned. Its methods are checks.
type Reply struct {
	T testing.TB
	oncehttp.Result
	Status  int
	Header  http.Header
	Body    string
	Err     error // the call's
	ReadErr error // from reading the body
}

// Is checks for a whole response with this status.
func (r Reply) Is(status int) Reply {
	r.T.Helper()
	whole := r.Err == nil && r.ReadErr == nil
	if !whole || r.Status != status {
		r.T.Fatalf("got status %d, body %.200q, errors %v and %v; want status %d", r.Status, r.Body, r.Err, r.ReadErr, status)
	}
	return r
}

// Succeeds checks for a done write with a 201, or with the 200 that replays one.
func (r Reply) Succeeds() Reply {
	r.T.Helper()
	if r.Status != http.StatusOK {
		r.Is(http.StatusCreated)
	}
	if !r.Done {
		r.T.Errorf("got status %d with %+v, want it done", r.Status, r.Result)
	}
	return r.Is(r.Status)
}

// Fails checks for an error that wraps want.
func (r Reply) Fails(want error) *oncehttp.OperationError {
	r.T.Helper()
	if !errors.Is(r.Err, want) {
		r.T.Fatalf("got status %d and error %v, want %v", r.Status, r.Err, want)
	}
	e, _ := errors.AsType[*oncehttp.OperationError](r.Err)
	return e
}

// Conflicts checks for a conflict.
func (r Reply) Conflicts() *oncehttp.ConflictError {
	r.T.Helper()
	_ = r.Fails(oncehttp.ErrConflict)
	e, _ := errors.AsType[*oncehttp.ConflictError](r.Err)
	return e
}

// FailsPlainly checks for an error that claims no doubt.
func (r Reply) FailsPlainly(text string) {
	r.T.Helper()
	plain := r.Err != nil && !errors.Is(r.Err, oncehttp.ErrInDoubt)
	if !plain || !strings.Contains(r.Err.Error(), text) {
		r.T.Fatalf("got status %d and error %v, want a plain error about %q", r.Status, r.Err, text)
	}
}

// Concurrently starts n calls, and returns a func that waits for their replies.
func Concurrently(n int, call func(i int) Reply) func() []Reply {
	replies := make([]Reply, n)
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { replies[i] = call(i) })
	}
	return func() []Reply {
		wg.Wait()
		return replies
	}
}
