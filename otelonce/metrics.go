package otelonce

import (
	"context"
	"errors"
	"sync"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/semconv/v1.45.0/httpconv"

	"github.com/oncehttp/oncehttp"
)

type metrics struct {
	attemptDuration metric.Float64Histogram
	callDuration    metric.Float64Histogram
	waitDuration    metric.Float64Histogram

	attempts       metric.Int64Counter
	retries        metric.Int64Counter
	replays        metric.Int64Counter
	conflicts      metric.Int64Counter
	inDoubt        metric.Int64Counter
	mayBeDuplicate metric.Int64Counter
	journalErrors  metric.Int64Counter

	servers serverSet
}

func newMetrics(meter metric.Meter) (*metrics, error) {
	var errs []error
	counter := func(name, unit, description string) metric.Int64Counter {
		c, err := meter.Int64Counter(name, metric.WithUnit(unit), metric.WithDescription(description))
		errs = append(errs, err)
		return c
	}
	duration := func(name, description string) metric.Float64Histogram {
		// The buckets run from an answer out of the journal to the default MaxElapsed.
		buckets := metric.WithExplicitBucketBoundaries(0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300)
		h, err := meter.Float64Histogram(name, metric.WithUnit("s"), metric.WithDescription(description), buckets)
		errs = append(errs, err)
		return h
	}
	attemptDuration, err := httpconv.NewClientRequestDuration(meter)
	errs = append(errs, err)

	m := &metrics{
		attemptDuration: attemptDuration.Inst(),
		callDuration:    duration("oncehttp.operation.duration", "Duration of calls, with all their attempts and waits."),
		waitDuration:    duration("oncehttp.wait.duration", "Time that calls waited for their turns under a rate limit."),
		attempts:        counter("oncehttp.attempts", "{attempt}", "Attempts to send a request."),
		retries:         counter("oncehttp.retries", "{retry}", "Attempts after which another was planned."),
		replays:         counter("oncehttp.replays", "{call}", "Calls answered with an earlier outcome."),
		conflicts:       counter("oncehttp.conflicts", "{call}", "Calls whose name or key belongs to a different request."),
		inDoubt:         counter("oncehttp.in_doubt", "{call}", "Calls that ended with their operation in doubt."),
		mayBeDuplicate:  counter("oncehttp.may_be_duplicate", "{call}", "Calls whose write may have taken effect twice."),
		journalErrors:   counter("oncehttp.journal.errors", "{call}", "Calls in which the journal failed."),
		servers:         serverSet{seen: map[server]bool{}},
	}
	return m, errors.Join(errs...)
}

func (m *metrics) labels(c oncehttp.Call, more ...attribute.KeyValue) metric.MeasurementOption {
	attrs := commonAttributes(c, m.servers.admit(serverOf(c)))
	attrs = append(attrs, more...)
	return metric.WithAttributeSet(attribute.NewSet(attrs...))
}

func (m *metrics) attempt(ctx context.Context, a oncehttp.Attempt, end ending) {
	labels := m.labels(a.Call, end.attributes()...)
	m.attempts.Add(ctx, 1, labels)
	m.attemptDuration.Record(ctx, a.Duration.Seconds(), labels)
}

func (m *metrics) retry(ctx context.Context, a oncehttp.Attempt) {
	end := endingOf(ctx, a.StatusCode, a.Err)
	m.retries.Add(ctx, 1, m.labels(a.Call, end.attributes()...))
}

func (m *metrics) outcome(ctx context.Context, o oncehttp.Outcome, end ending) {
	ended := append(end.attributes(), keyOutcome.String(outcomeOf(o, end)))
	m.callDuration.Record(ctx, o.Duration.Seconds(), m.labels(o.Call, ended...))
	if o.Waited > 0 {
		m.waitDuration.Record(ctx, o.Waited.Seconds(), m.labels(o.Call))
	}
	if source := replaySource(o.Result); source != "" {
		m.replays.Add(ctx, 1, m.labels(o.Call, keyReplaySource.String(source)))
	}
	if source := conflictSource(o.Err); source != "" {
		m.conflicts.Add(ctx, 1, m.labels(o.Call, keyConflictSource.String(source)))
	}
	if o.Result.InDoubt {
		m.inDoubt.Add(ctx, 1, m.labels(o.Call, end.attributes()...))
	}
	if o.Result.MayBeDuplicate {
		m.mayBeDuplicate.Add(ctx, 1, m.labels(o.Call))
	}
	// A caller who cancels interrupts the journal too, which is no failure of the journal's.
	journalEndedCall := errors.Is(o.Err, oncehttp.ErrJournal) && !end.canceled
	if journalEndedCall || o.JournalErr != nil {
		m.journalErrors.Add(ctx, 1, m.labels(o.Call))
	}
}

// maxServers bounds the labels of a client that calls hosts of its users' choosing,
// as a sender of webhooks does.
const maxServers = 32

// A serverSet holds the first servers seen.
type serverSet struct {
	mu   sync.Mutex
	seen map[server]bool
}

// admit returns s, or a stand-in if the set is full without it.
func (set *serverSet) admit(s server) server {
	set.mu.Lock()
	defer set.mu.Unlock()
	if !set.seen[s] && len(set.seen) == maxServers {
		return server{address: other}
	}
	set.seen[s] = true
	return s
}
