package otelonce_test

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/codes"
	metricnoop "go.opentelemetry.io/otel/metric/noop"
	"go.opentelemetry.io/otel/trace"
	tracenoop "go.opentelemetry.io/otel/trace/noop"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/otelonce"
	"github.com/oncehttp/oncehttp/store/memory"
)

// wantTree takes the spans as "parent > child", in the order in which they ended.
func (r *rig) wantTree(want ...string) {
	r.t.Helper()
	names := make(map[trace.SpanID]string)
	for _, s := range r.spans.GetSpans() {
		names[s.SpanContext.SpanID()] = s.Name
	}
	var got []string
	for _, s := range r.spans.GetSpans() {
		got = append(got, strings.TrimSpace(names[s.Parent.SpanID()]+" > "+s.Name))
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("spans: got %q, want %q", got, want)
	}
}

func TestAnOperationIsASpanWithItsAttemptsAsChildren(t *testing.T) {
	r := newRig(t)
	var attempts []oncehttp.Attempt
	r.restart(memory.New(), r.hooks, oncehttp.Hooks{
		OnAttempt: func(_ context.Context, a oncehttp.Attempt) { attempts = append(attempts, a) },
	})
	r.server.Inject(oncehttptest.DropAfterCommit, oncehttptest.ErrorBeforeCommit)
	ctx, job := r.tracers.Tracer("test").Start(t.Context(), "job")
	result := r.do(ctx, http.MethodPost, "/v1/payments?page=2", "a", "1")
	job.End()

	r.wantTree("oncehttp POST > POST", "oncehttp POST > POST", "oncehttp POST > POST", "job > oncehttp POST", "> job")
	spans := r.spans.GetSpans()
	for i, want := range []attrs{
		{"error.type": "connection", "http.response.status_code": "", "http.request.resend_count": ""},
		{"error.type": "503", "http.response.status_code": "503", "http.request.resend_count": "1"},
		{"error.type": "", "http.response.status_code": "201", "http.request.resend_count": "2"},
	} {
		s := spans[i]
		a := attempts[i]
		wantAttrs(t, s, want)
		wantStatus := statusFor(want["error.type"])
		if s.SpanKind != trace.SpanKindClient || s.Status.Code != wantStatus {
			t.Errorf("attempt %d: got kind %v and status %v, want client and %v", i+1, s.SpanKind, s.Status, wantStatus)
		}
		if !s.StartTime.Equal(a.Start) || s.EndTime.Sub(s.StartTime) != a.Duration {
			t.Errorf("attempt %d: the span runs from %v to %v, want %v for %v", i+1, s.StartTime, s.EndTime, a.Start, a.Duration)
		}
	}
	for _, s := range spans[:4] {
		wantAttrs(t, s, attrs{
			"http.request.method": "POST", "url.full": r.server.URL + "/v1/payments", "oncehttp.profile": "generic",
			"server.address": "127.0.0.1", "server.port": strings.TrimPrefix(r.server.URL, "http://127.0.0.1:"),
		})
	}
	op := spans[3]
	wantAttrs(t, op, attrs{
		"oncehttp.outcome": "done", "oncehttp.operation.attempts": "3", "oncehttp.operation.id": result.ID,
		"oncehttp.replay.source": "server", "http.response.status_code": "201", "error.type": "",
	})
	if op.SpanKind != trace.SpanKindInternal || op.Status.Code != codes.Unset || len(op.Events) != 2 {
		t.Fatalf("operation: got kind %v, status %v and events %v, want internal, Unset and two", op.SpanKind, op.Status, op.Events)
	}
	if e := op.Events[0]; e.Name != "oncehttp.retry" || valueOf(e.Attributes, "oncehttp.retry.wait") != "0.001" {
		t.Errorf("got the event %v, want a retry after 0.001 s", e)
	}
}

