package tests

import (
	"context"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

// reconcile runs Reconcile until the returned func is called.
func reconcile(t *testing.T, transport *oncehttp.Transport, authorize func(*http.Request, oncehttp.Operation) error) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	ended := make(chan error)
	go func() { ended <- transport.Reconcile(ctx, authorize) }()
	return func() {
		cancel()
		rig.Equal(t, "Reconcile", <-ended, nil)
	}
}

func TestReplicasReconcileEachWriteOnce(t *testing.T) {
	for _, d := range []oncehttptest.Dialect{oncehttptest.Banklyze, oncehttptest.Keyless} {
		s := rig.NewSandbox(t, d, rig.H1)
		s.Attempts(1)
		for i := range 20 {
			s.Inject([]oncehttptest.Fault{oncehttptest.ErrorAfterCommit, oncehttptest.ErrorBeforeCommit}[i%2])
			rig.Equal(t, "InDoubt", s.Send(strconv.Itoa(i), order(strconv.Itoa(i))).InDoubt, true)
		}
		s.LeavePending(s.Request("", rig.Deal))
		s.LeavePending(s.Request("unstored", `{"ref":"unstored","password":"hunter2!"}`))
		s.Pass(time.Hour)
		s.Configure(func(c *oncehttp.Config) { c.Lookup = search(s) })

		var stops []func()
		for range 3 {
			cfg := s.Cfg
			cfg.Journal = rig.Must(oncehttp.OpenJournal(s.Path, oncehttp.WithClock(s.Now)))
			defer cfg.Journal.Close()
			stops = append(stops, reconcile(t, rig.Must(oncehttp.NewTransport(s.Base, cfg)), nil))
		}
		rig.Eventually(t, "all that is named is done", func() bool { return s.Counts().Done == 21 })
		for _, stop := range stops {
			stop()
		}
		rig.Equal(t, "what is left", s.List(oncehttp.Filter{State: oncehttp.Pending})[0].Name, "")
		s.WantEffects(22)
	}
}

// duringOutage runs test on a fake clock, with an API that is down until up is set.
func duringOutage(t *testing.T, hooks oncehttp.Hooks, handler http.HandlerFunc, test func(t *testing.T, r *rig.Rig, up *atomic.Bool)) {
	synctest.Test(t, func(t *testing.T) {
		var up atomic.Bool
		r := &rig.Rig{T: t, Target: "https://example.com/v1/deals"}
		r.Base = rig.PipeServer(t, rig.H1, func(w http.ResponseWriter, req *http.Request) {
			if up.Load() {
				handler(w, req)
			} else {
				w.WriteHeader(http.StatusBadGateway)
			}
		})
		r.Cfg = oncehttp.Config{Retry: oncehttp.RetryPolicy{MaxAttempts: 1}, Hooks: []oncehttp.Hooks{hooks}}
		r.Use(rig.NewMemoryJournal(t))
		test(t, r, &up)
	})
}

func TestReconcileTakesTheMostUrgentFirstFourAtATime(t *testing.T) {
	var mu sync.Mutex
	var arrived []string
	duringOutage(t, oncehttp.Hooks{}, func(w http.ResponseWriter, req *http.Request) {
		mu.Lock()
		arrived = append(arrived, req.Header.Get("Ref"))
		mu.Unlock()
		time.Sleep(10 * time.Second)
		rig.Created(w, req)
	}, func(t *testing.T, r *rig.Rig, up *atomic.Bool) {
		day := r.Cfg.Profile
		for i := range 9 { // each has a shorter window than the one before
			r.Configure(func(c *oncehttp.Config) {
				c.Profile = profile.Generic()
				c.Profile.Window = time.Duration(20-i) * time.Hour
			})
			r.Send(strconv.Itoa(i), rig.Deal, "Ref", strconv.Itoa(i)).Is(502)
		}
		r.Configure(func(c *oncehttp.Config) { c.Profile = day })
		up.Store(true)
		defer reconcile(t, r.Transport(), nil)()
		time.Sleep(5 * time.Second)
		for _, want := range []string{"5678", "1234", "0"} {
			mu.Lock()
			rig.Equal(t, "at work", strings.Join(slices.Sorted(slices.Values(arrived)), ""), want)
			arrived = nil
			mu.Unlock()
			time.Sleep(10 * time.Second)
		}
		rig.Equal(t, "counts", r.Counts(), oncehttp.Counts{Done: 9})
	})
}

