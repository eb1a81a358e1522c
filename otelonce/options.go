package otelonce

import (
	"cmp"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/metric"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"
)

// An Option changes a default of [Hooks] or [ObserveJournal].
type Option struct{ apply func(*config) }

type config struct {
	tracers      trace.TracerProvider
	meters       metric.MeterProvider
	namesAndKeys bool
}

// WithTracerProvider sets where spans go. The default, and nil, is the global provider.
func WithTracerProvider(p trace.TracerProvider) Option {
	return Option{func(c *config) { c.tracers = p }}
}

// WithMeterProvider sets where metrics go. The default, and nil, is the global provider.
func WithMeterProvider(p metric.MeterProvider) Option {
	return Option{func(c *config) { c.meters = p }}
}

// WithNamesAndKeys puts each operation's name and key on its span, with the text of
// its error, which quotes them. They are left out by default because they are the
// caller's own text and may be personal data. They never go on a metric.
func WithNamesAndKeys() Option {
	return Option{func(c *config) { c.namesAndKeys = true }}
}

func newConfig(opts []Option) config {
	var c config
	for _, opt := range opts {
		if opt.apply != nil {
			opt.apply(&c)
		}
	}
	c.tracers = cmp.Or(c.tracers, otel.GetTracerProvider())
	c.meters = cmp.Or(c.meters, otel.GetMeterProvider())
	return c
}

func (c config) meter() metric.Meter {
	return c.meters.Meter(scope, metric.WithSchemaURL(semconv.SchemaURL))
}
