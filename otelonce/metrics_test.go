package otelonce_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/metric/noop"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/otelonce"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/memory"
)

func TestAttemptsAndRetriesAreCountedByCause(t *testing.T) {
	r := newRig(t)
	r.server.Inject(oncehttptest.DropBeforeCommit, oncehttptest.TooManyRequests)
	r.post("a", "1")
	r.wantCounts("oncehttp.attempts", "error.type", counts{"connection": 1, "429": 1, "": 1})
	r.wantCounts("oncehttp.retries", "error.type", counts{"connection": 1, "429": 1})
	r.wantCounts("http.client.request.duration", "http.response.status_code", counts{"": 1, "429": 1, "201": 1})
	r.wantCounts("oncehttp.operation.duration", "oncehttp.outcome", counts{"done": 1})
	for _, quiet := range []string{"replays", "conflicts", "in_doubt", "journal.errors"} {
		r.wantCounts("oncehttp."+quiet, "server.address", counts{})
	}
}

func TestReplaysAndConflictsAreCountedBySource(t *testing.T) {
	r := newRig(t)
	for _, body := range []string{"1", "1", "1", "2", "3", "4"} {
		r.post("a", body)
	}
	for _, body := range []string{"1", "2"} {
		r.restart(memory.New(), r.hooks) // only the server remembers now
		r.post("a", body)
	}
	r.wantCounts("oncehttp.replays", "oncehttp.replay.source", counts{"journal": 2, "server": 1})
	r.wantCounts("oncehttp.conflicts", "oncehttp.conflict.source", counts{"journal": 3, "server": 1})
	r.wantCounts("oncehttp.operation.duration", "oncehttp.outcome", counts{"done": 4, "conflict": 4})
}

func TestDoubtIsCountedWithOrWithoutAResponse(t *testing.T) {
	r := newRig(t)
	for _, fault := range []oncehttptest.Fault{oncehttptest.DropAfterCommit, oncehttptest.ErrorAfterCommit, oncehttptest.TooManyRequests} {
		r.server.Inject(fault, fault, fault)
		r.post(fault.String(), "1")
		if s := r.lastSpan(); s.Status.Code != codes.Error {
			t.Errorf("%v: the span's status is %v, want an error", fault, s.Status)
		}
	}
	r.wantCounts("oncehttp.in_doubt", "error.type", counts{"in_doubt": 1, "502": 1})
	r.wantCounts("oncehttp.operation.duration", "oncehttp.outcome", counts{"in_doubt": 2, "failed": 1})
}

func TestA2xxIsClassifiedByItsResult(t *testing.T) {
	for _, c := range []struct {
		status                            int
		request, answer, outcome, errType string
	}{
		{200, `{"query":"mutation { pay }"}`, `{"data":{"pay":1}}`, "done", ""},
		{207, `{"query":"mutation { pay }"}`, `{"succeeded":0,"failed":3}`, "partial", ""},
		{200, `{"query":"mutation { pay }"}`, `<!DOCTYPE html><html>Sign in</html>`, "in_doubt", "not_done"},
		{200, `{"query":"mutation { pay }"}`, `{"errors":[{"extensions":{"code":"THROTTLED"}}]}`, "failed", "not_done"},
		{200, `{"query":"{ balance }"}`, `{"data":{"balance":1}}`, "answered", ""},
	} {
		t.Run(c.outcome, func(t *testing.T) {
			r := newRig(t)
			api := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				w.WriteHeader(c.status)
				fmt.Fprint(w, c.answer)
			}))
			defer api.Close()
			client, err := oncehttp.Wrap(api.Client(), oncehttp.Config{
				Journal: r.journal, Profile: profile.Shopify(), Hooks: []oncehttp.Hooks{r.hooks}, Retry: oncehttp.RetryPolicy{MaxAttempts: 1},
			})
			if err != nil {
				t.Fatal(err)
			}
			resp, err := client.Post(api.URL+"/graphql", "application/json", strings.NewReader(c.request))
			if err != nil {
				t.Fatal(err)
			}
			defer resp.Body.Close()
			r.wantCounts("oncehttp.operation.duration", "oncehttp.outcome", counts{c.outcome: 1})
			r.wantCounts("oncehttp.operation.duration", "error.type", counts{c.errType: 1})
			if got, want := r.lastSpan().Status.Code, statusFor(c.errType); got != want {
				t.Errorf("the span's status is %v, want %v", got, want)
			}
		})
	}
}

// A fullDisk fails every write after the first few.
type fullDisk struct {
	store.Store
	room chan struct{}
}

func (d fullDisk) Put(ctx context.Context, rec store.Record, prev store.Revision) error {
	select {
	case d.room <- struct{}{}:
		return d.Store.Put(ctx, rec, prev)
	default:
		return errors.New("the disk is full")
	}
}

