package tests

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

// inBubble runs one call against respond on a fake clock, and returns when each
// attempt began.
func inBubble(t *testing.T, cfg oncehttp.Config, req func(*rig.Rig) *http.Request, respond http.HandlerFunc) (got rig.Reply, times []time.Duration) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		r := &rig.Rig{T: t, Target: "https://api.example/v1/deals", Cfg: cfg}
		r.Base = rig.RoundTripFunc(func(req *http.Request) (*http.Response, error) {
			times = append(times, time.Since(start))
			w := httptest.NewRecorder()
			respond(w, req)
			return w.Result(), req.Context().Err()
		})
		r.Use(rig.NewMemoryJournal(t))
		got = r.Do(req(r))
	})
	got.T = t
	return got, times
}

func aDeal(r *rig.Rig) *http.Request { return r.Request("a", rig.Deal) }

func TestWaitsDoubleWithinTheirBounds(t *testing.T) {
	_, times := inBubble(t, oncehttp.Config{Retry: oncehttp.RetryPolicy{MaxAttempts: 12}}, aDeal, rig.Says(503, ""))
	rig.Equal(t, "attempts", len(times), 12)
	for i := range len(times) - 1 {
		least := min(200*time.Millisecond<<i, 15*time.Second)
		if wait := times[i+1] - times[i]; wait < least || wait > 2*least+1 {
			t.Errorf("wait %d is %v, want %v to %v", i+1, wait, least, 2*least)
		}
	}
}

func TestRetryAfterAndTheProfilesWaitAreObeyed(t *testing.T) {
	two := oncehttp.RetryPolicy{MaxAttempts: 2}
	_, times := inBubble(t, oncehttp.Config{Retry: two}, aDeal, rig.Says(429, "", "Retry-After", "90"))
	rig.Equal(t, "the second attempt", times[1], 90*time.Second)
	_, times = inBubble(t, oncehttp.Config{Retry: two, Profile: profile.Checkout()}, aDeal, rig.Says(429, ""))
	rig.Equal(t, "the second attempt", times[1], 30*time.Second)
}

func TestPollingIsBoundedByMaxElapsed(t *testing.T) {
	for set, want := range map[time.Duration]time.Duration{0: 5 * time.Minute, time.Hour: time.Hour} {
		got, times := inBubble(t, oncehttp.Config{Retry: oncehttp.RetryPolicy{MaxElapsed: set}}, aDeal, rig.Says(409, `{"code":"Processing"}`))
		_ = got.Fails(oncehttp.ErrInProgress)
		_ = got.Fails(oncehttp.ErrInDoubt)
		if last := times[len(times)-1]; last > want || last < want-30*time.Second {
			t.Errorf("the last poll came after %v, want just under %v", last, want)
		}
	}
}

func TestAnHourOfRetriesIsHonouredOnTheWire(t *testing.T) {
	for _, p := range []rig.Protocol{rig.H1, rig.H2} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			r := &rig.Rig{T: t, Target: "https://example.com/v1/deals", Base: rig.PipeServer(t, p, func(w http.ResponseWriter, r *http.Request) {
				rig.Equal(t, "ProtoMajor", r.ProtoMajor, map[rig.Protocol]int{rig.H1: 1, rig.H2: 2}[p])
				if time.Since(start) < 59*time.Minute {
					w.WriteHeader(http.StatusServiceUnavailable)
				}
			})}
			r.Cfg.Retry = oncehttp.RetryPolicy{MaxAttempts: 1000, MaxElapsed: time.Hour}
			r.Use(rig.NewMemoryJournal(t))
			r.Send("a", rig.Deal).Succeeds()
		})
	}
}

func TestSlowTransferIsNoTimeout(t *testing.T) {
	const chunk, chunks = 1 << 20, 20
	for _, p := range []rig.Protocol{rig.H1, rig.H2} {
		synctest.Test(t, func(t *testing.T) {
			r := &rig.Rig{T: t, Target: "https://example.com/v1/deals", Base: rig.PipeServer(t, p, func(w http.ResponseWriter, r *http.Request) {
				for range chunks {
					time.Sleep(5 * time.Second)
					_, _ = io.CopyN(io.Discard, r.Body, chunk)
				}
				w.Header().Set("Content-Type", "application/json")
				for range chunks {
					rig.Begins(rig.Says(200, strings.Repeat("1", chunk/10)), func(http.ResponseWriter, *http.Request) { time.Sleep(20 * time.Second) })(w, r)
				}
			})}
			r.Use(rig.NewMemoryJournal(t))
			got := r.Send("a", strings.Repeat("x", chunk*chunks)).Succeeds()
			rig.Equal(t, "Attempts", got.Attempts, 1)
			rig.Equal(t, "bytes read", len(got.Body), chunk/10*chunks)
		})
	}
}
