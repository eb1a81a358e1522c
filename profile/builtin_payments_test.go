package profile_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/profile"
)

func checkWindows(t *testing.T, p profile.Profile, windows map[string]time.Duration) {
	t.Helper()
	for path, want := range windows {
		if protection, got := p.Route(http.MethodPost, path); protection != profile.Protected || got != want {
			t.Errorf("%s: %s is %s for %v, want protected for %v", p.Name, path, protection, got, want)
		}
	}
}

func TestSquareKeysItsBodiesAndReadsItsSearches(t *testing.T) {
	p := profile.Square()
	checkTerms(t, p, terms{window: day, longestKey: 45})
	checkRoutes(t, p, routes{
		profile.Protected: {"POST /v2/payments", "POST /v2/refunds", "POST /v2/orders/o/pay", "PUT /v2/orders/o"},
		profile.Read:      {"POST /v2/orders/search", "POST /v2/catalog/batch-retrieve", "POST /v2/terminals/checkouts/search"},
		profile.SignIn:    {"POST /oauth2/token"},
		profile.Unprotected: {
			"POST /v2/payments/cancel", "POST /v2/customers/c/custom-attributes/search", "POST /v2/orders/x/../search",
			"PUT /v2/customers/c", "DELETE /v2/customers/c",
		},
	})
	checkResponses(t, p, []response{
		{"reused", 400, "", `{"errors":[{"code":"IDEMPOTENCY_KEY_REUSED"}]}`, keyReused("IDEMPOTENCY_KEY_REUSED")},
		{"declined", 402, "", `{"errors":[{"code":"GENERIC_DECLINE"}],"payment":{"id":"p"}}`, refused("GENERIC_DECLINE")},
	})
}

func TestPayPalHasAWindowForEachAPI(t *testing.T) {
	p := profile.PayPal()
	checkWindows(t, p, map[string]time.Duration{
		"/v2/checkout/orders/o/capture": 6 * time.Hour, "/v2/payments/captures/c/refund": 45 * day,
		"/v1/payments/payouts": 30 * day, "/v1/payments/sale/s/refund": 30 * day, "/v1/billing/subscriptions": 3 * day,
		"/v1/catalogs/products": 3 * day, "/v3/vault/setup-tokens": 3 * time.Hour,
	})
	checkRoutes(t, p, routes{
		profile.SignIn:      {"POST /v1/oauth2/token"},
		profile.Unprotected: {"POST /v1/payments/payment", "POST /v2/invoicing/invoices", "PATCH /v2/checkout/orders/o"},
	})
	checkResponses(t, p, []response{
		{"in progress", 409, "", `{"name":"RESOURCE_CONFLICT","details":[{"issue":"PREVIOUS_REQUEST_IN_PROGRESS"}]}`, inProgress("RESOURCE_CONFLICT")},
		{"another conflict", 409, "", `{"name":"RESOURCE_CONFLICT","details":[{"issue":"OTHER"}]}`, refused("RESOURCE_CONFLICT")},
		{"a known key", 400, "", `{"name":"DUPLICATE_REQUEST_ID"}`, unknown("DUPLICATE_REQUEST_ID")},
	})
}

func TestStripeV2StoresNoErrorAndKeepsV1sWindowElsewhere(t *testing.T) {
	p := profile.StripeV2()
	checkWindows(t, p, map[string]time.Duration{"/v2/core/accounts": 30 * day, "/v1/charges": day})
	checkRoutes(t, p, routes{
		profile.Protected:   {"DELETE /v2/core/event_destinations/e"},
		profile.Idempotent:  {"DELETE /v1/customers/c"},
		profile.Unprotected: {"POST /oauth/token"},
	})
	checkResponses(t, p, []response{
		{"failed work", 500, "", `{"error":{"type":"api_error"}}`, retried(unknown("api_error"))},
		{"reused", 409, "", `{"error":{"code":"idempotency_error"}}`, keyReused("idempotency_error")},
		{"in use", 409, "", `{"error":{"type":"idempotency_error","code":"idempotency_key_in_use"}}`, inProgress("idempotency_key_in_use")},
	})
}

func TestMercadoPagoLeavesAnOrdersStateToTheCaller(t *testing.T) {
	p := profile.MercadoPago()
	checkTerms(t, p, terms{header: "X-Idempotency-Key", window: day, longestKey: 128})
	checkRoutes(t, p, routes{
		profile.Protected:   {"POST /v1/orders", "POST /v1/orders/o/refund", "PUT /v1/orders/o/transactions/t", "POST /v1/payments/1/refunds"},
		profile.Unprotected: {"POST /checkout/preferences", "PUT /v1/payments/1", "DELETE /v1/orders/o/transactions/t"},
	})
	checkResponses(t, p, []response{
		{"order state", 409, "", `{"errors":[{"code":"cannot_refund_order"}]}`, refused("cannot_refund_order")},
	})
}

func TestOpenBankingKeysPaymentsUnderAnyPrefixAndNothingElse(t *testing.T) {
	const base = "POST /bank/open-banking/v4.0"
	p := profile.OpenBankingUK()
	checkTerms(t, p, terms{header: "x-idempotency-key", window: day, longestKey: 40, minWait: time.Second})
	checkRoutes(t, p, routes{
		profile.Protected: {
			base + "/pisp/domestic-payments", base + "/pisp/international-standing-order-consents",
			base + "/pisp/domestic-vrps", base + "/pisp/file-payment-consents/c/file",
		},
		profile.Unprotected: {base + "/aisp/account-access-consents", base + "/pisp/domestic-vrp-consents/c/funds-confirmation"},
	})
}
