package tests

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/quota"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/memory"
)

// pacedRig returns a client with the default retry policy, for a test on a simulated clock.
func pacedRig(t *testing.T, base http.RoundTripper) *rig.Rig {
	r := &rig.Rig{T: t, Target: "https://api.example/v1/deals", Base: base}
	r.Cfg.Profile = profile.Generic()
	r.Use(rig.NewMemoryJournal(t))
	return r
}

// A pacedAPI is the sandbox with no socket. It answers in 20 ms, and can be told what to
// say in the sandbox's place.
type pacedAPI struct {
	*oncehttptest.API
	started time.Time

	mu       sync.Mutex
	script   []http.HandlerFunc
	arrivals []time.Duration
}

func newPacedAPI(script ...http.HandlerFunc) *pacedAPI {
	return &pacedAPI{API: oncehttptest.NewAPI(oncehttptest.Generic), started: time.Now(), script: script}
}

func (a *pacedAPI) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.Body == nil {
		req = req.Clone(req.Context())
		req.Body = http.NoBody
	}
	defer req.Body.Close()
	w := httptest.NewRecorder()
	a.next()(w, req)
	time.Sleep(20 * time.Millisecond)
	return w.Result(), nil
}

func (a *pacedAPI) next() http.HandlerFunc {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.arrivals = append(a.arrivals, time.Since(a.started))
	if len(a.script) == 0 {
		return a.ServeHTTP
	}
	step := a.script[0]
	a.script = a.script[1:]
	return step
}

// wantArrivals checks when every request so far arrived, to the second.
func (a *pacedAPI) wantArrivals(t *testing.T, seconds ...int) {
	t.Helper()
	a.mu.Lock()
	defer a.mu.Unlock()
	var got []int
	for _, at := range a.arrivals {
		got = append(got, int(at.Seconds()))
	}
	rig.DeepEqual(t, "the seconds at which requests arrived", got, seconds)
}

// pausedRig returns a client whose first write has just been told to wait, and has given up.
func pausedRig(t *testing.T, retryAfter string) (*rig.Rig, *pacedAPI) {
	api := newPacedAPI(rig.Says(429, "", "Retry-After", retryAfter))
	r := pacedRig(t, api)
	r.Attempts(1)
	r.Send("first", rig.Deal).Is(429)
	return r, api
}

func sendWithin(r *rig.Rig, name string, limit time.Duration) rig.Reply {
	req := r.Request(name, rig.Deal)
	ctx, cancel := context.WithTimeout(req.Context(), limit)
	defer cancel()
	return r.Do(req.WithContext(ctx))
}

func TestPacedBatches(t *testing.T) {
	newClient := func(t *testing.T, server http.RoundTripper) quota.Client {
		r := pacedRig(t, server)
		return func(write int) error {
			got := r.Send(strconv.Itoa(write), rig.Deal)
			if got.Err == nil && !got.Done {
				return fmt.Errorf("status %d after %d attempts", got.Status, got.Attempts)
			}
			return got.Err
		}
	}
	for _, batch := range quota.Batches() {
		// The pacer's own tests run every batch. Most of the large ones would add only time.
		if batch.Writes > 2400 && batch.Name != "bucket at 500" && batch.Name != "a short outage" {
			continue
		}
		t.Run(batch.Name, func(t *testing.T) { batch.Run(t, newClient) })
	}
}

