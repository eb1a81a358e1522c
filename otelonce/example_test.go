package otelonce_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/otelonce"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store/memory"
)

func ExampleHooks() {
	exporter := tracetest.NewInMemoryExporter()
	provider := sdktrace.NewTracerProvider(sdktrace.WithSyncer(exporter))

	hooks, err := otelonce.Hooks(otelonce.WithTracerProvider(provider))
	if err != nil {
		log.Fatal(err)
	}
	cfg := oncehttp.Config{Hooks: []oncehttp.Hooks{hooks}}

	payThroughOneFault(cfg)
	for _, span := range exporter.GetSpans() {
		fmt.Printf("%s: %s, status %s\n", span.Name, span.SpanKind, span.Status.Code)
	}
	// Output:
	// POST: client, status Error
	// POST: client, status Unset
	// oncehttp POST: internal, status Unset
}

func ExampleObserveJournal() {
	reader := sdkmetric.NewManualReader()
	provider := sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader))
	journal, err := oncehttp.NewJournal(memory.New())
	must(err)
	defer journal.Close()

	gauges, err := otelonce.ObserveJournal(journal, "payments", otelonce.WithMeterProvider(provider))
	must(err)

	var data metricdata.ResourceMetrics
	must(reader.Collect(context.Background(), &data))
	for _, m := range data.ScopeMetrics[0].Metrics {
		fmt.Println(m.Name, m.Unit)
	}
	must(gauges.Unregister())
	// Unordered output:
	// oncehttp.pending {operation}
	// oncehttp.pending.oldest_age s
}

// Hooks of your own need no OpenTelemetry, and may share the list with it.
func Example_ownHooks() {
	hooks := oncehttp.Hooks{
		OnRetry: func(_ context.Context, a oncehttp.Attempt, _ time.Duration) {
			fmt.Printf("%s: attempt %d got %d\n", a.Name, a.Number, a.StatusCode)
		},
		OnOutcome: func(_ context.Context, o oncehttp.Outcome) {
			fmt.Printf("%s: done %t, in doubt %t\n", o.Name, o.Result.Done, o.Result.InDoubt)
		},
	}
	cfg := oncehttp.Config{Hooks: []oncehttp.Hooks{hooks}}

	payThroughOneFault(cfg)
	// Output:
	// invoice-7: attempt 1 got 502
	// invoice-7: done true, in doubt false
}

// Logs, unlike spans, hold names and keys unless the handler drops them.
func Example_logs() {
	drop := []string{"name", "key", "url", "error"}
	handler := slog.NewTextHandler(os.Stdout, &slog.HandlerOptions{
		ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if slices.Contains(drop, a.Key) {
				return slog.Attr{}
			}
			return a
		},
	})
	cfg := oncehttp.Config{Logger: slog.New(handler)}

	cfg.Profile = profile.Generic()
	drop = append(drop, "time", "wait") // they differ on every run
	payThroughOneFault(cfg)
	// Output:
	// level=INFO msg="oncehttp: retry" method=POST status=502 attempt=1
}

// payThroughOneFault makes a payment whose first answer is lost behind a 502.
func payThroughOneFault(cfg oncehttp.Config) {
	server := oncehttptest.NewServer(oncehttptest.Generic)
	defer server.Close()
	server.Inject(oncehttptest.ErrorAfterCommit)

	journal, err := oncehttp.NewJournal(memory.New())
	must(err)
	defer journal.Close()
	cfg.Journal = journal
	client, err := oncehttp.Wrap(server.Client(), cfg)
	must(err)

	ctx := oncehttp.WithOperation(context.Background(), "invoice-7")
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, server.URL+"/payments", strings.NewReader(`{"amount":100}`))
	must(err)
	resp, err := client.Do(req)
	must(err)
	must(resp.Body.Close())
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
