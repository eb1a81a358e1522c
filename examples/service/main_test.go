package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

func Example_doubtSettlesItself() {
	main()
	// Output:
	// The answers for A and B are lost. C and D never arrive.
	// {"ref":"A","status":"in doubt"}
	// {"ref":"B","status":"in doubt"}
	// {"ref":"C","status":"in doubt"}
	// {"ref":"D","status":"in doubt"}
	// A webhook tells of A.
	// {"ref":"A","status":"confirmed","supplier_id":"res_1"}
	// The customer cancels D.
	// Ten minutes on, a search finds B. It finds neither C nor D, and only C is sent again.
	// {"ref":"B","status":"confirmed","supplier_id":"res_2"}
	// {"ref":"C","status":"confirmed","supplier_id":"res_3"}
	// {"ref":"D","status":"cancelled"}
	// E is answered with 202, but the job behind that fails.
	// {"ref":"E","status":"failed"}
	// The customer places E again, and its new job succeeds.
	// {"ref":"E","status":"confirmed","supplier_id":"res_4"}
	// orders made: 4
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A shop is a service whose background work is done only when the test says so.
type shop struct {
	*service
	t *testing.T
}

func openShop(t *testing.T, set settings) shop {
	t.Helper()
	s, err := openService(set)
	must(t, err)
	t.Cleanup(func() { must(t, s.close()) })
	return shop{s, t}
}

func serve(t *testing.T, supplier http.Handler) (url string) {
	server := httptest.NewServer(supplier)
	t.Cleanup(server.Close)
	return server.URL
}

func newShop(t *testing.T) (shop, *sandbox) {
	supplier := newSandbox()
	return openShop(t, demoSettings(t.TempDir(), serve(t, supplier), supplier.Now)), supplier
}

func (s shop) want(code int, method, path, secret, body string) {
	s.t.Helper()
	if got := ask(s.service, method, path, secret, body); got.Code != code {
		s.t.Errorf("%s %s got %d %s, want %d", method, path, got.Code, got.Body, code)
	}
}

func (s shop) placeA() {
	s.t.Helper()
	s.want(http.StatusOK, http.MethodPut, "/orders/A", "", "")
}

func (s shop) cancelA() {
	s.t.Helper()
	s.want(http.StatusOK, http.MethodDelete, "/orders/A", "", "")
}

// resume does one round of what Reconcile does.
func (s shop) resume() {
	s.t.Helper()
	authorize := func(req *http.Request, _ oncehttp.Operation) error {
		s.authorize(req)
		return nil
	}
	for _, err := range s.transport.Resume(s.t.Context(), oncehttp.Filter{}, authorize) {
		must(s.t, err)
	}
}

// wantA checks what the book says of order A.
func (s shop) wantA(want status, supplierID string) {
	s.t.Helper()
	got, err := s.book.get(s.t.Context(), "A")
	must(s.t, err)
	if got.Status != want || got.SupplierID != supplierID {
		s.t.Fatalf("order A is %s with the ID %q, want %s with %q", got.Status, got.SupplierID, want, supplierID)
	}
}

// advanceTo does one round, and checks the book.
func (s shop) advanceTo(want status, supplierID string) {
	s.t.Helper()
	must(s.t, s.advanceAll(s.t.Context()))
	s.wantA(want, supplierID)
}

func wantOrdersMade(t *testing.T, supplier *sandbox, want int) {
	t.Helper()
	if got := supplier.EffectCount(); got != want {
		t.Errorf("the supplier made %d orders, want %d", got, want)
	}
}

func TestAnUnclearSearchSettlesNothing(t *testing.T) {
	for body, status := range map[string]int{
		`{"data":[]}`:            http.StatusForbidden,
		`{"error":"try later"}`:  http.StatusOK,
		`<html>Sign in</html>`:   http.StatusOK,
		`{"data":[{"ref":"Z"}]}`: http.StatusOK,
	} {
		t.Run(body, func(t *testing.T) {
			supplier := newSandbox()
			url := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if r.Method != http.MethodGet {
					supplier.ServeHTTP(w, r)
					return
				}
				w.WriteHeader(status)
				_, _ = io.WriteString(w, body)
			}))
			s := openShop(t, demoSettings(t.TempDir(), url, supplier.Now))
			supplier.Inject(oncehttptest.DropAfterCommit)
			s.placeA()
			s.advanceTo(inDoubt, "")

			supplier.Advance(time.Hour)
			s.placeA()
			s.resume()
			s.advanceTo(inDoubt, "")
			wantOrdersMade(t, supplier, 1)
		})
	}
}

