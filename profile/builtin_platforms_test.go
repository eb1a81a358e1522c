package profile_test

import (
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/profile"
)

func TestAzureReadsItsResultHeader(t *testing.T) {
	const accepted, rejected = "Repeatability-Result: accepted", "Repeatability-Result: rejected"
	p := profile.Azure()
	checkTerms(t, p, terms{header: "Repeatability-Request-ID", window: 5 * time.Minute, longestKey: 36})
	checkRoutes(t, p, routes{profile.Protected: {"POST /rooms"}, profile.Advisory: {"POST /emails:send", "POST /sms"}})
	checkResponses(t, p, []response{
		{"accepted is no replay", 202, accepted, "", success()},
		{"in progress", 409, accepted, "", inProgress("")},
		{"another conflict", 409, "", "", refused("")},
		{"reused", 400, rejected, "", keyReused("")},
		{"refused after the key", 400, accepted, "", afterKey(refused(""))},
		{"a gateway's refusal", 400, "", "", refused("")},
		{"outside the window", 412, rejected, "", refused("")},
	})
}

func TestShopifyReadsErrorsInsideA200(t *testing.T) {
	payload := func(errors string) string {
		return `{"data":{"refundCreate":{"refund":null,"userErrors":[` + errors + `]}}}`
	}
	checkResponses(t, profile.Shopify(), []response{
		{"made", 200, "", `{"data":{"refundCreate":{"refund":{"id":"r"},"userErrors":[]}}}`, success()},
		{"throttled", 200, "", `{"errors":[{"extensions":{"code":"THROTTLED"}}]}`, retried(refused("THROTTLED"))},
		{"a fault", 200, "", `{"errors":[{"extensions":{"code":"INTERNAL_SERVER_ERROR"}}]}`, unknown("INTERNAL_SERVER_ERROR")},
		{"in progress", 200, "", payload(`{"code":"IDEMPOTENCY_CONCURRENT_REQUEST"}`), inProgress("")},
		{"in progress, with no code", 200, "", payload(`{"message":"This request is currently in progress, please try again."}`), inProgress("")},
		{"reused", 200, "", payload(`{"code":"IDEMPOTENCY_KEY_PARAMETER_MISMATCH"}`), keyReused("")},
		{"failed before", 200, "", payload(`{"code":"IDEMPOTENCY_PREVIOUS_ATTEMPT_FAILED"}`), afterKey(refused(""))},
		{"refused", 200, "", payload(`{"message":"a"},{"message":"b"}`), refused("")},
		{"errors by another name", 200, "", `{"data":{"a":{"locationActivateUserErrors":[{"message":"a"}]}}}`, refused("")},
		{"a result beside errors", 200, "", `{"data":{"a":{"variants":[{"id":"v"}],"userErrors":[{"message":"a"}]}}}`, unknown("")},
		{"one of two mutations", 200, "", `{"data":{"a":{"userErrors":[]},"b":{"userErrors":[{"message":"a"}]}}}`, unknown("")},
		{"cut short", 200, "", `{"data":{"a":{"userErrors":[{"message":"a"}]`, unknown("")},
	})
}
