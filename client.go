package oncehttp

import (
	"cmp"
	"net/http"
)

// NewClient returns a client whose Transport is a [*Transport] over
// [http.DefaultTransport].
//
// Leave the client's Timeout at zero: it would span all attempts and hide this
// package's errors. Use [RetryPolicy] or a context instead.
func NewClient(cfg Config) (*http.Client, error) { return Wrap(nil, cfg) }

// Wrap returns a copy of c that sends through a [*Transport] over c's own. Unless
// cfg sets an AttemptTimeout, c.Timeout becomes that: it now bounds how long each
// attempt may stall, so use a context for a deadline. A nil c means a zero client.
//
// To serve several APIs with one client, wrap it once for each, with Config.Origins.
// Requests to any other origin keep c's Timeout.
func Wrap(c *http.Client, cfg Config) (*http.Client, error) {
	var wrapped http.Client
	if c != nil {
		wrapped = *c
	}
	timeout := max(wrapped.Timeout, 0)
	if inner, ok := wrapped.Transport.(*Transport); ok && timeout == 0 {
		// An earlier Wrap has taken the Timeout off the client.
		timeout = inner.clientTimeout
	}
	cfg.Retry.AttemptTimeout = cmp.Or(cfg.Retry.AttemptTimeout, timeout)
	t, err := NewTransport(wrapped.Transport, cfg)
	if err != nil {
		return nil, err
	}
	t.clientTimeout = timeout
	wrapped.Transport = t
	wrapped.Timeout = 0
	return &wrapped, nil
}
