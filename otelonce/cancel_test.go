package otelonce_test

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"time"

	"go.opentelemetry.io/otel/codes"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/store/memory"
)

func (r *rig) wantNoErrors() {
	r.t.Helper()
	for _, s := range r.spans.GetSpans() {
		wantAttrs(r.t, s, attrs{"error.type": ""})
		if s.Status.Code != codes.Unset {
			r.t.Errorf("span %q has the status %v, want none", s.Name, s.Status)
		}
	}
	r.wantCounts("oncehttp.operation.duration", "error.type", counts{"": 1})
	r.wantCounts("oncehttp.journal.errors", "error.type", counts{})
}

func TestACallersCancellationIsNoErrorButItsDoubtIsCounted(t *testing.T) {
	for _, cause := range []error{nil, errors.New("shutting down")} {
		r := newRig(t)
		ctx, cancel := context.WithCancelCause(t.Context())
		r.server.SetCheck(func(req *http.Request, _ []byte) *oncehttptest.Refusal {
			cancel(cause)
			<-req.Context().Done()
			return nil
		})
		r.do(ctx, http.MethodPost, "/v1/payments", "a", "1")
		r.wantNoErrors()
		r.wantCounts("http.client.request.duration", "error.type", counts{"": 1})
		r.wantCounts("oncehttp.operation.duration", "oncehttp.outcome", counts{"in_doubt": 1})
		r.wantCounts("oncehttp.in_doubt", "error.type", counts{"": 1})
	}
}

func TestACallCanceledBeforeItIsSentIsNoError(t *testing.T) {
	for _, method := range []string{http.MethodGet, http.MethodPost} {
		r := newRig(t)
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		r.do(ctx, method, "/v1/payments", "a", "")
		r.wantNoErrors()
		r.wantCounts("oncehttp.operation.duration", "oncehttp.outcome", counts{"canceled": 1})
	}
}

func TestAnAttemptThatFailedBeforeTheCancellationIsStillAnError(t *testing.T) {
	r := newRig(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r.restart(memory.New(), oncehttp.Hooks{OnAttempt: func(context.Context, oncehttp.Attempt) { cancel() }}, r.hooks)
	r.server.Inject(oncehttptest.DropBeforeCommit)
	r.do(ctx, http.MethodPost, "/v1/payments", "a", "1")
	if got := r.countBy("oncehttp.attempts", "error.type"); got["connection"] != 1 {
		t.Errorf("got %v, want one connection error", got)
	}
}

func TestADeadlineIsAnError(t *testing.T) {
	r := newRig(t)
	ctx, cancel := context.WithDeadline(t.Context(), time.Time{})
	defer cancel()
	r.do(ctx, http.MethodGet, "/", "a", "")
	r.wantCounts("oncehttp.operation.duration", "error.type", counts{"timeout": 1})
}
