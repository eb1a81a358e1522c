package profile

import (
	"net/http"
	"slices"
	"time"
)

// Square protects the routes whose JSON body has an idempotency_key, such as payments,
// refunds and orders. It publishes no window, so this assumes 24 hours. Its searches
// are reads.
func Square() Profile {
	keyed := Route{Protection: Protected, KeyField: "idempotency_key"}
	updates := posts(keyed, "/v2/payments/{id}", "/v2/orders/{id}", "/v2/invoices/{id}")
	for i := range updates {
		updates[i].Methods = []string{http.MethodPut}
	}
	return Profile{
		Name:   "square",
		Kind:   JSONAPI,
		Window: day,
		Routes: slices.Concat(
			// Not /v2/payments/cancel, whose idempotency_key names the payment to cancel.
			posts(keyed,
				"/v2/payments", "/v2/refunds", "/v2/orders", "/v2/orders/clone", "/v2/orders/{id}/pay",
				"/v2/customers", "/v2/cards", "/v2/invoices", "/v2/invoices/{id}/publish", "/v2/subscriptions",
				"/v2/online-checkout/payment-links", "/v2/terminals/checkouts", "/v2/terminals/refunds",
				"/v2/gift-cards", "/v2/gift-cards/activities", "/v2/bookings",
				"/v2/catalog/object", "/v2/catalog/batch-upsert", "/v2/inventory/changes/batch-create",
			),
			updates,
			posts(Route{Protection: Unprotected}, "/**/custom-attributes/**"), // One may be named "search".
			posts(Route{Protection: Read},
				"/v2/**/search", "/v2/**/batch-retrieve", "/v2/**/bulk-retrieve",
				"/v2/catalog/search-catalog-items", "/v2/orders/calculate",
			),
			signIns("/oauth2/token"), unsafeUpdates(),
		),
		Key:   KeyFormat{MaxLength: 45},
		Rules: []Rule{{Status: http.StatusBadRequest, Code: "IDEMPOTENCY_KEY_REUSED", Meaning: KeyReused}},
	}
}

// PayPal protects the POSTs that take PayPal-Request-Id, each for its API's window:
// from 3 hours for the vault to 45 days for captures and refunds. A replay is not
// marked, and gives the resource as it is now.
func PayPal() Profile {
	keptFor := func(window time.Duration, paths ...string) []Route {
		return posts(Route{Protection: Protected, Window: window}, paths...)
	}
	return Profile{
		Name:   "paypal",
		Kind:   JSONAPI,
		Header: "PayPal-Request-Id",
		Window: 3 * time.Hour,
		Routes: slices.Concat(
			keptFor(6*time.Hour, "/v2/checkout/orders", "/v2/checkout/orders/{id}/authorize", "/v2/checkout/orders/{id}/capture"),
			keptFor(45*day,
				"/v2/payments/authorizations/{id}/capture", "/v2/payments/authorizations/{id}/reauthorize",
				"/v2/payments/authorizations/{id}/void", "/v2/payments/captures/{id}/refund",
			),
			keptFor(30*day, "/v1/payments/payouts", "/v1/payments/payment/{id}/execute", "/v1/payments/sale/{id}/refund"),
			keptFor(3*day, "/v1/billing/plans", "/v1/billing/subscriptions", "/v1/billing/subscriptions/{id}/capture", "/v1/catalogs/products"),
			protectedPosts("/v3/vault/payment-tokens", "/v3/vault/setup-tokens"),
			posts(Route{Protection: Read}, "/v2/invoicing/search-invoices", "/v1/notifications/verify-webhook-signature"),
			signIns("/v1/oauth2/token"), unsafeUpdates(),
		),
		Key: KeyFormat{MaxLength: 108},
		Rules: []Rule{
			{Status: http.StatusConflict, Field: "details.issue", Equals: "PREVIOUS_REQUEST_IN_PROGRESS", Meaning: InProgress},
			// This does not say whether the first request was the same one.
			{Status: http.StatusBadRequest, Code: "DUPLICATE_REQUEST_ID", Meaning: Unknown},
		},
	}
}

// Dwolla protects POST for 24 hours, and every 409 means in progress. A key holds only
// with the same body: a changed one may make a second resource, so a correction is
// never sent while the first request is in doubt.
func Dwolla() Profile {
	return Profile{
		Name:       "dwolla",
		Kind:       JSONAPI,
		KeysByBody: true,
		Header:     standardHeader,
		Window:     day,
		Routes:     slices.Concat(signIns("/token"), []Route{everywhere(Protected, http.MethodPost)}, unsafeUpdates()),
		Rules:      []Rule{{Status: http.StatusConflict, Meaning: InProgress}},
	}
}

// MercadoPago protects orders, payments and refunds. It publishes no window for
// them, so this assumes 24 hours. Every 423 means in progress.
func MercadoPago() Profile {
	return Profile{
		Name:   "mercadopago",
		Kind:   JSONAPI,
		Header: "X-Idempotency-Key",
		Window: day,
		Routes: slices.Concat(
			protectedPosts("/v1/orders/**", "/v1/payments", "/v1/payments/{id}/refunds"),
			[]Route{{Methods: []string{http.MethodPut}, Path: "/v1/orders/{id}/transactions/{id}", Protection: Protected}},
			signIns("/oauth/token"), unsafeUpdates(),
		),
		Key: KeyFormat{MaxLength: 128},
		Rules: []Rule{
			{Status: http.StatusLocked, Meaning: InProgress},
			{Status: http.StatusConflict, Code: "idempotency_key_already_used", Meaning: KeyReused},
		},
	}
}

// OpenBankingUK protects the POSTs that create a payment or its consent for 24 hours,
// under any bank's prefix. No other request may carry a key. A bank may treat a changed
// body as fraud, so a correction is never sent while the first request is in doubt.
func OpenBankingUK() Profile {
	return Profile{
		Name:   "openbanking-uk",
		Kind:   JSONAPI,
		Header: "x-idempotency-key",
		Window: day,
		Routes: slices.Concat(
			protectedPosts(
				"/**/domestic-*", "/**/international-*",
				"/**/file-payments", "/**/file-payment-consents", "/**/file-payment-consents/{id}/file",
			),
			unsafeUpdates(),
		),
		Key:     KeyFormat{MaxLength: 40},
		MinWait: time.Second,
	}
}
