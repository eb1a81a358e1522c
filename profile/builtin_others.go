package profile

import (
	"net/http"
	"slices"
	"time"
)

// IETF follows the Idempotency-Key header draft: a quoted key on POST and PATCH,
// every 409 in progress and every 422 a reused key. The draft leaves the window
// to the server, so this assumes one hour: set Window to your server's.
func IETF() Profile {
	return Profile{
		Name:   "ietf",
		Header: standardHeader,
		Window: time.Hour,
		Routes: []Route{everywhere(Protected, http.MethodPost, http.MethodPatch)},
		Key:    KeyFormat{Quoted: true},
		Rules: []Rule{
			{Status: http.StatusConflict, Meaning: InProgress},
			{Status: http.StatusUnprocessableEntity, Meaning: KeyReused},
			{Status: http.StatusBadRequest, Field: "title", Contains: []string{"idempotency key"}, Meaning: InvalidKey},
		},
	}
}

// Stripe protects POST in Stripe's v1 API for 24 hours. The server replays
// errors too, 500 included, and Stripe-Should-Retry overrides the status. OAuth
// takes no key: using a code twice revokes the connection.
func Stripe() Profile {
	return Profile{
		Name:   "stripe",
		Kind:   JSONAPI,
		Header: standardHeader,
		Window: day,
		Routes: append(posts(Route{Protection: Unprotected}, "/**/oauth/**"),
			everywhere(Protected, http.MethodPost),
			everywhere(Unprotected, http.MethodPut),
		),
		Key:            KeyFormat{MaxLength: 255},
		ReplayHeaders:  []string{"Idempotent-Replayed"},
		RetryHeader:    "Stripe-Should-Retry",
		ComparesBodies: true,
		Rules: []Rule{
			{Status: http.StatusConflict, Code: "idempotency_key_in_use", Meaning: InProgress},
			{Status: http.StatusBadRequest, Code: "idempotency_error", Meaning: KeyReused},
			// A card is tried only once the endpoint runs, and from then on the answer is stored.
			{Status: http.StatusPaymentRequired, Field: "error.type", Equals: "card_error", Meaning: Refused, AfterKey: true},
			{Status: http.StatusInternalServerError, Field: "error.type", Meaning: Unknown, AfterKey: true},
		},
	}
}

// StripeV2 protects POST and DELETE under /v2 for 30 days, where a repeat runs failed
// work again. Other requests have the routes and the window of [Stripe].
func StripeV2() Profile {
	p := Stripe()
	p.Name = "stripe-v2"
	p.Routes = slices.Insert(p.Routes, 1, Route{
		Methods: []string{http.MethodPost, http.MethodDelete}, Path: "/v2/**", Protection: Protected, Window: 30 * day,
	})
	// An error is not stored here, and a new key could repeat the part that was done.
	p.Rules = slices.DeleteFunc(p.Rules, func(r Rule) bool { return r.AfterKey })
	p.Rules = append(p.Rules, Rule{Status: http.StatusConflict, Code: "idempotency_error", Meaning: KeyReused})
	return p
}

// Adyen protects POST in the Checkout and Transfers APIs for 7 days. The other APIs
// declare no key, so a POST to them is [Advisory]. An error is retried only when it
// carries Transient-Error: true, or has the code 704, which means in progress.
func Adyen() Profile {
	return Profile{
		Name:   "adyen",
		Kind:   JSONAPI,
		Header: standardHeader,
		Window: 7 * day,
		Routes: append(
			protectedPosts(
				"/**/payments/**", "/**/sessions", "/**/paymentLinks", "/**/paymentMethods/**", "/**/storedPaymentMethods",
				"/**/cardDetails", "/**/orders/**", "/**/cancels", "/**/donations", "/**/transfers/**",
			),
			everywhere(Advisory, http.MethodPost),
		),
		Key:                 KeyFormat{MaxLength: 64},
		RetryHeader:         "Transient-Error",
		RetryHeaderRequired: true,
		Rules: []Rule{
			{Status: http.StatusConflict, Code: "704", Meaning: InProgress},
			{Status: http.StatusUnprocessableEntity, Code: "704", Meaning: InProgress},
		},
	}
}

// GoCardless protects the POSTs that create a resource for 30 days; actions such
// as cancelling, withdrawals and blocking by reference are only [Advisory]. A repeat
// gets a 409 that means [Success] and names the resource.
func GoCardless() Profile {
	return Profile{
		Name:   "gocardless",
		Kind:   JSONAPI,
		Header: standardHeader,
		Window: 30 * day,
		Routes: append(
			posts(Route{Protection: Advisory}, "/**/actions/**", "/**/outbound_payments/withdrawal", "/**/blocks/block_by_ref"),
			everywhere(Protected, http.MethodPost),
			everywhere(Unprotected, http.MethodPut, http.MethodDelete),
		),
		Key: KeyFormat{MaxLength: 128},
		Rules: []Rule{{
			Status: http.StatusConflict, Code: "idempotent_creation_conflict", Meaning: Success,
			ResourceID: "error.errors.links.conflicting_resource_id",
		}},
	}
}

