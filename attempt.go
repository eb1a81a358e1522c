package oncehttp

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"sync/atomic"
	"time"

	"github.com/oncehttp/oncehttp/internal/spool"
	"github.com/oncehttp/oncehttp/profile"
)

// An attempt is one use of the base transport.
type attempt struct {
	evidence
	resp       *http.Response // nil if there was none
	body       []byte         // what has been read of its body
	whole      bool           // that is all of it
	err        error          // why there was no response, or only part of one
	retryAfter time.Duration
	start      time.Time
	duration   time.Duration
}

// discard frees the connection of a response that the caller will not get.
func (a *attempt) discard() {
	if a.resp != nil {
		if live, ok := a.resp.Body.(*liveBody); ok {
			live.abort()
		}
	}
}

func (x *exchange) attempt() (a attempt) {
	a.start = time.Now()
	policy := &x.t.cfg.Retry
	// Near MaxElapsed the timeout shrinks, but not so far that the attempt is doomed.
	timeout := min(policy.AttemptTimeout, max(policy.MaxElapsed-a.start.Sub(x.started), policy.MaxElapsed/10))
	w := watch(x.ctx, timeout, x.idempotent || x.window.length > 0)
	defer func() {
		if a.duration = time.Since(a.start); a.resp == nil || !isLive(a.resp.Body) {
			w.stop()
		}
	}()

	req, err := x.newRequest(w)
	if err != nil {
		return attempt{start: a.start, err: err}
	}
	base := x.t.baseTransport()
	resp, err := base.RoundTrip(req)
	if err == nil && resp == nil {
		err = fmt.Errorf("oncehttp: the base transport, a %T, returned neither a response nor an error", base)
	}
	if err == nil {
		a.arrived = max(int(w.written.Load()), 1)
		err = x.receive(&a, resp, w)
	} else if !w.provesUnsent(base, err) {
		a.arrived = 1
	}
	if err != nil {
		if w.timedOut() {
			err = context.Cause(w.ctx)
			x.t.stalled.Store(x.origin, true)
		} else if ctxErr := x.ctx.Err(); ctxErr != nil && !errors.Is(err, ctxErr) {
			err = &rewordedError{err.Error(), errors.Join(ctxErr, err)}
		}
		a.err, a.Retry = x.scrub(err), isTransient(err) && (a.arrived > 0 || w.dialed.Load())
	}
	return a
}

// newRequest returns the request that w watches, with its body.
func (x *exchange) newRequest(w *watcher) (*http.Request, error) {
	req, err := x.outgoing(w.ctx, x.stored)
	if err != nil {
		return nil, err
	}
	req.GetBody = x.body.Open
	// Below this size a body fits in the socket's buffer and its progress means
	// nothing. Left unwrapped, net/http sends it in one write with the header.
	if body := x.body; body.Size() > 32<<10 {
		req.GetBody = func() (io.ReadCloser, error) {
			r, err := body.Open()
			return &progressBody{r, w}, err
		}
	}
	if req.Body, err = req.GetBody(); err != nil {
		return nil, x.unsent(err)
	}
	if !w.repeatable {
		req.GetBody = nil // or net/http may resend it
	}
	// After a timeout an HTTP/2 connection may be dead yet stay in the pool. This
	// retires it without breaking the other requests that it carries.
	if _, stalled := x.t.stalled.LoadAndDelete(x.origin); stalled {
		req.Close = true
	}
	x.sent = req
	return req, nil
}

// isTransient reports whether another attempt could fare better than err.
func isTransient(err error) bool {
	_, badCertificate := errors.AsType[*tls.CertificateVerificationError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	return !badCertificate && !notTLS && !errors.Is(err, ErrNotSent) && !errors.Is(err, spool.ErrChanged)
}

// classify reads a response by the profile.
func (x *exchange) classify(resp *http.Response, body []byte) profile.Verdict {
	v := x.t.cfg.Profile.Classify(resp.StatusCode, resp.Header, body)
	aboutKey := v.Meaning == profile.KeyReused || v.Meaning == profile.InProgress
	if aboutKey && !x.keyed || v.Meaning == profile.InvalidKey && x.idempotent {
		return profile.Verdict{Meaning: profile.Refused} // no key was sent, so it is the caller's
	}
	return v
}

// A watcher follows one attempt: it ends it if it stalls, and learns from net/http
// how far the request got.
type watcher struct {
	ctx        context.Context
	cancel     context.CancelCauseFunc
	timer      *time.Timer
	timeout    time.Duration
	repeatable bool
	trace      httptrace.ClientTrace

	dialed, connected atomic.Bool
	written           atomic.Int32
}

func watch(ctx context.Context, timeout time.Duration, repeatable bool) *watcher {
	w := &watcher{timeout: timeout, repeatable: repeatable}
	w.trace.GetConn = func(string) {
		if w.dialed.Store(true); !repeatable && w.written.Load() > 0 {
			w.cancel(errors.New("the connection failed after the request was sent"))
		}
	}
	w.trace.GotConn = func(httptrace.GotConnInfo) { w.connected.Store(true) }
	w.trace.WroteHeaders = func() { w.written.Add(1) }
	w.ctx, w.cancel = context.WithCancelCause(httptrace.WithClientTrace(ctx, &w.trace))
	w.timer = time.AfterFunc(timeout, func() { w.cancel(stallError(timeout)) })
	return w
}

func (w *watcher) progress() { w.timer.Reset(w.timeout) }

func (w *watcher) stop() {
	w.timer.Stop()
	w.cancel(nil)
}

func (w *watcher) timedOut() bool {
	_, ok := errors.AsType[stallError](context.Cause(w.ctx))
	return ok
}

// provesUnsent reports whether a request that failed with err never left. The error
// alone cannot tell: net/http may have sent it once before a dial failed. Silence
// is no proof either, unless the base is known to report its connections.
func (w *watcher) provesUnsent(base http.RoundTripper, err error) bool {
	_, reports := base.(*http.Transport)
	if errors.Is(err, ErrNotSent) {
		return w.written.Load() == 0
	}
	return !w.connected.Load() && (reports || w.dialed.Load())
}

// A stallError ends an attempt that has made no progress for this long.
type stallError time.Duration

func (e stallError) Error() string {
	return fmt.Sprintf("the attempt timed out after %v without progress", time.Duration(e))
}
func (stallError) Timeout() bool        { return true }
func (stallError) Is(target error) bool { return target == context.DeadlineExceeded }

// A progressBody tells a watcher that bytes are moving.
type progressBody struct {
	io.ReadCloser
	w *watcher
}

func (b *progressBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if n > 0 && b.w.ctx.Err() == nil {
		b.w.progress()
	}
	return n, err
}