func TestPacingHoldsOnEachOfTheSandboxsLimits(t *testing.T) {
	const writes, perSecond = 576, 20
	kinds := []oncehttptest.LimitKind{
		oncehttptest.LimitAnnounced, oncehttptest.LimitRetryAfter, oncehttptest.LimitBucket, oncehttptest.LimitPenalty,
	}
	for _, kind := range kinds {
		t.Run(string(kind), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				api := newPacedAPI()
				api.SetRateLimit(oncehttptest.RateLimit{Requests: perSecond, Kind: kind})
				r := pacedRig(t, api)
				var mu sync.Mutex
				var found float64
				r.Configure(func(c *oncehttp.Config) {
					c.Hooks = []oncehttp.Hooks{{OnWait: func(_ context.Context, w oncehttp.Wait) {
						mu.Lock()
						defer mu.Unlock()
						found = w.Rate
					}}}
				})
				rig.Concurrently(64, func(caller int) (last rig.Reply) {
					for write := range writes / 64 {
						last = r.Send(fmt.Sprint(caller, "/", write), rig.Deal)
					}
					return last
				})()

				rig.Equal(t, "effects", api.EffectCount(), writes)
				rig.AtMost(t, "refusals", api.RateLimited(), writes*15/100)
				rig.AtMost(t, "the time taken", time.Since(api.started), 32*time.Second)
				rig.AtLeast(t, "the rate found", found, 0.9*perSecond)
				rig.AtMost(t, "the rate found", found, 1.1*perSecond)
			})
		})
	}
}

func TestPacedReadsShareTheLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		api := newPacedAPI()
		api.SetRateLimit(oncehttptest.RateLimit{Requests: 2})
		r := pacedRig(t, api)
		for i := range 3 {
			r.Send(strconv.Itoa(i), rig.Deal).Succeeds()
			r.Do(rig.Must(http.NewRequest(http.MethodGet, r.Target, nil))).Is(200)
		}
		api.wantArrivals(t, 0, 0, 1, 1, 2, 2)
	})
}

func TestPacedReconcileKeepsToTheLimit(t *testing.T) {
	const writes = 100
	synctest.Test(t, func(t *testing.T) {
		api := newPacedAPI()
		r := pacedRig(t, api)
		r.Attempts(1)
		for i := range writes {
			api.Inject(oncehttptest.ErrorAfterCommit)
			rig.Equal(t, "InDoubt", r.Send(strconv.Itoa(i), rig.Deal).InDoubt, true)
		}

		api.SetRateLimit(oncehttptest.RateLimit{Requests: 5})
		ctx, cancel := context.WithTimeout(t.Context(), 25*time.Second)
		defer cancel()
		rig.NoError(t, "Reconcile", r.Transport().Reconcile(ctx, nil))
		rig.Equal(t, "counts", r.Counts(), oncehttp.Counts{Done: writes})
		rig.Equal(t, "effects", api.EffectCount(), writes)
		rig.Equal(t, "refusals", api.RateLimited(), 0)
	})
}

func TestPacingIgnoresOneStray429(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		api := newPacedAPI()
		r := pacedRig(t, api)
		r.Send("before", rig.Deal).Succeeds()
		api.Inject(oncehttptest.TooManyRequests)
		r.Send("refused once", rig.Deal).Succeeds()

		start := time.Now()
		rig.Concurrently(200, func(i int) rig.Reply { return r.Send(strconv.Itoa(i), rig.Deal) })()
		rig.Equal(t, "the time for 200 more", time.Since(start), 20*time.Millisecond)
		rig.Equal(t, "effects", api.EffectCount(), 202)
	})
}

func TestPacedBare503IsStillDoubt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := quota.NewServer(quota.Nginx(5, 4), 20*time.Millisecond)
		r := pacedRig(t, server)
		r.Attempts(1)
		rig.Concurrently(20, func(caller int) (last rig.Reply) {
			for write := range 10 {
				last = r.Send(fmt.Sprint(caller, "/", write), rig.Deal)
				rig.Equal(t, fmt.Sprint("InDoubt after ", last.Status), last.InDoubt, last.Status == 503)
			}
			return last
		})()

		accepted, refused := server.Counts()
		rig.Equal(t, "counts", r.Counts(), oncehttp.Counts{Done: accepted, Pending: refused})
		// Unpaced, all but the first few are refused.
		rig.AtLeast(t, "writes accepted of 200", accepted, 150)
	})
}