func TestAFailingJournalIsCountedBeforeAndAfterTheSend(t *testing.T) {
	r := newRig(t)
	r.restart(fullDisk{memory.New(), make(chan struct{}, 1)}, r.hooks)
	r.post("a", "1")
	if events := r.lastSpan().Events; len(events) != 1 || events[0].Name != "oncehttp.outcome_not_recorded" {
		t.Errorf("got the events %v, want oncehttp.outcome_not_recorded", events)
	}
	r.post("b", "1")
	r.wantCounts("oncehttp.journal.errors", "server.address", counts{"127.0.0.1": 2})
	r.wantCounts("oncehttp.operation.duration", "error.type", counts{"": 1, "journal": 1})
}

func TestSeriesDoNotGrowWithOperations(t *testing.T) {
	r := newRig(t, otelonce.WithNamesAndKeys())
	var wg sync.WaitGroup
	for i := range 20 {
		wg.Go(func() {
			for _, body := range []string{"1", "1", "2"} {
				r.do(t.Context(), http.MethodPost, fmt.Sprint("/v1/users/", i), fmt.Sprint("user-", i), body)
			}
		})
	}
	wg.Wait()

	got := counts{}
	for name, points := range r.collect() {
		got[name] = len(points)
	}
	want := counts{
		"http.client.request.duration": 1, "oncehttp.attempts": 1, "oncehttp.replays": 1,
		"oncehttp.conflicts": 1, "oncehttp.operation.duration": 2,
	}
	if !maps.Equal(got, want) {
		t.Errorf("series: got %v, want %v", got, want)
	}
	var keys []attribute.Key
	for _, label := range r.collect()["oncehttp.attempts"][0].labels.ToSlice() {
		keys = append(keys, label.Key)
	}
	wantKeys := []attribute.Key{"http.request.method", "http.response.status_code", "oncehttp.profile", "server.address", "server.port"}
	if !slices.Equal(keys, wantKeys) {
		t.Errorf("labels: got %v, want %v", keys, wantKeys)
	}
}

func TestUnknownMethodsAreFolded(t *testing.T) {
	r := newRig(t)
	for _, method := range []string{http.MethodGet, "MKCOL", "PURGE"} {
		r.do(t.Context(), method, "/", "a", "")
	}
	r.wantCounts("oncehttp.attempts", "http.request.method", counts{"GET": 1, "_OTHER": 2})
	r.wantCounts("oncehttp.operation.duration", "oncehttp.outcome", counts{"answered": 1, "done": 2})
	s := r.lastSpan()
	wantAttrs(t, s, attrs{"http.request.method": "_OTHER", "http.request.method_original": "PURGE"})
	if s.Name != "oncehttp HTTP" {
		t.Errorf("the span is named %q, want oncehttp HTTP", s.Name)
	}
}

// tell reports a call that no socket has carried.
func (r *rig) tell(o oncehttp.Outcome) {
	r.hooks.OnOutcome(r.hooks.OnStart(r.t.Context(), o.Call), o)
}

func TestHostsPastTheLimitAreFoldedOnMetricsOnly(t *testing.T) {
	r := newRig(t)
	for i := range 2 * 40 {
		r.tell(oncehttp.Outcome{Call: oncehttp.Call{Method: http.MethodGet, URL: fmt.Sprintf("https://h%d.example/", i%40)}})
	}
	got := r.countBy("oncehttp.operation.duration", "server.address")
	if len(got) != 33 || got["h31.example"] != 2 || got["_OTHER"] != 16 {
		t.Errorf("got %v, want 32 hosts twice each and 16 others", got)
	}
	r.wantCounts("oncehttp.operation.duration", "server.port", counts{"443": 64, "": 16})
	wantAttrs(t, r.lastSpan(), attrs{"server.address": "h39.example"})
}

func TestDurationsAreInSeconds(t *testing.T) {
	r := newRig(t)
	r.hooks.OnAttempt(t.Context(), oncehttp.Attempt{Duration: 250 * time.Millisecond})
	r.tell(oncehttp.Outcome{Duration: 1500 * time.Millisecond})
	for name, want := range map[string]float64{"http.client.request.duration": 0.25, "oncehttp.operation.duration": 1.5} {
		if got := r.collect()[name][0].sum; got != want {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
}

var errRefused = errors.New("no more instruments")

type refusingProvider struct{ noop.MeterProvider }

func (refusingProvider) Meter(string, ...metric.MeterOption) metric.Meter { return refusingMeter{} }

type refusingMeter struct{ noop.Meter }

func (refusingMeter) Int64Counter(string, ...metric.Int64CounterOption) (metric.Int64Counter, error) {
	return nil, errRefused
}

func TestARefusedInstrumentIsAnError(t *testing.T) {
	if _, err := otelonce.Hooks(otelonce.WithMeterProvider(refusingProvider{})); !errors.Is(err, errRefused) {
		t.Errorf("got %v, want %v", err, errRefused)
	}
}
