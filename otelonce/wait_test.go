package otelonce_test

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/store/memory"
)

// A handlerTransport needs no socket, so it works on a simulated clock.
type handlerTransport struct{ http.Handler }

func (h handlerTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, req)
	return w.Result(), req.Body.Close()
}

func TestWaitsForARateLimitAreShown(t *testing.T) {
	r := newRig(t)
	synctest.Test(t, func(t *testing.T) {
		api := oncehttptest.NewAPI(oncehttptest.Generic)
		api.SetRateLimit(oncehttptest.RateLimit{Requests: 2})
		journal, err := oncehttp.NewJournal(memory.New())
		if err != nil {
			t.Fatal(err)
		}
		defer journal.Close()
		cfg := oncehttp.Config{Journal: journal, Hooks: []oncehttp.Hooks{r.hooks}}
		r.client, err = oncehttp.Wrap(&http.Client{Transport: handlerTransport{api}}, cfg)
		if err != nil {
			t.Fatal(err)
		}
		// The third and the fifth each wait a second.
		for _, name := range []string{"a", "b", "c", "d", "e"} {
			r.do(t.Context(), http.MethodPost, "/v1/payments", name, "1")
		}
	})

	points := r.collect()["oncehttp.wait.duration"]
	if len(points) != 1 || points[0].count != 2 || points[0].sum != 2 {
		t.Errorf("got the waits %v, want two that come to 2 seconds", points)
	}
	span := r.lastSpan()
	wantAttrs(t, span, attrs{"oncehttp.operation.waited": "1"})
	if len(span.Events) != 1 || span.Events[0].Name != "oncehttp.wait" {
		t.Fatalf("got the events %v, want one oncehttp.wait", span.Events)
	}
	for key, want := range (attrs{"oncehttp.wait.expected": "1", "oncehttp.wait.rate": "2"}) {
		if got := valueOf(span.Events[0].Attributes, key); got != want {
			t.Errorf("%s is %q, want %q", key, got, want)
		}
	}
}

func TestPossibleDuplicatesAreShown(t *testing.T) {
	r := newRig(t)
	r.post("plain", "1")
	wantAttrs(t, r.lastSpan(), attrs{"oncehttp.operation.may_be_duplicate": ""})

	// The resend succeeds, with no sign that the server knows about keys.
	r.server.Inject(oncehttptest.ErrorBeforeCommit)
	r.post("resent", "1")
	wantAttrs(t, r.lastSpan(), attrs{"oncehttp.operation.may_be_duplicate": "true"})
	r.wantCounts("oncehttp.may_be_duplicate", "server.address", counts{"127.0.0.1": 1})
}
