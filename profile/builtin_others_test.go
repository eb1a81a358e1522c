package profile_test

import (
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/profile"
)

// Source: github.com/ietf-wg-httpapi/idempotency. Assumed: the window and the
// key's length.
func TestIETFReadsStatusesAlone(t *testing.T) {
	p := profile.IETF()
	checkTerms(t, p, terms{header: "Idempotency-Key", window: time.Hour, longestKey: 255})
	checkRoutes(t, p, routes{profile.Protected: {"POST /a", "PATCH /a"}, profile.Idempotent: {"PUT /a", "DELETE /a"}})
	checkResponses(t, p, []response{
		{"outstanding", 409, "", `{"type":"https://a.example/keys"}`, inProgress("https://a.example/keys")},
		{"reused, no body", 422, `Link: <https://a.example/keys>; rel="describedby"`, "", keyReused("")},
		{"missing", 400, "", `{"type":"about:blank","title":"Idempotency-Key is missing"}`, invalidKey("")},
		{"another 400", 400, "", `{"title":"No amount"}`, refused("")},
	})
}

// Sources: docs.stripe.com/error-low-level, docs.stripe.com/api/idempotent_requests
// and stripe-go. Assumed: PUT is not safe.
func TestStripeObeysShouldRetryAndStopsAtAStoredError(t *testing.T) {
	p := profile.Stripe()
	checkTerms(t, p, terms{header: "Idempotency-Key", window: day, longestKey: 255})
	checkRoutes(t, p, routes{
		profile.Protected:   {"POST /v1/charges"},
		profile.Idempotent:  {"DELETE /v1/customers/c"},
		profile.Unprotected: {"PUT /v1/x", "PATCH /v1/x", "POST /oauth/token", "POST /oauth/deauthorize"},
	})
	const inUse = `{"error":{"type":"idempotency_error","code":"idempotency_key_in_use"}}`
	checkResponses(t, p, []response{
		{"replay", 200, "Idempotent-Replayed: true", `{}`, replayed(success())},
		{"in use", 409, "", inUse, inProgress("idempotency_key_in_use")},
		{"in use, told to stop", 409, "Stripe-Should-Retry: false", inUse, profile.Verdict{Meaning: profile.InProgress, Code: "idempotency_key_in_use"}},
		{"reused", 400, "Stripe-Should-Retry: true", `{"error":{"type":"idempotency_error"}}`, keyReused("idempotency_error")},
		{"declined", 402, "", `{"error":{"type":"card_error","code":"card_declined"}}`, afterKey(refused("card_declined"))},
		{"someone else's 402", 402, "", `{"error":{"type":"billing","code":"frozen"}}`, refused("frozen")},
		{"stored 500", 500, "Idempotent-Replayed: true\nStripe-Should-Retry: true", `{"error":{"type":"api_error"}}`, afterKey(replayed(unknown("api_error")))},
		{"a first 500 is stored too", 500, "", `{"error":{"type":"api_error"}}`, afterKey(retried(unknown("api_error")))},
		{"fresh 500", 500, "", "", retried(unknown(""))},
		{"500, told to stop", 500, "Stripe-Should-Retry: false", "", unknown("")},
		{"400, told to retry", 400, "Stripe-Should-Retry: TRUE", "", retried(refused(""))},
		{"advice that says nothing", 503, "Stripe-Should-Retry: maybe", "", retried(unknown(""))},
		{"a success is never retried", 200, "Stripe-Should-Retry: true", "", success()},
	})
}

// Source: docs.adyen.com/development-resources/api-idempotency. Assumed: a changed
// body goes unnoticed, and 704 may be polled when it has no Transient-Error.
func TestAdyenRetriesOnlyTransientErrors(t *testing.T) {
	p := profile.Adyen()
	checkTerms(t, p, terms{header: "Idempotency-Key", window: 7 * day, longestKey: 64})
	checkRoutes(t, p, routes{
		profile.Protected:   {"POST /v72/payments", "POST /checkout/v71/payments/p/refunds", "POST /v71/sessions", "POST /btl/v4/transfers"},
		profile.Advisory:    {"POST /pal/servlet/Payment/v68/authorise", "POST /v3/merchants/m/stores", "POST /lem/v3/legalEntities"},
		profile.Idempotent:  {"PUT /x", "DELETE /x"},
		profile.Unprotected: {"PATCH /x"},
	})
	checkResponses(t, p, []response{
		{"704 as 409", 409, "Transient-Error: true", `{"status":409,"errorCode":"704"}`, inProgress("704")},
		{"704 as 422", 422, "", `{"status":422,"errorCode":"704","errorType":"validation"}`, inProgress("704")},
		{"704 as a number", 422, "", `{"errorCode":704}`, inProgress("704")},
		{"a number cut short", 422, "", `{"errorCode":704`, retried(unknown(""))},
		{"validation", 422, "", `{"errorCode":"101"}`, refused("101")},
		{"store down", 503, "Transient-Error: true", `{"errorCode":"703"}`, retried(unknown("703"))},
		{"not transient", 500, "Transient-Error: false", "", unknown("")},
		{"no advice", 500, "", "", unknown("")},
	})
}

