package dialects

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

const squarePayment = `{"source_id":"good", "amount_money":{"amount":12500000000000001}}`

// square follows developer.squareup.com/docs/build-basics/common-api-patterns/idempotency.
func square(s *server, r request) response {
	refuse := func(status int, code string) response {
		return response{status: status, body: `{"errors":[{"code":"` + code + `"}]}`}
	}
	var body struct {
		Key    string `json:"idempotency_key"`
		Source string `json:"source_id"`
	}
	switch err := json.Unmarshal([]byte(r.body), &body); {
	case r.path == "/v2/orders/search":
		return response{status: http.StatusOK, body: fmt.Sprintf(`{"cursor":"%d"}`, len(s.requests))}
	case err != nil || body.Key == "" || len(body.Key) > 45:
		return refuse(http.StatusBadRequest, "MISSING_REQUIRED_PARAMETER")
	case r.path == "/v2/payments/cancel":
		return s.create("", r, http.StatusOK, `{"cancelled":%d}`)
	}
	switch standing, first := s.look(body.Key, r, day); {
	case standing == changed:
		return refuse(http.StatusBadRequest, "IDEMPOTENCY_KEY_REUSED")
	case standing == repeated:
		return first
	case body.Source == "declined":
		return s.keep(body.Key, r, refuse(http.StatusPaymentRequired, "GENERIC_DECLINE"))
	}
	return s.create(body.Key, r, http.StatusOK, `{"payment":{"id":"%d"}}`)
}

func TestSquaresKeyIsAddedToABodyThatKeepsItsBytes(t *testing.T) {
	w := start(t, profile.Square(), square, "/v2/payments")
	key := done(w.Send("a", squarePayment), http.StatusOK).Key
	sent := w.seen(1, 1)[0]
	if !strings.Contains(sent.body, `"`+key+`"`) || !strings.Contains(sent.body, strings.Trim(squarePayment, "{}")) {
		t.Errorf("the key is %s and the body %s", key, sent.body)
	}
	rig.Equal(t, "Idempotency-Key", sent.header.Get("Idempotency-Key"), "")

	_ = w.Send("b", `[]`).Fails(oncehttp.ErrInvalidKey)
	w.seen(1, 1)
}

func TestSquaresDeclineUsesUpTheKey(t *testing.T) {
	w := start(t, profile.Square(), square, "/v2/payments")
	rejected(w.Send("a", `{"source_id":"declined"}`), http.StatusPaymentRequired)
	done(w.Send("a", squarePayment), http.StatusOK)
	w.seen(2, 1)
}

// Square does not promise that each of its APIs notices a changed body.
func TestSquareIsNotSentACorrectionInDoubt(t *testing.T) {
	w := start(t, profile.Square(), square, "/v2/payments")
	rig.Equal(t, "Local", correct(w, squarePayment, `{"source_id":"other"}`).Conflicts().Local, true)
	w.seen(2, 1)
}

func TestSquareReportsAReusedKey(t *testing.T) {
	w := start(t, profile.Square(), square, "/v2/payments")
	rig.Equal(t, "Code", reuse(w, squarePayment, `{"source_id":"other"}`).Conflicts().Code, "IDEMPOTENCY_KEY_REUSED")
	w.seen(2, 1)
}

func TestSquaresSearchIsARead(t *testing.T) {
	checkRead(start(t, profile.Square(), square, "/v2/orders/search"), `{"limit":1}`)
}

func TestSquaresCancellationKeepsTheKeyOfItsPayment(t *testing.T) {
	checkUnprotected(start(t, profile.Square(), square, "/v2/payments/cancel"), `{"idempotency_key":"the-payments"}`)
}