func TestPacedWaitSpendsNoAttemptAndIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		api := newPacedAPI(rig.Says(429, "", "Retry-After", "10"))
		r := pacedRig(t, api)
		var waits []time.Duration
		var outcome oncehttp.Outcome
		r.Configure(func(c *oncehttp.Config) {
			c.Retry.MaxAttempts = 1
			c.Hooks = []oncehttp.Hooks{{
				OnWait:    func(_ context.Context, w oncehttp.Wait) { waits = append(waits, w.Duration) },
				OnOutcome: func(_ context.Context, o oncehttp.Outcome) { outcome = o },
			}}
		})
		r.Send("first", rig.Deal).Is(429)
		rig.Equal(t, "attempts", r.Send("second", rig.Deal).Succeeds().Attempts, 1)

		api.wantArrivals(t, 0, 10)
		rig.DeepEqual(t, "waits", waits, []time.Duration{10 * time.Second})
		rig.Equal(t, "Waited", outcome.Waited, 10*time.Second)
	})
}

func TestPacedWriteIsNotJournaledWhileItQueues(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, api := pausedRig(t, "10")
		finish := rig.Concurrently(50, func(i int) rig.Reply { return r.Send(strconv.Itoa(i), rig.Deal) })
		synctest.Wait()
		rig.Equal(t, "counts during the wait", r.Counts(), oncehttp.Counts{Rejected: 1})
		finish()
		rig.Equal(t, "effects", api.EffectCount(), 50)
	})
}

func TestPacedTurnPastTheDeadlineReturnsUnsent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, api := pausedRig(t, "10")
		start := time.Now()
		err := sendWithin(r, "hurried", 5*time.Second).Err
		rig.ErrorContains(t, "the error", err, "rate limit", "10s")
		rig.ErrorIs(t, "the error", err, context.DeadlineExceeded)
		rig.NotErrorIs(t, "the error", err, oncehttp.ErrInDoubt)
		rig.Equal(t, "the time taken", time.Since(start), 0)
		rig.Equal(t, "records", len(r.List(oncehttp.Filter{Name: "hurried"})), 0)
		api.wantArrivals(t, 0)
	})
}

func TestPacedTurnPastTheDeadlineKeepsEarlierDoubt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		api := newPacedAPI(rig.Says(503, "", "Retry-After", "10"))
		r := pacedRig(t, api)
		r.Attempts(1)
		key := r.Send("a", rig.Deal).Is(503).Key

		rig.ErrorIs(t, "the hurried repeat", sendWithin(r, "a", 5*time.Second).Err, oncehttp.ErrInDoubt)
		rig.Equal(t, "counts", r.Counts(), oncehttp.Counts{Pending: 1})
		rig.Equal(t, "the key", r.Send("a", rig.Deal).Succeeds().Key, key)
		api.wantArrivals(t, 0, 10)
	})
}

// A slowStore takes 20 ms to read a record.
type slowStore struct{ store.Store }

func (s slowStore) Get(ctx context.Context, id store.ID) (store.Record, error) {
	select {
	case <-time.After(20 * time.Millisecond):
		return s.Store.Get(ctx, id)
	case <-ctx.Done():
		return store.Record{}, ctx.Err()
	}
}

func TestADeadlineDuringTheJournalsReadKeepsEarlierDoubt(t *testing.T) {
	for name, answer := range map[string]http.HandlerFunc{
		"with a turn":    rig.Says(502, ""),
		"without a turn": rig.Says(503, "", "Retry-After", "10"),
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				api := newPacedAPI(answer)
				r := pacedRig(t, api)
				journal := rig.Must(oncehttp.NewJournal(slowStore{memory.New()}))
				defer journal.Close()
				r.Use(journal)
				r.Attempts(1)
				r.Send("a", rig.Deal)

				err := sendWithin(r, "a", 10*time.Millisecond).Err
				rig.ErrorIs(t, "the hurried repeat", err, context.DeadlineExceeded)
				rig.ErrorIs(t, "the hurried repeat", err, oncehttp.ErrInDoubt)
			})
		})
	}
}

func TestPacingDoesNotDelayTheJournalsAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		api := newPacedAPI(rig.Created, rig.Says(429, "", "Retry-After", "10"))
		r := pacedRig(t, api)
		r.Attempts(1)
		r.Send("done", rig.Deal).Succeeds()
		r.Send("refused", rig.Deal).Is(429)

		start := time.Now()
		rig.Equal(t, "FromJournal", r.Send("done", rig.Deal).Succeeds().FromJournal, true)
		_ = r.Send("done", rig.Edited).Conflicts()
		rig.Equal(t, "the time taken", time.Since(start), 0)
	})
}

