package profile

import (
	"net/http"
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
// errors too, 500 included, and Stripe-Should-Retry overrides the status.
func Stripe() Profile {
	return Profile{
		Name:           "stripe",
		Header:         standardHeader,
		Window:         day,
		Routes:         []Route{everywhere(Protected, http.MethodPost), everywhere(Unprotected, http.MethodPut)},
		Key:            KeyFormat{MaxLength: 255},
		ReplayHeaders:  []string{"Idempotent-Replayed"},
		RetryHeader:    "Stripe-Should-Retry",
		ComparesBodies: true,
		Rules: []Rule{
			{Status: http.StatusConflict, Code: "idempotency_key_in_use", Meaning: InProgress},
			{Status: http.StatusBadRequest, Code: "idempotency_error", Meaning: KeyReused},
			{Status: http.StatusInternalServerError, Field: "error.type", Meaning: Unknown, AfterKey: true},
		},
	}
}

// Adyen protects POST for 7 days. An error is retried only when it carries
// Transient-Error: true, or has the code 704, which means in progress.
func Adyen() Profile {
	return Profile{
		Name:                "adyen",
		Header:              standardHeader,
		Window:              7 * day,
		Routes:              []Route{everywhere(Protected, http.MethodPost)},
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
// as cancelling are only [Advisory]. A repeat gets a 409 that means [Success]
// and names the resource.
func GoCardless() Profile {
	return Profile{
		Name:   "gocardless",
		Header: standardHeader,
		Window: 30 * day,
		Routes: []Route{
			{Methods: []string{http.MethodPost}, Path: "/**/actions/**", Protection: Advisory},
			everywhere(Protected, http.MethodPost),
			everywhere(Unprotected, http.MethodPut, http.MethodDelete),
		},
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

// ModernTreasury protects POST for 24 hours, and every 409 means in progress.
// The server keeps keys per API key, so rotating that loses the protection.
func ModernTreasury() Profile {
	return Profile{
		Name:          "moderntreasury",
		Header:        standardHeader,
		Window:        day,
		Routes:        keyedPostsAndRepeatablePatches(),
		ErrorsFreeKey: true,
		Rules:         []Rule{{Status: http.StatusConflict, Meaning: InProgress}},
	}
}

// Mollie protects POST for one hour, and every 409 means in progress. Its errors
// have no codes, so a 400 is a reused key only if its detail mentions the key.
func Mollie() Profile {
	return Profile{
		Name:           "mollie",
		Header:         standardHeader,
		Window:         time.Hour,
		Routes:         keyedPostsAndRepeatablePatches(),
		ComparesBodies: true,
		ReplayHeaders:  []string{"Idempotent-Replayed"},
		Rules: []Rule{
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
func Fiber() Profile {
	return Profile{
		Name:   "fiber",
		Header: "X-Idempotency-Key",
		Window: 30 * time.Minute,
		Routes: []Route{everywhere(Protected, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete)},
		Key:    KeyFormat{MinLength: 36, MaxLength: 36},
	}
}

// Keyless is for an API that has no idempotency keys, such as Twilio's. A write is
// journaled, so one that is done is not made again, and one in doubt is never resent.
func Keyless() Profile {
	return Profile{
		Name:   "keyless",
		Routes: []Route{everywhere(Unprotected, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete)},
	}
}

// keyedPostsAndRepeatablePatches is for an API that calls PATCH and DELETE safe
// to repeat, and is silent about PUT.
func keyedPostsAndRepeatablePatches() []Route {
	return []Route{
		everywhere(Protected, http.MethodPost),
		everywhere(Idempotent, http.MethodPatch),
		everywhere(Unprotected, http.MethodPut),
	}
}
