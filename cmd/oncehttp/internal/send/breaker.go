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
	"github.com/oncehttp/oncehttp/internal/attempt"
)

// firstContactAttempts is how often a run tries to connect before it gives up on the host.
const firstContactAttempts = 3

// A breaker notices failures that are not the records' fault, and would go on to
// the end of the file. Its methods return the reason to stop, or nil.
type breaker struct {
	limit int // zero: never stop

	mu        sync.Mutex // guards what follows
	connected bool       // some attempt of this run got through
	failures  int        // calls in a row
}

// afterAttempt catches a host that was never there. An outage later on gets the
// full retries.
func (b *breaker) afterAttempt(a oncehttp.Attempt) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !failedToConnect(a.Err) {
		b.connected = true
	}
	if b.connected || a.Number < firstContactAttempts || b.limit == 0 {
		return nil
	}
	return fmt.Errorf("the host cannot be reached: %w", a.Err)
}

func failedToConnect(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && (op.Op == "dial" || op.Op == "proxyconnect")
}

func (b *breaker) afterCall(f outcome.Facts) error {
	if b.limit == 0 {
		return nil
	}
	if err := proxyRefusal(f); err != nil {
		return err
	}
	heardOfServer := f.After.Attempts > 0 || f.MissedTurn()
	if !heardOfServer || f.After.FromJournal {
		return nil
	}
	trouble := troubleOf(f)
	if trouble == noClearAnswer && f.Before.InDoubt {
		// A record that was in doubt already may fail alone, on every run. A few of those at
		// the top of the file must not keep the run from the rest.
		return nil
	}

	b.mu.Lock()
	defer b.mu.Unlock()
	if trouble == "" {
		b.failures = 0
		return nil
	}
	b.failures++
	if b.failures != b.limit {
		return nil
	}
	return fmt.Errorf("%s in a row failed, and %s (--stop-after 0 carries on)", terminal.Plural(b.limit, "request"), trouble)
}

// proxyRefusal is a reason to stop at once, since a proxy that refuses one record refuses all.
func proxyRefusal(f outcome.Facts) error {
	const cure = "put its credentials in HTTPS_PROXY or HTTP_PROXY, as http://USER:PASSWORD@HOST"
	if refusal, ok := errors.AsType[*attempt.ProxyError](f.Err); ok {
		return fmt.Errorf("the proxy %s refuses to connect (%q): %s", refusal.Proxy, refusal.Err.Error(), cure)
	}
	if f.Status == http.StatusProxyAuthRequired {
		return errors.New("a proxy answers 407: " + cure)
	}
	return nil
}

const noClearAnswer = "the server gives no clear answer"

// troubleOf returns "" for a call that shows the server to be at work.
func troubleOf(f outcome.Facts) string {
	o := f.Outcome()
	class := f.Status / 100
	switch {
	case f.Throttled():
		return "the server throttles them: wait, or lower --rate"
	case f.Status == http.StatusUnauthorized, f.Status == http.StatusForbidden:
		return fmt.Sprintf("the server answers %d: check the credentials", f.Status)
	case errors.Is(f.Err, oncehttp.ErrInvalidKey):
		return "the server refuses the keys: check --profile"
	case class == 3 && o.ExitCode() != outcome.ExitDone:
		return "the server redirects: check --url"
	case class == 2 && o == outcome.InDoubt && !f.Before.InDoubt:
		return fmt.Sprintf("the server answers %d with an error or a web page, such as a sign-in: check --url and the credentials", f.Status)
	case o.ExitCode() == outcome.ExitUnfinished:
		return noClearAnswer
	}
	return ""
}
