package send

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

const firstContactAttempts = 3

// A breaker notices failures that are not the records' fault, and would go on to
// the end of the file. Its methods return the reason to stop, or nil.
type breaker struct {
	limit int // zero: never stop

	mu        sync.Mutex
	connected bool // some attempt of this run got through
	failures  int  // calls in a row
}

// afterAttempt catches a host that was never there. An outage later on gets the
// full retries.
func (b *breaker) afterAttempt(a oncehttp.Attempt) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if op, ok := errors.AsType[*net.OpError](a.Err); !ok || op.Op != "dial" && op.Op != "proxyconnect" {
		b.connected = true
	}
	if b.connected || a.Number < firstContactAttempts || b.limit == 0 {
		return nil
	}
	return fmt.Errorf("the host cannot be reached: %w", a.Err)
}

func (b *breaker) afterCall(f outcome.Facts) error {
	if f.After.Attempts == 0 {
		return nil // the journal says nothing about the server
	}
	trouble := troubleOf(f)
	b.mu.Lock()
	defer b.mu.Unlock()
	if trouble == "" {
		b.failures = 0
		return nil
	}
	if b.failures++; b.failures != b.limit {
		return nil
	}
	return fmt.Errorf("%s in a row failed, and %s (--stop-after 0 carries on)", terminal.Plural(b.limit, "request"), trouble)
}

func troubleOf(f outcome.Facts) string {
	switch o := f.Outcome(); {
	case f.Throttled():
		return fmt.Sprintf("the server answers %d to throttle them: wait, or lower --rate", f.Status)
	case f.Status == http.StatusUnauthorized, f.Status == http.StatusForbidden, f.Status == http.StatusProxyAuthRequired:
		return fmt.Sprintf("the server answers %d: check the credentials", f.Status)
	case errors.Is(f.Err, oncehttp.ErrInvalidKey):
		return "the server refuses the keys: check --profile"
	case f.Status/100 == 3 && o.ExitCode() != outcome.ExitDone:
		return "the server redirects: check --url"
	case f.Status/100 == 2 && o == outcome.InDoubt:
		return fmt.Sprintf("the server answers %d with an error or a web page, such as a sign-in: check --url and the credentials", f.Status)
	case o.ExitCode() == outcome.ExitUnfinished:
		return "the server gives no clear answer"
	}
	return ""
}
