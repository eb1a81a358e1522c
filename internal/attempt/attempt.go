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

	stalled sync.Map // the origins where an attempt has just timed out
}

// A Result is how an attempt went.
type Result struct {
	rules.Evidence
	Sent       *http.Request
	Altered    bool           // the base transport changed Sent, or sent another request
	Response   *http.Response // nil if there was none
	Body       []byte         // what has been read of its body
	Content    []byte         // that with its coding removed, as far as it could be
	Decoded    bool           // it could be, to its end
	Whole      bool           // Body is all of it
	Err        error          // why there was no response, or only part of one
	RetryAfter time.Duration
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
	w := watch(req.Context(), timeout, p.Repeatable)
	defer func() {
		if !IsLive(a.Response) {
			w.stop()
		}
	}()
	if a.Sent, a.Err = p.outgoing(req, w); a.Err != nil {
		return a
	}
	// After a timeout an HTTP/2 connection may be dead yet stay in the pool. This
	// retires it without breaking the other requests that it carries.
	if _, stalled := s.stalled.LoadAndDelete(p.Origin); stalled {
		a.Sent.Close = true
	}

	base, lines := s.Transport(), len(a.Sent.Header)
	resp, err := base.RoundTrip(a.Sent)
	if err == nil && resp == nil {
		err = fmt.Errorf("oncehttp: the base transport, a %T, returned neither a response nor an error", base)
	}
	if err == nil {
		a.Altered = resp.Request != nil && (resp.Request != a.Sent || len(a.Sent.Header) != lines)
		a.Arrived = max(int(w.written.Load()), 1)
		err = p.receive(&a, resp, w, s.Buffer)
	} else if !w.provesUnsent(base, err, errors.Is(err, s.NotSent)) {
		a.Arrived = 1
	}
	if err != nil {
		if w.timedOut() {
			err = context.Cause(w.ctx)
			s.stalled.Store(p.Origin, true)
		}
		a.Err, a.Retry = err, s.isTransient(err) && (a.Arrived > 0 || w.dialed.Load())
	}
	return a
}

// isTransient reports whether another attempt could fare better than err.
func (s *Sender) isTransient(err error) bool {
	_, badCertificate := errors.AsType[*tls.CertificateVerificationError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	return !badCertificate && !notTLS && !errors.Is(err, s.NotSent) && !errors.Is(err, spool.ErrChanged)
}