// Sources: gocardless.com/blog/idempotency-keys and the tests of its Ruby client.
// Assumed: actions are not protected, and PUT and DELETE are not safe.
func TestGoCardlessConflictIsASuccessThatNamesTheResource(t *testing.T) {
	p := profile.GoCardless()
	checkTerms(t, p, terms{header: "Idempotency-Key", window: 30 * day, longestKey: 128})
	checkRoutes(t, p, routes{
		profile.Protected:   {"POST /payments"},
		profile.Advisory:    {"POST /payments/PM1/actions/retry", "POST /outbound_payments/withdrawal", "POST /blocks/block_by_ref"},
		profile.Unprotected: {"PUT /payments/PM1", "DELETE /customers/CU1"},
	})
	conflict := func(links string) string {
		return `{"error":{"code":409,"type":"invalid_state","errors":[{"reason":"idempotent_creation_conflict","links":` + links + `}]}}`
	}
	created := func(id string) profile.Verdict {
		return profile.Verdict{Meaning: profile.Success, Replayed: true, Code: "idempotent_creation_conflict", ResourceID: id}
	}
	checkResponses(t, p, []response{
		{"already created", 409, "", conflict(`{"conflicting_resource_id":"PM123"}`), created("PM123")},
		{"no ID", 409, "", conflict(`{}`), created("")},
		{"a damaged ID", 409, "", conflict(`{"conflicting_resource_id":"PM\n1"}`), created("")},
		{"another 409", 409, "", `{"error":{"code":409,"errors":[{"reason":"bank_account_exists"}]}}`, refused("bank_account_exists")},
		{"the reason as text", 409, "", `{"error":{"message":"idempotent_creation_conflict"}}`, refused("")},
	})
}

// Source: increase.com/documentation/idempotency-keys. Assumed: the window, no
// in-progress response, and PUT is not safe.
func TestIncreaseConflictIsKeyReuseDespiteItsResourceID(t *testing.T) {
	p := profile.Increase()
	checkTerms(t, p, terms{header: "Idempotency-Key", window: 30 * day, longestKey: 200})
	checkRoutes(t, p, routes{
		profile.Protected:   {"POST /ach_transfers"},
		profile.Idempotent:  {"PATCH /accounts/a", "DELETE /x"},
		profile.Unprotected: {"PUT /x"},
	})
	checkResponses(t, p, []response{
		{"replay", 200, "Idempotent-Replayed: true", `{}`, replayed(success())},
		{"reused", 409, "", `{"type":"idempotency_key_already_used_error","resource_id":"a1"}`, keyReused("idempotency_key_already_used_error")},
		{"business conflict", 409, "", `{"type":"invalid_operation_error"}`, refused("invalid_operation_error")},
	})
}

// Source: docs.moderntreasury.com/reference/idempotent-requests. Assumed: the key's
// length, the bodies of its 409s, and PUT is not safe.
func TestModernTreasuryPollsA409ThatBlamesNoParameter(t *testing.T) {
	p := profile.ModernTreasury()
	checkTerms(t, p, terms{header: "Idempotency-Key", window: day, longestKey: 255, errorsFreeKey: true})
	checkRoutes(t, p, routes{
		profile.Protected:   {"POST /api/payment_orders"},
		profile.Idempotent:  {"PATCH /api/payment_orders/1", "DELETE /x"},
		profile.Unprotected: {"PUT /x"},
	})
	checkResponses(t, p, []response{
		{"a replay has no marker", 201, "", `{}`, success()},
		{"in progress", 409, "", "", inProgress("")},
		{"the key is no parameter", 409, "", `{"errors":{"code":"conflict","parameter":"Idempotency-Key"}}`, inProgress("conflict")},
		{"business conflict", 409, "", `{"errors":{"code":"conflict","parameter":"external_id"}}`, refused("conflict")},
		{"validation", 422, "", `{"errors":{"code":"parameter_invalid"}}`, refused("parameter_invalid")},
	})
}

