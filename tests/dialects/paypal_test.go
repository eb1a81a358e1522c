package dialects

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

// payPal follows github.com/paypal/paypal-rest-api-specifications. That is silent about
// a changed body, so this takes the worst case and replays.
func payPal(s *server, r request) response {
	window, keyed := map[string]time.Duration{
		"/v2/checkout/orders": 6 * time.Hour, "/v2/payments/captures/c/refund": 45 * day,
	}[r.path]
	if !keyed {
		return s.create("", r, http.StatusCreated, `{"id":"%d"}`)
	}
	key := r.header.Get("PayPal-Request-Id")
	switch standing, first := s.look(key, r, window); standing {
	case fresh:
		return s.create(key, r, http.StatusCreated, `{"id":"%d","status":"CREATED"}`)
	case working:
		return response{status: http.StatusConflict, body: `{"name":"RESOURCE_CONFLICT","details":[{"issue":"PREVIOUS_REQUEST_IN_PROGRESS"}]}`}
	default:
		return response{status: http.StatusOK, body: strings.Replace(first.body, "CREATED", "COMPLETED", 1)}
	}
}

func TestPayPalRemembersARefundForLongerThanAnOrder(t *testing.T) {
	w := start(t, profile.PayPal(), payPal, "/v2/payments/captures/c/refund")
	w.crash(w.Request("a", rig.Deal))
	w.wait(44 * day)
	rig.Equal(t, "the answer", done(w.Send("a", rig.Deal), http.StatusOK).Body, `{"id":"1","status":"COMPLETED"}`)
	w.seen(2, 1)
}

func TestPayPalIsNotSentACorrectionThatItWouldReplayUnmarked(t *testing.T) {
	w := start(t, profile.PayPal(), payPal, "/v2/checkout/orders")
	rig.Equal(t, "Local", correct(w, rig.Deal, rig.Edited).Conflicts().Local, true)
	w.seen(2, 1)
}

func TestPayPalsInvoicesTakeNoKey(t *testing.T) {
	checkUnprotected(start(t, profile.PayPal(), payPal, "/v2/invoicing/invoices"), rig.Deal)
}
