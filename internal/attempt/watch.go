package attempt

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptrace"
	"regexp"
	"sync/atomic"
	"time"

	"github.com/oncehttp/oncehttp/internal/spool"
)

// A watcher follows one attempt: it ends it if it stalls, and learns from net/http
// how far the request got.
type watcher struct {
	ctx     context.Context
	cancel  context.CancelCauseFunc
	timer   *time.Timer
	timeout time.Duration

	// net/http sets these from goroutines of its own.
	dialed    atomic.Bool            // it has asked for a connection
	address   atomic.Pointer[string] // to this host and port
	connected atomic.Bool            // it has got one
	written   atomic.Int32           // it has written the header this many times
}

// watch starts a watcher. Unless atOnce is set, it ends the attempt when net/http is about
// to resend a request that it has written.
func watch(ctx context.Context, timeout time.Duration, atOnce bool) *watcher {
	w := &watcher{timeout: timeout}
	trace := &httptrace.ClientTrace{
		GetConn: func(address string) {
			w.dialed.Store(true)
			w.address.Store(&address)
			if !atOnce && w.written.Load() > 0 {
				w.cancel(errors.New("the connection failed after the request was sent"))
			}
		},
		GotConn:      func(httptrace.GotConnInfo) { w.connected.Store(true) },
		WroteHeaders: func() { w.written.Add(1) },
	}
	w.ctx, w.cancel = context.WithCancelCause(httptrace.WithClientTrace(ctx, trace))
	w.timer = time.AfterFunc(timeout, func() { w.cancel(stallError(timeout)) })
	return w
}

// smallBody is the size up to which a body fits in a socket's buffer.
const smallBody = 32 << 10

// Reach returns how long an attempt to send body can wait for its answer. A large
// one may take any time, as long as it keeps moving.
func Reach(body spool.Body, timeout time.Duration) time.Duration {
	if body.Size() > smallBody {
		return math.MaxInt64
	}
	return timeout
}

// open returns a reader of body whose progress keeps the attempt alive. A small
// body fits in the socket's buffer, so its progress means nothing. Left unwrapped,
// net/http sends it in one write with the header.
func (w *watcher) open(body spool.Body) (io.ReadCloser, error) {
	r, err := body.Open()
	if err == nil && body.Size() > smallBody {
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

// provesUnsent reports whether a request that failed with err, or that the base
// refused, had no effect. The error alone cannot tell: net/http may have sent it once
// before a dial failed. Nor can silence: any handler may lie behind a base.
func (w *watcher) provesUnsent(base http.RoundTripper, req *http.Request, err error, refused bool) bool {
	switch {
	case refused:
		return w.written.Load() == 0
	case w.dialed.Load():
		// If an earlier copy was written too, turning the last away says nothing of that one.
		onlyCopyTurnedAway := w.written.Load() <= 1 && turnedAway.MatchString(err.Error())
		return !w.connected.Load() || onlyCopyTurnedAway
	}
	plain, ok := base.(*http.Transport)
	return ok && stoppedEarly(plain, req, err)
}

// turnedAway matches an HTTP/2 server's word that it did not process the
// stream: RFC 9113, 8.7. Only the text of net/http's errors tells. A server's own words
// come in quotes there, so the match must come before any quote.
var turnedAway = regexp.MustCompile(`^[^"]*(stream error: stream ID \d+; REFUSED_STREAM|` +
	`http2: Transport received (Server's graceful shutdown GOAWAY|GOAWAY from server ErrCode)|` +
	`\[http2: client conn not usable\])`)

var beforeDialing = regexp.MustCompile(`^(unsupported protocol scheme |net/http: invalid (header|trailer|method) )`)

// stoppedEarly reports whether err is one that t returns before it asks for a connection.
func stoppedEarly(t *http.Transport, req *http.Request, err error) bool {
	if t.Proxy != nil {
		if _, again := t.Proxy(req); again != nil && again.Error() == err.Error() {
			return true
		}
	}
	return beforeDialing.MatchString(err.Error())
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
