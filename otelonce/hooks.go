package otelonce

import (
	"context"
	"fmt"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"

	"github.com/oncehttp/oncehttp"
)

const scope = "github.com/oncehttp/oncehttp/otelonce"

// Hooks returns hooks for oncehttp.Config.Hooks. Many transports may share them, and
// they may stand anywhere in the list. It fails if the meter provider refuses an
// instrument.
func Hooks(opts ...Option) (oncehttp.Hooks, error) {
	cfg := newConfig(opts)
	m, err := newMetrics(cfg.meter())
	if err != nil {
		return oncehttp.Hooks{}, fmt.Errorf("otelonce: creating instruments: %w", err)
	}
	o := &observer{
		tracer:       cfg.tracers.Tracer(scope, trace.WithSchemaURL(semconv.SchemaURL)),
		metrics:      m,
		namesAndKeys: cfg.namesAndKeys,
	}
	return oncehttp.Hooks{
		OnStart:   o.start,
		OnWait:    o.wait,
		OnAttempt: o.attempt,
		OnRetry:   o.retry,
		OnOutcome: o.outcome,
	}, nil
}

type observer struct {
	tracer       trace.Tracer
	metrics      *metrics
	namesAndKeys bool
}

// spanKey finds an observer's own span. The context's current span will not do: a
// later hook may have started another.
type spanKey struct{ *observer }

// own returns the call's span, and a context in which it is the current one.
func (o *observer) own(ctx context.Context) (context.Context, trace.Span) {
	span, ok := ctx.Value(spanKey{o}).(trace.Span)
	if !ok {
		// OnStart was taken out, and the current span is not ours to end.
		return ctx, trace.SpanFromContext(context.Background())
	}
	return trace.ContextWithSpan(ctx, span), span
}

func (o *observer) start(ctx context.Context, c oncehttp.Call) context.Context {
	// The span is internal, so that a backend counts only attempts as requests.
	ctx, span := o.tracer.Start(ctx, "oncehttp "+spanName(c.Method),
		trace.WithSpanKind(trace.SpanKindInternal), trace.WithAttributes(spanAttributes(c)...))
	return context.WithValue(ctx, spanKey{o}, span)
}

func (o *observer) wait(ctx context.Context, w oncehttp.Wait) {
	_, span := o.own(ctx)
	attrs := []attribute.KeyValue{keyWaitExpected.Float64(w.Duration.Seconds())}
	if w.Rate > 0 {
		attrs = append(attrs, keyWaitRate.Float64(w.Rate))
	}
	span.AddEvent("oncehttp.wait", trace.WithAttributes(attrs...))
}

func (o *observer) attempt(ctx context.Context, a oncehttp.Attempt) {
	ctx, _ = o.own(ctx)
	// The hook runs when the attempt is over, so the span is backdated.
	ctx, span := o.tracer.Start(ctx, spanName(a.Method), trace.WithTimestamp(a.Start),
		trace.WithSpanKind(trace.SpanKindClient), trace.WithAttributes(spanAttributes(a.Call)...))
	end := endingOf(ctx, a.StatusCode, a.Err)
	span.SetAttributes(end.attributes()...)
	if a.Number > 1 {
		span.SetAttributes(semconv.HTTPRequestResendCount(a.Number - 1))
	}
	if end.errorType != "" {
		span.SetStatus(codes.Error, errorText(a.Err))
	}
	span.End(trace.WithTimestamp(a.Start.Add(a.Duration)))
	o.metrics.attempt(ctx, a, end)
}

func (o *observer) retry(ctx context.Context, a oncehttp.Attempt, wait time.Duration) {
	ctx, span := o.own(ctx)
	span.AddEvent("oncehttp.retry", trace.WithAttributes(keyRetryWait.Float64(wait.Seconds())))
	o.metrics.retry(ctx, a)
}

func (o *observer) outcome(ctx context.Context, out oncehttp.Outcome) {
	ctx, span := o.own(ctx)
	defer span.End()
	end := callEnding(ctx, out)
	o.metrics.outcome(ctx, out, end)
	if !span.IsRecording() {
		return
	}

	span.SetAttributes(end.attributes()...)
	span.SetAttributes(keyOutcome.String(outcomeOf(out, end)), keyAttempts.Int(out.Result.Attempts))
	setUnlessEmpty(span, keyID, out.Result.ID)
	setUnlessEmpty(span, keyReplaySource, replaySource(out.Result))
	setUnlessEmpty(span, keyConflictSource, conflictSource(out.Err))
	if out.Waited > 0 {
		span.SetAttributes(keyWaited.Float64(out.Waited.Seconds()))
	}
	if out.Result.MayBeDuplicate {
		span.SetAttributes(keyMayBeDuplicate.Bool(true))
	}
	if out.JournalErr != nil {
		span.AddEvent("oncehttp.outcome_not_recorded")
	}

	var description string
	if o.namesAndKeys {
		setUnlessEmpty(span, keyName, out.Name)
		setUnlessEmpty(span, keyKey, out.Key)
		description = errorText(out.Err)
	}
	if end.errorType != "" {
		span.SetStatus(codes.Error, description)
	}
}

func setUnlessEmpty(span trace.Span, key attribute.Key, value string) {
	if value != "" {
		span.SetAttributes(key.String(validText(value)))
	}
}

func errorText(err error) string {
	if err == nil {
		return ""
	}
	return validText(err.Error())
}
