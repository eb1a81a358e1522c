package attempt

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"sync/atomic"
	"time"

	"github.com/oncehttp/oncehttp/internal/spool"
)

// A watcher follows one attempt: it ends it if it stalls, and learns from net/http
// how far the request got.
type watcher struct {
	req        http.Request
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

// open returns a reader of body whose progress keeps the attempt alive. A small
// body fits in the socket's buffer, so its progress means nothing. Left unwrapped,
// net/http sends it in one write with the header.
func (w *watcher) open(body spool.Body) (io.ReadCloser, error) {
	r, err := body.Open()
	if err == nil && body.Size() > 32<<10 {
		r = &progressBody{r, w}
	}
	return r, err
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

// provesUnsent reports whether a request that failed, or that the base refused, never
// left. The error alone cannot tell: net/http may have sent it once before a dial failed.
// Silence is no proof either, unless the base is known to report its connections.
func (w *watcher) provesUnsent(base http.RoundTripper, refused bool) bool {
	_, reports := base.(*http.Transport)
	if refused {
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
