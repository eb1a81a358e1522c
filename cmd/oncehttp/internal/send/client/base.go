package client

import (
	"fmt"
	"net/http"

	"golang.org/x/time/rate"

	"github.com/oncehttp/oncehttp"
)

// baseTransport returns what lies under the library's transport.
func baseTransport(opts Options) (base http.RoundTripper) {
	plain := http.DefaultTransport.(*http.Transport).Clone()
	plain.MaxIdleConns, plain.MaxIdleConnsPerHost = MaxConcurrency, MaxConcurrency
	if base = plain; opts.HideAccept {
		base = hiddenAccept{base}
	}
	if opts.Limiter != nil {
		base = pacedRetries{base, opts.Limiter}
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

// pacedRetries holds retries to the rate. A first attempt waits for its turn
// before the call begins, where waiting cannot leave it pending.
type pacedRetries struct {
	base    http.RoundTripper
	limiter *rate.Limiter
}

func (p pacedRetries) RoundTrip(req *http.Request) (*http.Response, error) {
	if traceOf(req.Context()).attempted.Swap(true) {
		if err := p.limiter.Wait(req.Context()); err != nil {
			req.Body.Close()
			return nil, fmt.Errorf("%w: waiting for --rate: %w", oncehttp.ErrNotSent, err)
		}
	}
	return p.base.RoundTrip(req)
}
