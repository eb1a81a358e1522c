//go:build unix

package e2e

import (
	"context"
	"crypto/rand"
	"net/http"
	"os"
	"sync/atomic"
	"syscall"

	"github.com/oncehttp/oncehttp/store"
)

type step string

const (
	atRandom      step = "at a random moment"
	beforeKey     step = "before the key is stored"
	beforeSending step = "before sending"
	afterSending  step = "after sending"
	beforeOutcome step = "before the outcome is stored"
)

// A fuse kills the process at a chosen step.
type fuse struct {
	at   step
	left atomic.Int64
}

// reach lets no goroutine past the step once the fuse has burnt down.
func (f *fuse) reach(s step) {
	if f != nil && f.at == s && f.left.Add(-1) <= 0 {
		_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
		select {}
	}
}

type mortalStore struct {
	store.Store
	fuse *fuse
}

func (s mortalStore) Put(ctx context.Context, rec store.Record, prev store.Revision) error {
	if rec.Held {
		s.fuse.reach(beforeKey)
	} else {
		s.fuse.reach(beforeOutcome)
	}
	return s.Store.Put(ctx, rec, prev)
}

// attemptHeader tells a new attempt from a copy that net/http has resent by itself.
const attemptHeader = "Attempt"

type mortalTransport struct {
	*http.Transport
	fuse *fuse
}

func (t mortalTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	t.fuse.reach(beforeSending)
	defer t.fuse.reach(afterSending)
	req = req.Clone(req.Context())
	req.Header.Set(attemptHeader, rand.Text())
	return t.Transport.RoundTrip(req)
}