// Increase protects POST. It documents no expiry, so this assumes 30 days.
func Increase() Profile {
	return Profile{
		Name:           "increase",
		Kind:           JSONAPI,
		Header:         standardHeader,
		Window:         30 * day,
		Routes:         keyedPostsAndRepeatablePatches(),
		Key:            KeyFormat{MaxLength: 200},
		ComparesBodies: true,
		ReplayHeaders:  []string{"Idempotent-Replayed"},
		Rules: []Rule{
			{Status: http.StatusConflict, Code: "idempotency_key_already_used_error", Meaning: KeyReused},
		},
	}
}

// ModernTreasury protects POST for 24 hours, and a 409 means in progress unless it
// blames a parameter. The server keeps keys per API key, so rotating that loses the
// protection.
func ModernTreasury() Profile {
	return Profile{
		Name:          "moderntreasury",
		Kind:          JSONAPI,
		Header:        standardHeader,
		Window:        day,
		Routes:        keyedPostsAndRepeatablePatches(),
		ErrorsFreeKey: true,
		Rules: []Rule{
			{Status: http.StatusConflict, Field: "errors.*", Contains: []string{"idempoten"}, Meaning: InProgress},
			{Status: http.StatusConflict, Field: "errors.parameter", Meaning: Refused},
			{Status: http.StatusConflict, Meaning: InProgress},
		},
	}
}

// Mollie protects POST for one hour. Its errors have no codes, so a 400 is a reused
// key only if its detail mentions the key, and a 409 means in progress unless it
// reports a duplicate refund.
func Mollie() Profile {
	return Profile{
		Name:           "mollie",
		Kind:           JSONAPI,
		Header:         standardHeader,
		Window:         time.Hour,
		Routes:         keyedPostsAndRepeatablePatches(),
		ComparesBodies: true,
		ReplayHeaders:  []string{"Idempotent-Replayed"},
		Rules: []Rule{
			// Polling would make the second refund, once Mollie stops blocking it.
			{Status: http.StatusConflict, Field: "detail", Contains: []string{"duplicate refund"}, Meaning: Refused},
			{Status: http.StatusConflict, Meaning: InProgress},
			{Status: http.StatusBadRequest, Field: "detail", Contains: []string{"idempotency key"}, Meaning: KeyReused},
		},
	}
}

// Checkout protects Checkout.com's payments, their actions and transfers for 24
// hours. Every 409 means in progress, and a retry waits at least 30 seconds.
func Checkout() Profile {
	return Profile{
		Name:   "checkout",
		Kind:   JSONAPI,
		Header: "Cko-Idempotency-Key",
		Window: day,
		Routes: append(
			protectedPosts(
				"/payment-contexts", "/payments", "/payments/{id}/authorizations", "/payments/{id}/cancellations",
				"/payments/{id}/captures", "/payments/{id}/refunds", "/payments/{id}/voids", "/transfers",
			),
			everywhere(Unprotected, http.MethodPut, http.MethodDelete),
		),
		ErrorsFreeKey: true,
		MinWait:       30 * time.Second,
		Rules:         []Rule{{Status: http.StatusConflict, Meaning: InProgress}},
	}
}

// Resend protects the sending of emails, singly or in a batch, for 24 hours.
func Resend() Profile {
	return Profile{
		Name:   "resend",
		Kind:   JSONAPI,
		Header: standardHeader,
		Window: day,
		Routes: append(protectedPosts("/emails", "/emails/batch"),
			everywhere(Unprotected, http.MethodPut, http.MethodDelete),
		),
		Key:            KeyFormat{MaxLength: 256},
		ComparesBodies: true,
		Rules: []Rule{
			{Status: http.StatusConflict, Code: "concurrent_idempotent_requests", Meaning: InProgress},
			{Status: http.StatusConflict, Code: "invalid_idempotent_request", Meaning: KeyReused},
			{Status: http.StatusBadRequest, Code: "invalid_idempotency_key", Meaning: InvalidKey},
		},
	}
}

// Fiber is for a server behind the Fiber framework's idempotency middleware with
// its default settings: every write is protected for 30 minutes. By default the
// middleware keeps keys in memory, so a restart or a second replica forgets them.
// It stores no streamed answer that is large or of unknown length: make a route that
// gives one [Advisory].
func Fiber() Profile {
	return Profile{
		Name:   "fiber",
		Header: "X-Idempotency-Key",
		Window: 30 * time.Minute,
		Routes: []Route{everywhere(Protected, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete)},
		Key:    KeyFormat{MinLength: 36, MaxLength: 36},
	}
}