// Source: github.com/mollie/api-documentation. Assumed: the key's length, and that
// the detail of a reuse error mentions the key.
func TestMollieDoesNotReadEvery400AsKeyReuse(t *testing.T) {
	p := profile.Mollie()
	checkTerms(t, p, terms{header: "Idempotency-Key", window: time.Hour, longestKey: 255})
	checkRoutes(t, p, routes{
		profile.Protected:   {"POST /v2/payments"},
		profile.Idempotent:  {"PATCH /v2/payments/tr_1", "DELETE /v2/payments/tr_1"},
		profile.Unprotected: {"PUT /x"},
	})
	checkResponses(t, p, []response{
		{"replay", 201, "Idempotent-Replayed: true", `{}`, replayed(success())},
		{"in progress", 409, "", `{"status":409,"title":"Conflict"}`, inProgress("")},
		{"a duplicate refund", 409, "", `{"status":409,"detail":"A duplicate refund has been detected"}`, refused("")},
		{"a stored 409 is final", 409, "Idempotent-Replayed: true", "", replayed(refused(""))},
		{"reused", 400, "", `{"status":400,"detail":"This Idempotency-Key was used with other parameters"}`, keyReused("")},
		{"validation", 400, "", `{"status":400,"title":"Bad Request","detail":"Invalid cursor"}`, refused("")},
		{"no body", 400, "", "", refused("")},
	})
}

// Source: checkout.com/docs/payments/manage-payments/retry-a-payment. Assumed: the
// key's length, every 409 is in progress, and no other write is safe.
func TestCheckoutProtectsPaymentsAndWaitsHalfAMinute(t *testing.T) {
	p := profile.Checkout()
	checkTerms(t, p, terms{header: "Cko-Idempotency-Key", window: day, longestKey: 255, errorsFreeKey: true, minWait: 30 * time.Second})
	checkRoutes(t, p, routes{
		profile.Protected: {
			"POST /payment-contexts", "POST /payments", "POST /payments/p/authorizations", "POST /payments/p/cancellations",
			"POST /payments/p/captures", "POST /payments/p/refunds", "POST /payments/p/voids", "POST /transfers",
		},
		profile.Unprotected: {"POST /customers", "POST /payments/search", "PUT /x", "PATCH /x", "DELETE /x"},
	})
	checkResponses(t, p, []response{
		{"in progress", 409, "", "", inProgress("")},
		{"in progress, as older pages have it", 429, "", "", retried(refused(""))},
		{"validation", 422, "", "", refused("")},
	})
}

// Source: resend.com/docs/dashboard/emails/idempotency-keys. Assumed: no other
// write is safe.
func TestResendTellsItsTwo409sApart(t *testing.T) {
	p := profile.Resend()
	checkTerms(t, p, terms{header: "Idempotency-Key", window: day, longestKey: 256})
	checkRoutes(t, p, routes{
		profile.Protected:   {"POST /emails", "POST /emails/batch"},
		profile.Unprotected: {"POST /emails/1/cancel", "POST /domains", "PATCH /emails/1", "DELETE /domains/1"},
	})
	checkResponses(t, p, []response{
		{"in progress", 409, "", `{"name":"concurrent_idempotent_requests"}`, inProgress("concurrent_idempotent_requests")},
		{"reused", 409, "", `{"name":"invalid_idempotent_request"}`, keyReused("invalid_idempotent_request")},
		{"bad key", 400, "", `{"name":"invalid_idempotency_key"}`, invalidKey("invalid_idempotency_key")},
		{"another 409", 409, "", `{"name":"resource_locked"}`, refused("resource_locked")},
	})
}

// Source: middleware/idempotency in github.com/gofiber/fiber. Assumed: the default
// settings, in front of every route.
func TestFiberKeysEveryWriteWithExactly36Characters(t *testing.T) {
	p := profile.Fiber()
	checkTerms(t, p, terms{header: "X-Idempotency-Key", window: 30 * time.Minute, longestKey: 36})
	checkRoutes(t, p, routes{profile.Protected: {"POST /a", "PUT /a", "PATCH /a", "DELETE /a"}, profile.Idempotent: {"GET /a"}})
	checkResponses(t, p, []response{
		{"a stored 500 has no marker", 500, "", "failed", retried(unknown(""))},
		{"a 409 is the handler's", 409, "", "", refused("")},
	})
	_, err := p.HeaderValue(uuidKey[1:])
	checkError(t, err, "key has 35 characters; the API requires at least 36")
}
