package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/store/memory"
)

func Example_doubtSettlesItself() {
	main()
	// Output:
	// The answers for A and B are lost, and C never arrives.
	// A: 202
	// B: 202
	// C: 202
	// A webhook tells of A.
	// A: 200 {"id":"res_1","ref":"A"}
	// Ten minutes on, a search in the background finds B, and C is sent again.
	// B: 200 {"id":"res_2","ref":"B","tenant":"tenant-1"}
	// C: 200 {"id":"res_3","tenant":"tenant-1"}
	// orders made: 3
}

// inDoubt returns a service that has lost the answer for order A, an hour ago.
func inDoubt(t *testing.T, searchStatus int, searchBody string) (*service, *oncehttptest.API) {
	t.Helper()
	api := oncehttptest.NewAPI(oncehttptest.Keyless)
	supplier := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet {
			api.ServeHTTP(w, r)
			return
		}
		w.WriteHeader(searchStatus)
		_, _ = io.WriteString(w, searchBody)
	}))
	t.Cleanup(supplier.Close)
	journal, err := oncehttp.NewJournal(memory.New(), oncehttp.WithClock(api.Now))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = journal.Close() })
	s, err := newService(oncehttp.Config{Journal: journal}, supplier.URL+"/v1/orders", "token", demoSecret)
	if err != nil {
		t.Fatal(err)
	}
	api.Inject(oncehttptest.DropAfterCommit)
	wantStatus(t, ask(s, http.MethodPut, "/orders/A", "", ""), http.StatusAccepted)
	api.Advance(time.Hour)
	return s, api
}

func wantStatus(t *testing.T, got *httptest.ResponseRecorder, want int) {
	t.Helper()
	if got.Code != want {
		t.Errorf("got %d %s, want %d", got.Code, got.Body, want)
	}
}

func TestAnUnclearSearchSettlesNothing(t *testing.T) {
	for body, status := range map[string]int{
		`{"data":[]}`:            http.StatusForbidden,
		`{"error":"try later"}`:  http.StatusOK,
		`<html>Sign in</html>`:   http.StatusOK,
		`{"data":[{"ref":"Z"}]}`: http.StatusOK,
	} {
		s, api := inDoubt(t, status, body)
		wantStatus(t, ask(s, http.MethodPut, "/orders/A", "", ""), http.StatusAccepted)
		if n := api.EffectCount(); n != 1 {
			t.Errorf("%s: %d orders, want 1", body, n)
		}
	}
}

func TestOnlyItsOwnWebhookSettlesAnOrder(t *testing.T) {
	s, _ := inDoubt(t, http.StatusForbidden, "")
	wantStatus(t, ask(s, http.MethodPost, "/webhook", "wrong", `{"ref":"A"}`), http.StatusUnauthorized)
	wantStatus(t, ask(s, http.MethodPost, "/webhook", demoSecret, `{}`), http.StatusBadRequest)
	wantStatus(t, ask(s, http.MethodPost, "/webhook", demoSecret, `{"ref":"B"}`), http.StatusOK)
	wantStatus(t, ask(s, http.MethodPut, "/orders/A", "", ""), http.StatusAccepted)
	for range 2 { // webhooks come more than once
		wantStatus(t, ask(s, http.MethodPost, "/webhook", demoSecret, `{"ref":"A"}`), http.StatusOK)
		wantStatus(t, ask(s, http.MethodPut, "/orders/A", "", ""), http.StatusOK)
	}
}

func TestARefusedOrderIsNotAccepted(t *testing.T) {
	s, api := inDoubt(t, http.StatusForbidden, "")
	api.SetCheck(func(*http.Request, []byte) *oncehttptest.Refusal { return &oncehttptest.Refusal{} })
	wantStatus(t, ask(s, http.MethodPut, "/orders/B", "", ""), http.StatusBadGateway)
}
