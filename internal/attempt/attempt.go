// Package attempt makes one try at a request: it sends it, watches how far it
// gets, and reads the answer. It knows no journal.
package attempt

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/spool"
)

// A Sender makes attempts. It is safe for concurrent use.
type Sender struct {
	Base    http.RoundTripper // nil: whatever http.DefaultTransport is at the time
	Buffer  int64             // the largest response body that is read whole
	NotSent error             // with which Base says that it refused a request

	// stalled holds the origins where an attempt has just timed out.
	stalled sync.Map
}

// A Result is how an attempt went.
type Result struct {
	rules.Evidence
	Sent       *http.Request
	Altered    bool           // the base transport changed Sent, or sent another request
	Response   *http.Response // nil if there was none
	Body       []byte         // what has been read of its body
	Content    []byte         // that with its coding removed, as far as it could be
	Decoded    bool           // the coding could be removed from all of Body
	Whole      bool           // Body is all of it
	Err        error          // why there was no response, or only part of one
	RetryAfter time.Duration  // the wait that the response asks for
}

// Discard frees the connection of a response that the caller will not get.
func (a *Result) Discard() {
	if IsLive(a.Response) {
		a.Response.Body.(*liveBody).abort()
	}
}

// Transport returns the transport that requests go through.
func (s *Sender) Transport() http.RoundTripper {
	if s.Base == nil {
		return http.DefaultTransport
	}
	return s.Base
}

// Try sends req with p's body and key, and gives up after timeout without progress.
func (s *Sender) Try(req *http.Request, p *Plan, timeout time.Duration) (a Result) {
	w := watch(req.Context(), timeout, p.AtOnce)
	defer func() {
		// A body that is still on its connection stops the watcher when it is closed.
		if !IsLive(a.Response) {
			w.stop()
		}
	}()
	out, err := p.outgoing(req, w)
	if err != nil {
		return Result{Err: err}
	}
	// After a timeout an HTTP/2 connection may be dead yet stay in the pool. This
	// retires it without breaking the other requests that it carries.
	if _, stalled := s.stalled.LoadAndDelete(p.Origin); stalled {
		out.Close = true
	}

	a = s.roundTrip(out, p, w)
	if a.Err == nil {
		return a
	}
	if w.timedOut() {
		a.Err = context.Cause(w.ctx)
		s.stalled.Store(p.Origin, true)
	}
	// A request that got no further than its own transport would only fail there again.
	reachedTheNetwork := a.Arrived > 0 || w.dialed.Load()
	a.Retry = reachedTheNetwork && s.isTransient(a.Err)
	return a
}

// roundTrip hands a request to the base transport, and reads what comes back.
func (s *Sender) roundTrip(out *http.Request, p *Plan, w *watcher) Result {
	base := s.Transport()
	headerLines := len(out.Header)
	resp, err := base.RoundTrip(out)
	if err == nil && resp == nil {
		err = fmt.Errorf("oncehttp: the base transport, a %T, returned neither a response nor an error", base)
	}

	// A base that is not net/http's reports no writes, but one copy has surely gone.
	arrived := max(int(w.written.Load()), 1)
	if err != nil {
		if w.provesUnsent(base, out, err, errors.Is(err, s.NotSent)) {
			return Result{Sent: out, Err: w.blameProxy(out, err)}
		}
		return Result{Sent: out, Err: err, Evidence: rules.Evidence{Arrived: arrived}}
	}

	a := p.receive(out, resp, w, s.Buffer)
	a.Arrived = arrived
	a.Altered = resp.Request != nil && (resp.Request != out || len(out.Header) != headerLines)
	return a
}

// isTransient reports whether another attempt could fare better than err.
func (s *Sender) isTransient(err error) bool {
	_, badCertificate := errors.AsType[*tls.CertificateVerificationError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	_, proxyRefused := errors.AsType[*ProxyError](err)
	refusedHere := errors.Is(err, s.NotSent) || errors.Is(err, spool.ErrChanged)
	return !badCertificate && !notTLS && !proxyRefused && !refusedHere
}
