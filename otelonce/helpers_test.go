package otelonce_test

import (
	"context"
	"maps"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.uber.org/goleak"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/otelonce"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/memory"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A rig is a client, a sandbox and the real SDK, exporting to memory.
type rig struct {
	t       *testing.T
	server  *oncehttptest.Server
	tracers *sdktrace.TracerProvider
	meters  *sdkmetric.MeterProvider
	spans   *tracetest.InMemoryExporter
	reader  *sdkmetric.ManualReader
	hooks   oncehttp.Hooks
	client  *http.Client
	journal *oncehttp.Journal
	behind  atomic.Int64 // how far the journal's clock is behind
}

func newRig(t *testing.T, opts ...otelonce.Option) *rig {
	t.Helper()
	r := &rig{
		t: t, server: oncehttptest.NewServer(oncehttptest.Generic),
		spans: tracetest.NewInMemoryExporter(), reader: sdkmetric.NewManualReader(),
	}
	t.Cleanup(r.server.Close)
	r.tracers = sdktrace.NewTracerProvider(sdktrace.WithSyncer(r.spans))
	r.meters = sdkmetric.NewMeterProvider(sdkmetric.WithReader(r.reader))
	var err error
	r.hooks, err = otelonce.Hooks(append(opts, otelonce.WithTracerProvider(r.tracers), otelonce.WithMeterProvider(r.meters))...)
	if err != nil {
		t.Fatal(err)
	}
	r.restart(memory.New(), r.hooks)
	return r
}

// restart replaces the client with one that has another journal and the same keys.
func (r *rig) restart(s store.Store, hooks ...oncehttp.Hooks) {
	r.t.Helper()
	journal, err := oncehttp.NewJournal(s, oncehttp.WithClock(func() time.Time {
		return time.Now().Add(-time.Duration(r.behind.Load()))
	}))
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(func() { _ = journal.Close() })
	r.journal = journal
	r.client, err = oncehttp.Wrap(r.server.Client(), oncehttp.Config{
		Journal: journal, Keys: oncehttp.Derived(), Hooks: hooks,
		Retry: oncehttp.RetryPolicy{MaxAttempts: 3, MaxWait: time.Millisecond},
	})
	if err != nil {
		r.t.Fatal(err)
	}
}

// do makes a call. How it ended is for the telemetry to tell.
func (r *rig) do(ctx context.Context, method, path, name, body string) (result oncehttp.Result) {
	req, err := http.NewRequestWithContext(oncehttp.WithOperation(ctx, name), method, r.server.URL+path, strings.NewReader(body))
	if err != nil {
		r.t.Error(err)
		return result
	}
	if resp, err := r.client.Do(req); err == nil {
		defer resp.Body.Close()
		result, _ = oncehttp.ResultOf(resp)
	}
	return result
}

func (r *rig) post(name, body string) oncehttp.Result {
	return r.do(r.t.Context(), http.MethodPost, "/v1/payments", name, body)
}

func (r *rig) lastSpan() tracetest.SpanStub {
	spans := r.spans.GetSpans()
	return spans[len(spans)-1]
}

// A point is one series: a histogram's count and sum, or another's value in the one that fits.
type point struct {
	labels attribute.Set
	count  int
	sum    float64
}

func (r *rig) collect() map[string][]point {
	r.t.Helper()
	var data metricdata.ResourceMetrics
	if err := r.reader.Collect(r.t.Context(), &data); err != nil {
		r.t.Fatal(err)
	}
	points := make(map[string][]point)
	for _, scope := range data.ScopeMetrics {
		for _, m := range scope.Metrics {
			switch d := m.Data.(type) {
			case metricdata.Sum[int64]:
				for _, p := range d.DataPoints {
					points[m.Name] = append(points[m.Name], point{labels: p.Attributes, count: int(p.Value)})
				}
			case metricdata.Gauge[int64]:
				for _, p := range d.DataPoints {
					points[m.Name] = append(points[m.Name], point{labels: p.Attributes, count: int(p.Value)})
				}
			case metricdata.Gauge[float64]:
				for _, p := range d.DataPoints {
					points[m.Name] = append(points[m.Name], point{labels: p.Attributes, sum: p.Value})
				}
			case metricdata.Histogram[float64]:
				for _, p := range d.DataPoints {
					points[m.Name] = append(points[m.Name], point{p.Attributes, int(p.Count), p.Sum})
				}
			}
		}
	}
	return points
}

// counts maps the values of one label, "" where it is absent, to totals.
type counts map[string]int

func (r *rig) countBy(metric string, label attribute.Key) counts {
	got := counts{}
	for _, p := range r.collect()[metric] {
		got[valueOf(p.labels.ToSlice(), label)] += p.count
	}
	return got
}

func (r *rig) wantCounts(metric string, label attribute.Key, want counts) {
	r.t.Helper()
	if got := r.countBy(metric, label); !maps.Equal(got, want) {
		r.t.Errorf("%s by %s: got %v, want %v", metric, label, got, want)
	}
}

func valueOf(attrs []attribute.KeyValue, key attribute.Key) string {
	for _, a := range attrs {
		if a.Key == key {
			return a.Value.String()
		}
	}
	return ""
}

// statusFor returns the status of a span that has this error.type.
func statusFor(errorType string) codes.Code {
	if errorType == "" {
		return codes.Unset
	}
	return codes.Error
}

// attrs maps keys to values, where "" stands for an absent attribute.
type attrs map[attribute.Key]string

func wantAttrs(t *testing.T, span tracetest.SpanStub, want attrs) {
	t.Helper()
	for key, value := range want {
		if got := valueOf(span.Attributes, key); got != value {
			t.Errorf("span %q: %s is %q, want %q", span.Name, key, got, value)
		}
	}
}
