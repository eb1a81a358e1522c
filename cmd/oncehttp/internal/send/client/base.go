package client

import (
	"context"
	"fmt"
	"net/http"

	"golang.org/x/time/rate"

	"github.com/oncehttp/oncehttp"
)

// baseTransport returns what lies under the library's transport.
func baseTransport(opts Options) http.RoundTripper {
	plain := http.DefaultTransport.(*http.Transport).Clone()
	plain.MaxIdleConns = MaxConcurrency
	plain.MaxIdleConnsPerHost = MaxConcurrency

	var base http.RoundTripper = plain
	if opts.HideAccept {
		base = hiddenAccept{base}
	}
	if opts.Limiter != nil {
		base = newCeiling(base, opts.Limiter)
	}
	return base
}

const acceptJSON = "application/json, */*;q=0.1"

// hiddenAccept drops the command's own Accept, once the library has seen it.
type hiddenAccept struct{ base http.RoundTripper }

func (h hiddenAccept) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.Header.Get("Accept") == acceptJSON {
		req = req.Clone(req.Context())
		req.Header.Del("Accept")
	}
	return h.base.RoundTrip(req)
}

// A ceiling holds all attempts to --rate.
type ceiling struct {
	base http.RoundTripper
	// turns is shared with the run. A first attempt takes its turn there, before the call
	// begins, where waiting cannot leave it pending. A retry takes its turn here.
	turns *rate.Limiter
	// wire spaces attempts out again. The library may have held several since their
	// turns, while the provider asked for a pause, and let them go together.
	wire *rate.Limiter
}

func newCeiling(base http.RoundTripper, turns *rate.Limiter) ceiling {
	return ceiling{base: base, turns: turns, wire: rate.NewLimiter(turns.Limit(), 1)}
}

func (c ceiling) RoundTrip(req *http.Request) (*http.Response, error) {
	if err := c.wait(req.Context()); err != nil {
		if req.Body != nil {
			req.Body.Close()
		}
		return nil, fmt.Errorf("%w: waiting for --rate: %w", oncehttp.ErrNotSent, err)
	}
	return c.base.RoundTrip(req)
}

func (c ceiling) wait(ctx context.Context) error {
	if isRetry := traceOf(ctx).attempted.Swap(true); isRetry {
		if err := c.turns.Wait(ctx); err != nil {
			return err
		}
	}
	return c.wire.Wait(ctx)
}
