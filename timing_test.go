package oncehttp_test

import (
	"context"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/profile"
)

// inBubble runs one call against respond on a fake clock, and returns when each
// attempt began.
func inBubble(t *testing.T, cfg oncehttp.Config, req func(*rig) *http.Request, respond http.HandlerFunc) (got reply, times []time.Duration) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		r := &rig{t: t, url: "https://api.example/v1/deals", cfg: cfg}
		r.base = roundTripFunc(func(req *http.Request) (*http.Response, error) {
			times = append(times, time.Since(start))
			w := httptest.NewRecorder()
			respond(w, req)
			return w.Result(), req.Context().Err()
		})
		r.use(newMemoryJournal(t))
		got = r.do(req(r))
	})
	got.t = t
	return got, times
}

func aDeal(r *rig) *http.Request { return r.request("a", deal) }

func TestWaitsDoubleWithinTheirBounds(t *testing.T) {
	_, times := inBubble(t, oncehttp.Config{Retry: oncehttp.RetryPolicy{MaxAttempts: 12}}, aDeal, says(503, ""))
	equal(t, "attempts", len(times), 12)
	for i := range len(times) - 1 {
		least := min(200*time.Millisecond<<i, 15*time.Second)
		if wait := times[i+1] - times[i]; wait < least || wait > 2*least+1 {
			t.Errorf("wait %d is %v, want %v to %v", i+1, wait, least, 2*least)
		}
	}
}

func TestRetryAfterAndTheProfilesWaitAreObeyed(t *testing.T) {
	two := oncehttp.RetryPolicy{MaxAttempts: 2}
	_, times := inBubble(t, oncehttp.Config{Retry: two}, aDeal, says(429, "", "Retry-After", "90"))
	equal(t, "the second attempt", times[1], 90*time.Second)
	_, times = inBubble(t, oncehttp.Config{Retry: two, Profile: profile.Checkout()}, aDeal, says(429, ""))
	equal(t, "the second attempt", times[1], 30*time.Second)
}

func TestPollingIsBoundedByMaxElapsed(t *testing.T) {
	for set, want := range map[time.Duration]time.Duration{0: 5 * time.Minute, time.Hour: time.Hour} {
		got, times := inBubble(t, oncehttp.Config{Retry: oncehttp.RetryPolicy{MaxElapsed: set}}, aDeal, says(409, `{"code":"Processing"}`))
		_, _ = got.fails(oncehttp.ErrInProgress), got.fails(oncehttp.ErrInDoubt)
		if last := times[len(times)-1]; last > want || last < want-30*time.Second {
			t.Errorf("the last poll came after %v, want just under %v", last, want)
		}
	}
}

func TestAnHourOfRetriesIsHonouredOnTheWire(t *testing.T) {
	for _, p := range []protocol{h1, h2} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			r := &rig{t: t, url: "https://example.com/v1/deals", base: pipeServer(t, p, func(w http.ResponseWriter, r *http.Request) {
				equal(t, "HTTP/2", r.ProtoMajor == 2, p == h2)
				if time.Since(start) < 59*time.Minute {
					w.WriteHeader(http.StatusServiceUnavailable)
				}
			})}
			r.cfg.Retry = oncehttp.RetryPolicy{MaxAttempts: 1000, MaxElapsed: time.Hour}
			r.use(newMemoryJournal(t))
			r.send("a", deal).succeeds()
		})
	}
}

func TestSlowTransferIsNoTimeout(t *testing.T) {
	const chunk, chunks = 1 << 20, 20
	for _, p := range []protocol{h1, h2} {
		synctest.Test(t, func(t *testing.T) {
			r := &rig{t: t, url: "https://example.com/v1/deals", base: pipeServer(t, p, func(w http.ResponseWriter, r *http.Request) {
				for range chunks {
					time.Sleep(5 * time.Second)
					_, _ = io.CopyN(io.Discard, r.Body, chunk)
				}
				w.Header().Set("Content-Type", "application/json")
				for range chunks {
					begins(says(200, strings.Repeat("1", chunk/10)), func(http.ResponseWriter, *http.Request) { time.Sleep(20 * time.Second) })(w, r)
				}
			})}
			r.use(newMemoryJournal(t))
			got := r.send("a", strings.Repeat("x", chunk*chunks)).succeeds()
			equal(t, "Attempts", got.Attempts, 1)
			equal(t, "bytes read", len(got.body), chunk/10*chunks)
		})
	}
}

// pipeServer serves over in-memory connections, which a fake clock can wait on.
func pipeServer(t *testing.T, p protocol, handler http.HandlerFunc) http.RoundTripper {
	listener := &pipeListener{conns: make(chan net.Conn), closed: make(chan struct{})}
	server := &httptest.Server{Listener: listener, EnableHTTP2: p == h2, Config: &http.Server{Handler: handler, ErrorLog: log.New(io.Discard, "", 0)}}
	server.StartTLS()
	t.Cleanup(server.Close)
	base := server.Client().Transport.(*http.Transport)
	base.DialContext = func(context.Context, string, string) (net.Conn, error) {
		ours, theirs := net.Pipe()
		listener.conns <- theirs
		return ours, nil
	}
	return base
}

type pipeListener struct {
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case c := <-l.conns:
		return c, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error   { l.once.Do(func() { close(l.closed) }); return nil }
func (l *pipeListener) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)} }