func TestPacedLongWaitHoldsOnlyItsRoute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, api := pausedRig(t, "120")
		r.Do(rig.Must(http.NewRequest(http.MethodGet, r.Target, nil))).Is(200)
		elsewhere := r.Request("elsewhere", rig.Deal)
		elsewhere.URL.Path = "/v1/notes"
		r.Do(elsewhere).Succeeds()
		r.Send("same route", rig.Deal).Succeeds()
		api.wantArrivals(t, 0, 0, 0, 120)
	})
}

func TestPacingIsByScopeOrElseByCredentials(t *testing.T) {
	for name, c := range map[string]struct {
		scope func(*http.Request) string
		want  []int
	}{
		"credentials": {nil, []int{0, 0, 10}},
		"one scope":   {func(*http.Request) string { return "acme" }, []int{0, 10, 10}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				api := newPacedAPI(rig.Says(429, "", "Retry-After", "10"))
				r := pacedRig(t, api)
				r.Cfg.Scope = c.scope
				r.Attempts(1)
				r.Send("a", rig.Deal, "Authorization", "Bearer one").Is(429)
				r.Send("b", rig.Deal, "Authorization", "Bearer two").Succeeds()
				read := rig.Must(http.NewRequest(http.MethodGet, r.Target, nil))
				read.Header.Set("Authorization", "Bearer one")
				r.Do(read).Is(200)
				api.wantArrivals(t, c.want...)
			})
		})
	}
}

func TestPacingOutlastsAnAbsurdWait(t *testing.T) {
	for _, header := range [][]string{
		{"Retry-After", "99999999999999999999999"},
		{"Retry-After", "Fri, 31 Dec 9999 23:59:59 GMT"},
		{"X-RateLimit-Remaining", "0", "X-RateLimit-Reset", "99999999999"},
	} {
		synctest.Test(t, func(t *testing.T) {
			api := newPacedAPI(rig.Says(429, "", header...))
			r := pacedRig(t, api)
			r.Configure(func(c *oncehttp.Config) { c.Retry.MaxElapsed = time.Minute })
			r.Send("a", rig.Deal).Is(429)
			rig.ErrorContains(t, "the next call", r.Send("b", rig.Deal).Err, "rate limit")
			time.Sleep(time.Minute)
			r.Send("b", rig.Deal).Succeeds()
			api.wantArrivals(t, 0, 60)
		})
	}
}

func TestPacingIsNotStalledByAbsurdCounters(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		spent := rig.Says(201, `{"id":1}`, "RateLimit-Remaining", "0", "RateLimit-Reset", "99999999")
		api := newPacedAPI(spent, spent, spent)
		r := pacedRig(t, api)
		for i := range 4 {
			r.Send(strconv.Itoa(i), rig.Deal).Succeeds()
		}
		api.wantArrivals(t, 0, 0, 0, 0)
	})
}

func TestPacingLeavesMaxAttemptsToEndEndlessRefusals(t *testing.T) {
	for _, status := range []int{429, 503} {
		synctest.Test(t, func(t *testing.T) {
			server := quota.NewServer(quota.Down(status), 20*time.Millisecond)
			r := pacedRig(t, server)
			for _, got := range rig.Concurrently(64, func(i int) rig.Reply { return r.Send(strconv.Itoa(i), rig.Deal) })() {
				rig.Equal(t, "attempts", got.Is(status).Attempts, 8)
			}
		})
	}
}

func TestPacingCanBeTurnedOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		api := newPacedAPI(rig.Says(429, "", "Retry-After", "10"))
		r := pacedRig(t, api)
		r.Cfg.DisablePacing = true
		r.Attempts(1)
		r.Send("a", rig.Deal).Is(429)
		r.Send("b", rig.Deal).Succeeds()
		api.wantArrivals(t, 0, 0)
	})
}
