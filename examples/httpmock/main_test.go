package main

import (
	"errors"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/jarcoal/httpmock"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store/memory"
)

const api = "https://api.example.com"

// mockClient puts the mock under oncehttp, as its base. httpmock.ActivateNonDefault
// on the wrapped client would replace oncehttp, and test nothing.
func mockClient(t *testing.T, answer httpmock.Responder) *http.Client {
	t.Helper()
	mock := httpmock.NewMockTransport()
	mock.RegisterResponder(http.MethodPost, api+"/payments", answer)

	journal, err := oncehttp.NewJournal(memory.New())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = journal.Close() })
	client, err := oncehttp.Wrap(&http.Client{Transport: mock}, oncehttp.Config{
		Journal: journal,
		Profile: profile.Banked(),
		Retry:   oncehttp.RetryPolicy{MaxWait: time.Millisecond},
	})
	if err != nil {
		t.Fatal(err)
	}
	return client
}

func TestEveryAttemptCarriesOneKey(t *testing.T) {
	script := httpmock.NewErrorResponder(io.ErrUnexpectedEOF).
		Then(httpmock.NewStringResponder(http.StatusConflict, `{"errors":[{"code":"Processing"}]}`)).
		Then(httpmock.NewStringResponder(http.StatusCreated, `{"id":"pay_1"}`))
	var keys []string
	client := mockClient(t, func(req *http.Request) (*http.Response, error) {
		keys = append(keys, req.Header.Get("Idempotency-Key"))
		return script(req)
	})

	if id, err := pay(t.Context(), client, api, "order-1", 250); id != "pay_1" || err != nil {
		t.Fatalf("got %q, %v; want pay_1", id, err)
	}
	if len(keys) != 3 || keys[0] == "" || keys[1] != keys[0] || keys[2] != keys[0] {
		t.Errorf("the keys were %q, want one key three times", keys)
	}
}

func TestAnOutageLeavesThePaymentInDoubt(t *testing.T) {
	client := mockClient(t, httpmock.NewStringResponder(http.StatusBadGateway, ""))
	if _, err := pay(t.Context(), client, api, "order-1", 250); !errors.Is(err, oncehttp.ErrInDoubt) {
		t.Errorf("got %v, want ErrInDoubt", err)
	}
}

func Example_againstTheSandbox() {
	main()
	// Output: paid: res_1
}
