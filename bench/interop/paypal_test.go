package interop

import (
	"context"
	"crypto/rand"
	"net/http"
	"strconv"
	"sync"
	"testing"

	"github.com/plutov/paypal/v4"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

const (
	payPalID     = "loopback"
	payPalSecret = tokenPrefix + "client"
)

func newPayPal(cfg oncehttp.Config, url string) (*paypal.Client, error) {
	pp, err := paypal.NewClient(payPalID, payPalSecret, url)
	if err != nil {
		return nil, err
	}
	cfg.Profile = profile.PayPal()
	cfg.Scope = func(*http.Request) string { return pp.ClientID }
	pp.Client, err = oncehttp.NewClient(cfg)
	return pp, err
}

// createPayPalOrder signs in first, as the SDK does, with the write's context.
func createPayPalOrder(ctx context.Context, cfg oncehttp.Config, url string, amount int) (string, error) {
	pp, err := newPayPal(cfg, url)
	if err != nil {
		return "", err
	}
	units := []paypal.PurchaseUnitRequest{{Amount: &paypal.PurchaseUnitAmount{Currency: "EUR", Value: strconv.Itoa(amount)}}}
	order, err := pp.CreateOrder(ctx, paypal.OrderIntentCapture, units, nil, nil)
	return order.ID, err
}

// payPalFront accepts only the newest token, so one from a journal would be refused.
func payPalFront(sandbox http.Handler) http.Handler {
	var current sync.Map
	mux := http.NewServeMux()
	mux.HandleFunc("POST /v1/oauth2/token", func(w http.ResponseWriter, r *http.Request) {
		if id, secret, _ := r.BasicAuth(); id != payPalID || secret != payPalSecret {
			answerJSON(w, http.StatusUnauthorized, `{"error":"invalid_client"}`)
			return
		}
		token := tokenPrefix + rand.Text()
		current.Clear()
		current.Store("Bearer "+token, true)
		answerJSON(w, http.StatusOK, `{"access_token":%q,"token_type":"Bearer","expires_in":32400}`, token)
	})
	mux.HandleFunc("POST /v2/checkout/orders", func(w http.ResponseWriter, r *http.Request) {
		if _, ok := current.Load(r.Header.Get("Authorization")); !ok {
			answerJSON(w, http.StatusUnauthorized, `{"error":"invalid_token"}`)
			return
		}
		if id, ok := commit(sandbox, w, r, r.Header.Get("PayPal-Request-Id"), bodyOf(r)); ok {
			answerJSON(w, http.StatusCreated, `{"id":%q,"status":"CREATED"}`, id)
		}
	})
	return mux
}

func TestPayPalSignsInUnderTheWritesNameAndLeavesNoTrace(t *testing.T) {
	api, url := front(payPalFront).serve(t, oncehttptest.DropAfterCommit)
	path := journalPath(t)
	cfg := oncehttp.Config{Journal: openJournal(t, path), Retry: noRetries}
	_, err := createPayPalOrder(named(t.Context()), cfg, url, 100)
	wantError(t, "error", err, oncehttp.ErrInDoubt)

	id, err := createPayPalOrder(named(t.Context()), cfg, url, 100)
	must(t, err)
	equal(t, "ID", id, soleEffect(t, api).ID)
	equal(t, "the only operation", soleOperation(t, cfg.Journal).URL, url+"/v2/checkout/orders")
	checkNoToken(t, path)
}

func TestPayPalRefusedSignInIsNoWrite(t *testing.T) {
	api, url := front(payPalFront).serve(t)
	pp, err := newPayPal(oncehttp.Config{Journal: newJournal(t)}, url)
	must(t, err)
	pp.Secret = "wrong"
	ctx, result := oncehttp.Track(named(t.Context()))
	if _, err := pp.CreateOrder(ctx, paypal.OrderIntentCapture, nil, nil, nil); err == nil {
		t.Error("CreateOrder returned no error, want the refused sign-in")
	}
	equal(t, "Done", result().Done, false)
	equal(t, "InDoubt", result().InDoubt, false)
	equal(t, "requests", api.Requests(), 0)
}
