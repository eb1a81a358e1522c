package profile

import (
	"net/http"
	"slices"
	"time"
)

// Keyless is for an API that has no idempotency keys, such as Twilio's. A write is
// journaled, so one that is done is not made again. A write in doubt is not resent until
// you, or a lookup, confirm that it did not happen.
func Keyless() Profile {
	return Profile{
		Name:   "keyless",
		Routes: []Route{everywhere(Unprotected, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete)},
	}
}

// Azure protects the creation of rooms in Azure Communication Services for five
// minutes, by OASIS Repeatable Requests. Any other POST carries the same headers, but is
// only [Advisory]. That includes emails: Azure's guide says that they are repeatable,
// but their stable specification lists no such header.
//
// The server is not said to compare bodies, so a correction is never sent while the
// first request is in doubt.
func Azure() Profile {
	const result = "Repeatability-Result"
	return Profile{
		Name:            "azure",
		Kind:            JSONAPI,
		Header:          "Repeatability-Request-ID",
		FirstSentHeader: "Repeatability-First-Sent",
		Window:          5 * time.Minute,
		Routes: slices.Concat(
			protectedPosts("/rooms"), []Route{everywhere(Advisory, http.MethodPost)}, unsafeUpdates(),
		),
		Key: KeyFormat{UUID: true},
		// A first answer is "accepted" too, so the header marks no replay.
		Rules: []Rule{
			{Status: http.StatusConflict, Header: result, Equals: "accepted", Meaning: InProgress},
			{Status: http.StatusBadRequest, Header: result, Equals: "rejected", Meaning: KeyReused},
			{Status: http.StatusBadRequest, Header: result, Equals: "accepted", Meaning: Refused, AfterKey: true},
		},
	}
}

// Shopify protects a mutation in the GraphQL Admin API for 24 hours, if it has the
// directive @idempotent(key: $variable). A query is a read, and any other write is
// [Unprotected]. Errors come inside a 200, so select each mutation's userErrors.
func Shopify() Profile {
	const userErrors = "data.*.*userErrors"
	inPayload := func(code, message string, meaning Meaning) []Rule {
		return []Rule{
			{Status: http.StatusOK, Code: code, Meaning: meaning},
			{Status: http.StatusOK, Field: userErrors + ".code", Equals: code, Meaning: meaning},
			// Some mutations' errors have no code, and a caller need not select it.
			{Status: http.StatusOK, Field: userErrors + ".message", Contains: []string{message}, Meaning: meaning},
		}
	}
	return Profile{
		Name:              "shopify",
		Kind:              JSONAPI,
		QuarterlyVersions: true,
		GraphQL:           true,
		Window:            day,
		Routes: slices.Concat(
			posts(Route{Protection: Protected, KeyField: "@idempotent.key"}, "/**/graphql.json", "/**/graphql"),
			signIns("/admin/oauth/access_token"), unsafeUpdates(),
		),
		ComparesBodies: true,
		Rules: slices.Concat(
			inPayload("IDEMPOTENCY_CONCURRENT_REQUEST", "request is currently in progress", InProgress),
			inPayload("IDEMPOTENCY_KEY_PARAMETER_MISMATCH", "same idempotency key cannot be used", KeyReused),
			[]Rule{
				{Status: http.StatusOK, Code: "THROTTLED", Meaning: Throttled},
				{
					Status: http.StatusOK, Field: userErrors + ".code", Equals: "IDEMPOTENCY_PREVIOUS_ATTEMPT_FAILED",
					Meaning: Refused, AfterKey: true,
				},
				{Status: http.StatusOK, Field: userErrors, Meaning: Refused},
			},
		),
	}
}