func TestOnlyItsOwnWebhookSettlesAnOrder(t *testing.T) {
	s, supplier := newShop(t)
	supplier.SetSearchLag(time.Hour)
	supplier.Inject(oncehttptest.DropAfterCommit)
	s.placeA()
	s.advanceTo(inDoubt, "")

	s.want(http.StatusUnauthorized, http.MethodPost, "/webhook", "wrong", `{"ref":"A"}`)
	s.want(http.StatusBadRequest, http.MethodPost, "/webhook", demoSecret, `{}`)
	s.want(http.StatusOK, http.MethodPost, "/webhook", demoSecret, `{"ref":"B"}`)
	s.advanceTo(inDoubt, "")
	for range 2 { // Webhooks come more than once.
		s.want(http.StatusOK, http.MethodPost, "/webhook", demoSecret, `{"id":"res_1","ref":"A"}`)
		s.advanceTo(confirmed, "res_1")
	}
}

func TestARefusedOrderFails(t *testing.T) {
	s, supplier := newShop(t)
	supplier.SetCheck(func(*http.Request, []byte) *oncehttptest.Refusal { return &oncehttptest.Refusal{} })
	s.placeA()
	s.advanceTo(failed, "")
	wantOrdersMade(t, supplier, 0)
}

func TestAnOrderThatIsCancelledInTheQueueIsNeverSent(t *testing.T) {
	s, supplier := newShop(t)
	s.want(http.StatusNotFound, http.MethodDelete, "/orders/A", "", "")
	s.placeA()
	s.cancelA()
	s.advanceTo(cancelled, "")
	s.placeA()
	s.advanceTo(cancelled, "")
	wantOrdersMade(t, supplier, 0)
}

func TestAnOrderThatIsCancelledInDoubtEndsAsTheSearchSays(t *testing.T) {
	for name, tt := range map[string]struct {
		fault      oncehttptest.Fault
		want       status
		supplierID string
		made       int
	}{
		"it never arrived": {oncehttptest.DropBeforeCommit, cancelled, "", 0},
		"it had arrived":   {oncehttptest.DropAfterCommit, confirmed, "res_1", 1},
	} {
		t.Run(name, func(t *testing.T) {
			s, supplier := newShop(t)
			supplier.SetSearchLag(5 * time.Minute)
			supplier.Inject(tt.fault)
			s.placeA()
			s.advanceTo(inDoubt, "")
			s.cancelA()

			supplier.Advance(time.Hour)
			s.resume()
			s.advanceTo(tt.want, tt.supplierID)
			wantOrdersMade(t, supplier, tt.made)
		})
	}
}

func TestAJobThatIsRunningIsNotPlacedAgain(t *testing.T) {
	s, supplier := newShop(t)
	supplier.acceptNext("running")
	for range 2 {
		s.placeA()
		s.advanceTo(processing, "")
	}
	wantOrdersMade(t, supplier, 0)
}

func TestAFailedJobIsSentAgainOnlyWhenTheCustomerAsks(t *testing.T) {
	s, supplier := newShop(t)
	supplier.acceptNext("failed")
	s.placeA()
	s.advanceTo(processing, "")
	s.advanceTo(failed, "")
	s.resume()
	s.advanceTo(failed, "")
	wantOrdersMade(t, supplier, 0)

	for range 2 {
		s.placeA()
		s.advanceTo(confirmed, "res_1")
	}
	wantOrdersMade(t, supplier, 1)
}
