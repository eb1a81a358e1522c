package otelonce

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/metric"

	"github.com/oncehttp/oncehttp"
)

// ObserveJournal reports two gauges at each collection: how many of the journal's
// operations are pending, those being sent included, and the age of the oldest. The
// name labels them, to tell journals apart. Unregister before closing the journal.
//
// A collection reads only the pending operations. If one cannot be read, the gauges
// have no value, and the error goes to [otel.Handle].
func ObserveJournal(journal *oncehttp.Journal, name string, opts ...Option) (metric.Registration, error) {
	if journal == nil {
		return nil, errors.New("otelonce: ObserveJournal: the journal is nil")
	}
	meter := newConfig(opts).meter()
	pending, pendingErr := meter.Int64ObservableGauge("oncehttp.pending", metric.WithUnit("{operation}"),
		metric.WithDescription("Operations that are pending in the journal."))
	age, ageErr := meter.Float64ObservableGauge("oncehttp.pending.oldest_age", metric.WithUnit("s"),
		metric.WithDescription("Time since the oldest pending operation was first sent, or zero."))
	if err := errors.Join(pendingErr, ageErr); err != nil {
		return nil, fmt.Errorf("otelonce: creating instruments: %w", err)
	}
	label := metric.WithAttributes(keyJournal.String(validText(name)))
	return meter.RegisterCallback(func(ctx context.Context, o metric.Observer) error {
		n, oldest, err := backlog(ctx, journal)
		if err != nil {
			// Returning it would make a periodic reader drop the program's other metrics too.
			otel.Handle(fmt.Errorf("otelonce: journal %q: %w", name, err))
			return nil
		}
		o.ObserveInt64(pending, n, label)
		o.ObserveFloat64(age, oldest.Seconds(), label)
		return nil
	}, pending, age)
}

// backlog returns how many operations are pending, and the age of the oldest.
func backlog(ctx context.Context, journal *oncehttp.Journal) (pending int64, oldest time.Duration, _ error) {
	for op, err := range journal.List(ctx, oncehttp.Filter{State: oncehttp.Pending}) {
		if err != nil {
			return 0, 0, err
		}
		pending++
		oldest = max(oldest, time.Since(op.FirstSent))
	}
	return pending, oldest, nil
}