func TestReconcileBacksOffAndObeysTheServer(t *testing.T) {
	var attempts atomic.Int32
	count := oncehttp.Hooks{OnAttempt: func(context.Context, oncehttp.Attempt) { attempts.Add(1) }}
	duringOutage(t, count, rig.Says(429, "", "Retry-After", "7200"), func(t *testing.T, r *rig.Rig, up *atomic.Bool) {
		r.Send("a", rig.Deal).Is(502)
		defer reconcile(t, r.Transport(), nil)()
		time.Sleep(time.Hour)
		if n := attempts.Swap(0); n < 15 || n > 30 {
			t.Errorf("%d attempts in an hour, want about one in five minutes after the first nine", n)
		}
		up.Store(true)
		time.Sleep(time.Hour)
		rig.Equal(t, "attempts when told to wait", attempts.Load(), 1)
	})
}

func TestReconcileWarnsOnceBeforeTheWindowCloses(t *testing.T) {
	warnings := make(chan oncehttp.Operation, 2)
	warn := oncehttp.Hooks{OnExpiring: func(_ context.Context, op oncehttp.Operation) { warnings <- op }}
	duringOutage(t, warn, rig.Created, func(t *testing.T, r *rig.Rig, up *atomic.Bool) {
		r.Configure(func(c *oncehttp.Config) { c.Profile = profile.Generic(); c.Profile.Window = time.Hour })
		id := r.Send("", rig.Deal).Is(502).ID
		up.Store(true)
		defer reconcile(t, r.Transport(), nil)()
		time.Sleep(45 * time.Minute)
		rig.Equal(t, "early warnings", len(warnings), 0)
		time.Sleep(5 * time.Minute)
		op := <-warnings
		rig.Equal(t, "ID", op.ID, id)
		rig.AtLeast(t, "the time left", time.Until(op.Expires), 1)
		rig.DeepEqual(t, "RequestBody", op.RequestBody, nil)
		time.Sleep(time.Hour)
		rig.Equal(t, "further warnings", len(warnings), 0)
		rig.Equal(t, "an unnamed write is its caller's", r.Counts(), oncehttp.Counts{Pending: 1})
	})
}

func TestReconcileSendsOnlyWithCredentials(t *testing.T) {
	duringOutage(t, oncehttp.Hooks{}, rig.Created, func(t *testing.T, r *rig.Rig, up *atomic.Bool) {
		r.Send("a", rig.Deal, "Authorization", "Bearer some-token").Is(502)
		up.Store(true)
		start := time.Now()
		defer reconcile(t, r.Transport(), func(req *http.Request, _ oncehttp.Operation) error {
			if time.Since(start) > time.Minute {
				req.Header.Set("Authorization", "Bearer some-token")
			}
			return nil
		})()
		time.Sleep(time.Minute)
		rig.Equal(t, "without them", r.Counts(), oncehttp.Counts{Pending: 1})
		time.Sleep(5 * time.Minute)
		rig.Equal(t, "with them", r.Counts(), oncehttp.Counts{Done: 1})
	})
}

func TestReconcileEndsWithItsJournal(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created)
	rig.Equal(t, "Close", s.Journal.Close(), nil)
	rig.ErrorIs(t, "ErrJournal", s.Transport().Reconcile(t.Context(), nil), oncehttp.ErrJournal)
}
