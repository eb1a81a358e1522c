package otelonce_test

import (
	"errors"
	"testing"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/metric"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/otelonce"
)

func (r *rig) observe(name string) metric.Registration {
	r.t.Helper()
	gauges, err := otelonce.ObserveJournal(r.journal, name, otelonce.WithMeterProvider(r.meters))
	if err != nil {
		r.t.Fatal(err)
	}
	return gauges
}

func (r *rig) leavePending(name string) {
	drop := oncehttptest.ErrorAfterCommit
	r.server.Inject(drop, drop, drop)
	r.post(name, "1")
}

func (r *rig) wantBacklog(pending int, age time.Duration) {
	r.t.Helper()
	r.wantCounts("oncehttp.pending", "oncehttp.journal.name", counts{"payments": pending})
	got := time.Duration(r.collect()["oncehttp.pending.oldest_age"][0].sum * float64(time.Second))
	if pending > 0 {
		got = got.Truncate(time.Hour)
	}
	if got != age {
		r.t.Errorf("the oldest is %v old, want %v", got, age)
	}
}

func TestGaugesFollowWhatIsPending(t *testing.T) {
	r := newRig(t)
	gauges := r.observe("payments")
	r.behind.Store(int64(5 * time.Hour))
	r.post("done", "1")
	r.wantBacklog(0, 0)

	r.behind.Store(int64(3 * time.Hour))
	r.leavePending("older")
	r.behind.Store(int64(time.Hour))
	r.leavePending("newer")
	r.leavePending("older") // another try makes it no younger
	r.wantBacklog(2, 3*time.Hour)

	r.post("older", "1")
	r.wantBacklog(1, time.Hour)
	r.post("newer", "1")
	r.wantBacklog(0, 0)

	if err := gauges.Unregister(); err != nil {
		t.Fatal(err)
	}
	r.wantCounts("oncehttp.pending", "oncehttp.journal.name", counts{})
}

func TestAJournalThatCannotBeReadLosesOnlyItsOwnGauges(t *testing.T) {
	var handled error
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { handled = err }))
	defer otel.SetErrorHandler(otel.ErrorHandlerFunc(func(error) {}))
	r, other := newRig(t), newRig(t)
	other.meters = r.meters
	r.observe("payments")
	other.observe("mail")
	r.leavePending("a")
	r.wantCounts("oncehttp.pending", "oncehttp.journal.name", counts{"payments": 1, "mail": 0})

	if err := r.journal.Close(); err != nil {
		t.Fatal(err)
	}
	r.wantCounts("oncehttp.pending", "oncehttp.journal.name", counts{"mail": 0})
	if !errors.Is(handled, oncehttp.ErrJournal) {
		t.Errorf("the error handler got %v, want ErrJournal", handled)
	}
}

func TestANilJournalIsAnError(t *testing.T) {
	if _, err := otelonce.ObserveJournal(nil, "payments"); err == nil {
		t.Error("got no error, want one for the nil journal")
	}
}