func TestNamesAndKeysStayOffSpansByDefault(t *testing.T) {
	r := newRig(t)
	key := r.post("payee@example.com", "1").Key
	r.post("payee@example.com", "2") // the conflict's text quotes both
	r.server.Inject(oncehttptest.CutBody)
	r.post("payee@example.com/2", "1")

	for _, s := range r.spans.GetSpans() {
		text := fmt.Sprint(s.Name, s.Attributes, s.Events, s.Status)
		if strings.Contains(text, "payee") || strings.Contains(text, key) {
			t.Errorf("a span holds the name or key: %s", text)
		}
	}
}

func TestNamesAndKeysGoOnSpansWhenAskedFor(t *testing.T) {
	r := newRig(t, otelonce.WithNamesAndKeys())
	key := r.post("invoice-7", "1").Key
	r.post("invoice-7", "2")

	s := r.lastSpan()
	wantAttrs(t, s, attrs{
		"oncehttp.operation.name": "invoice-7", "oncehttp.operation.key": key,
		"oncehttp.outcome": "conflict", "oncehttp.conflict.source": "journal", "error.type": "conflict",
	})
	if s.Status.Code != codes.Error || !strings.Contains(s.Status.Description, `operation "invoice-7"`) {
		t.Errorf("got the status %v, want the conflict's text", s.Status)
	}

	r.post("caf\xe9", "1")
	wantAttrs(t, r.lastSpan(), attrs{"oncehttp.operation.name": "caf\ufffd"})
}

// spanHooks start a span of their own, as another library's would.
func spanHooks(tracer trace.Tracer, name string) oncehttp.Hooks {
	type key struct{ name string }
	return oncehttp.Hooks{
		OnStart: func(ctx context.Context, _ oncehttp.Call) context.Context {
			ctx, span := tracer.Start(ctx, name)
			return context.WithValue(ctx, key{name}, span)
		},
		OnOutcome: func(ctx context.Context, _ oncehttp.Outcome) { ctx.Value(key{name}).(trace.Span).End() },
	}
}

func TestOtherHooksKeepTheirOwnSpans(t *testing.T) {
	r := newRig(t)
	tracer := r.tracers.Tracer("test")
	r.restart(memory.New(), spanHooks(tracer, "before"), r.hooks, spanHooks(tracer, "after"))
	r.server.Inject(oncehttptest.TooManyRequests)
	r.post("a", "1")

	r.wantTree("oncehttp POST > POST", "oncehttp POST > POST", "> before", "before > oncehttp POST", "oncehttp POST > after")
	if s := r.lastSpan(); len(s.Attributes)+len(s.Events) > 0 {
		t.Errorf("another hook's span was given %v and %v, want nothing", s.Attributes, s.Events)
	}
}

func TestTwoSetsOfHooksEachReportTheCall(t *testing.T) {
	first, second := newRig(t), newRig(t)
	first.restart(memory.New(), first.hooks, second.hooks)
	first.post("a", "1")
	first.wantTree("oncehttp POST > POST", "> oncehttp POST")
	second.wantTree("oncehttp POST > POST", "> oncehttp POST")
}

func TestTheCallersSpanIsLeftOpenWithoutOnStart(t *testing.T) {
	r := newRig(t)
	r.hooks.OnStart = nil
	r.restart(memory.New(), r.hooks)
	ctx, job := r.tracers.Tracer("test").Start(t.Context(), "job")
	defer job.End()
	r.do(ctx, http.MethodPost, "/", "a", "1")
	if !job.IsRecording() {
		t.Error("the caller's span was ended")
	}
}

func TestProvidersDefaultToTheGlobals(t *testing.T) {
	r := newRig(t)
	otel.SetTracerProvider(r.tracers)
	otel.SetMeterProvider(r.meters)
	defer otel.SetTracerProvider(tracenoop.NewTracerProvider())
	defer otel.SetMeterProvider(metricnoop.NewMeterProvider())
	hooks, err := otelonce.Hooks(otelonce.Option{}, otelonce.WithMeterProvider(nil))
	if err != nil {
		t.Fatal(err)
	}
	r.restart(memory.New(), hooks)
	r.post("a", "1")
	r.wantTree("oncehttp POST > POST", "> oncehttp POST")
	r.wantCounts("oncehttp.attempts", "http.response.status_code", counts{"201": 1})
}
