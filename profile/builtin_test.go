package profile_test

import (
	"testing"

	"github.com/oncehttp/oncehttp/profile"
)

// Source: Banklyze's public documentation. Assumed: no in-progress or bad-key
// response, and PUT is not safe.
func TestBanklyzeProtectsOnlyItsThreeRoutes(t *testing.T) {
	p := profile.Banklyze()
	checkTerms(t, p, terms{header: "Idempotency-Key", window: day, longestKey: 255, errorsFreeKey: true})
	checkRoutes(t, p, routes{
		profile.Protected:   {"POST /v1/ingest", "POST /v1/deals", "POST /v1/deals/", "POST /v1/deals/42/documents"},
		profile.Idempotent:  {"GET /v1/deals", "PATCH /v1/deals/42", "DELETE /v1/deals/42"},
		profile.Unprotected: {"POST /v1/deals/42", "POST /v1/deals/documents", "POST /v1/deals/4/2/documents", "PUT /v1/deals/42"},
	})
	checkResponses(t, p, []response{
		{"an echoed key is no replay", 201, "Idempotency-Key: k", `{"id":1}`, success()},
		{"a replay has no marker", 200, "", `{"id":1}`, success()},
		{"validation", 422, "", `{"detail":"bad","code":"VALIDATION_ERROR","errors":[]}`, afterKey(refused("VALIDATION_ERROR"))},
		{"business conflict", 409, "", `{"detail":"exists","code":"DUPLICATE"}`, refused("DUPLICATE")},
	})
}

// Source: Banked's public documentation. Assumed: no bad-key response.
func TestBankedReadsA409WithoutABusinessCodeAsKeyReuse(t *testing.T) {
	p := profile.Banked()
	checkTerms(t, p, terms{header: "Idempotency-Key", window: 30 * day, longestKey: 36})
	checkRoutes(t, p, routes{
		profile.Protected:  {"POST /payments", "PATCH /payments/1", "DELETE /payments/1"},
		profile.Idempotent: {"GET /payments", "HEAD /payments", "PUT /payments/1"},
	})
	checkResponses(t, p, []response{
		{"repeated DELETE", 204, "", "", success()},
		{"in progress", 409, "", `{"errors":[{"code":"Processing"}]}`, inProgress("Processing")},
		{"conflict", 409, "", `{"errors":[{"code":"idempotency_conflict"}]}`, keyReused("idempotency_conflict")},
		{"invalid key means reuse", 409, "", `{"errors":[{"code":"invalid_idempotency_key"}]}`, keyReused("invalid_idempotency_key")},
		{"no body", 409, "", "", keyReused("")},
		{"no code", 409, "", `{"errors":[{"message":"Processing failed"}]}`, keyReused("")},
		{"the status is no code", 409, "", `{"code":409,"error":"Conflict","type":"about:blank"}`, keyReused("")},
		{"a sentence is no code", 409, "", `{"error":"the bodies differ"}`, keyReused("")},
		{"business code", 409, "", `{"errors":[{"code":"already_paid"}]}`, refused("already_paid")},
		{"business code with spaces", 409, "", `{"errors":[{"code":"Already paid"}]}`, refused("Already paid")},
		{"the code on another status", 422, "", `{"errors":[{"code":"Processing"}]}`, afterKey(refused("Processing"))},
	})
}

// Source: Balam's public documentation. Assumed: no in-progress response, and
// PUT, PATCH and DELETE are not safe.
func TestBalamBlamesTheKeyOnlyInItsTwoDocumentedForms(t *testing.T) {
	p := profile.Balam()
	checkTerms(t, p, terms{header: "Idempotency-Key", window: day, longestKey: 36, errorsFreeKey: true})
	checkRoutes(t, p, routes{
		profile.Protected: {
			"POST /v1/users", "POST /v1/users/u1/verifications", "POST /v1/users/u1/virtual-accounts",
			"POST /v1/users/u1/wallets", "POST /v1/recipients", "POST /v1/payouts", "POST /v1/batch-payouts",
			"POST /v1/virtual-accounts", "POST /v1/virtual-accounts/v1/payout", "POST /v1/virtual-accounts/v1/liquidation-address",
			"POST /sandbox/v1/users", "POST /sandbox/v1/virtual-accounts/v1/payout",
		},
		profile.SignIn:      {"POST /auth", "POST /sandbox/auth"},
		profile.Advisory:    {"POST /v1/quotes", "POST /v1/payouts/p1/cancel", "POST /sandbox/v1/virtual-accounts/v1/payout/preview"},
		profile.Idempotent:  {"GET /v1/payouts"},
		profile.Unprotected: {"PUT /v1/users/u1", "PATCH /v1/users/u1", "DELETE /v1/recipients/r1"},
	})
	const code = "validation_error"
	checkResponses(t, p, []response{
		{"reuse", 409, "", `{"code":"idempotency_key_reused","message":"x"}`, keyReused("idempotency_key_reused")},
		{"business conflict", 409, "", `{"code":"user_exists"}`, refused("user_exists")},
		{"missing header", 400, "", `{"code":"validation_error","message":"'Idempotency-Key' header is required"}`, invalidKey(code)},
		{"missing key", 400, "", `{"code":"validation_error","message":"idempotency key is required."}`, invalidKey(code)},
		{"malformed key", 400, "", `{"code":"validation_error","details":[{"path":"a"},{"path":"Idempotency-Key"}]}`, invalidKey(code)},
		{"path as a list", 400, "", `{"code":"validation_error","details":[{"path":["idempotency-key"]}]}`, invalidKey(code)},
		{"another field", 400, "", `{"code":"validation_error","message":"amount is required","details":[{"path":"amount"}]}`, refused(code)},
		{"the key in passing", 400, "", `{"code":"validation_error","message":"amount is required; keep the idempotency key"}`, refused(code)},
		{"another code", 400, "", `{"code":"other","details":[{"path":"idempotency-key"}]}`, refused("other")},
	})
}

// Source: LendWorks' public documentation. Assumed: PUT is not safe.
func TestLendWorksConflictMeansInProgress(t *testing.T) {
	p := profile.LendWorks()
	checkTerms(t, p, terms{header: "Idempotency-Key", window: day, longestKey: 256, errorsFreeKey: true})
	checkRoutes(t, p, routes{
		profile.Protected:   {"POST /v1/leads", "PATCH /v1/leads/1"},
		profile.Idempotent:  {"GET /v1/leads", "DELETE /v1/leads/1"},
		profile.Unprotected: {"PUT /v1/leads/1"},
	})
	checkResponses(t, p, []response{
		{"replay", 201, "Idempotency-Key-Replay: true", `{}`, replayed(success())},
		{"another API's marker", 201, "Idempotent-Replayed: true", `{}`, success()},
		{"locked", 409, "", `{"errors":[{"code":"IDEMPOTENCY_CONFLICT","message":"x"}],"meta":{}}`, inProgress("IDEMPOTENCY_CONFLICT")},
		{"locked, lower case", 409, "", `{"errors":[{"code":"idempotency_conflict"}]}`, inProgress("idempotency_conflict")},
		{"bad key", 422, "", `{"errors":[{"code":"INVALID_IDEMPOTENCY_KEY"}]}`, invalidKey("INVALID_IDEMPOTENCY_KEY")},
		{"business conflict", 409, "", `{"errors":[{"code":"DUPLICATE_LEAD"}]}`, refused("DUPLICATE_LEAD")},
	})
}

// Source: the Accounts API's public documentation. Assumed: the error envelope,
// which routes are transactions or previews, and PATCH is not safe.
func TestAccountsExclusionsHoldUnderAnyPrefix(t *testing.T) {
	p := profile.Accounts()
	checkTerms(t, p, terms{header: "Idempotency-Key", window: day, longestKey: 255})
	checkRoutes(t, p, routes{
		profile.Protected: {
			"POST /transfers", "PUT /api/v2/transfers/1", "POST /accounts/7/deposit", "POST /transactions", "POST /v1/bill-payments", "POST /createPayment",
		},
		profile.Advisory:   {"POST /user/bank-account", "POST /user/bank-account/remotes", "PUT /users/1", "POST /cards"},
		profile.Idempotent: {"GET /user/bank-account/remote", "DELETE /transfers/1"},
		profile.Unprotected: {
			"POST /user/bank-account/remote", "PUT /user/bank-account/remote/7/verify", "POST /api/v2/user/bank-account/remote/",
			"POST /user/user/bank-account/remote", "POST /preview", "POST /v1/transfers/preview", "POST /preview/transfers",
			"POST /transfers/preview-fee", "POST /v1/transferPreview", "POST /transfers/previews", "PATCH /transfers/1",
		},
	})
	checkResponses(t, p, []response{
		{"replay", 201, "Idempotent-Replayed: true", `{}`, replayed(success())},
		{"stored error", 402, "Idempotent-Replayed: true", `{"code":"NoFunds"}`, replayed(refused("NoFunds"))},
		{"in progress", 409, "", `{"error":"IdempotencyInProgress"}`, inProgress("IdempotencyInProgress")},
		{"mismatch", 422, "", `{"error":{"code":"IdempotencyKeyMismatch"}}`, keyReused("IdempotencyKeyMismatch")},
		{"business conflict", 409, "Retry-After: 1", `{"code":"AccountClosed"}`, refused("AccountClosed")},
		{"the code as the message", 409, "", `{"name":"ConflictError","message":"IdempotencyInProgress"}`, inProgress("ConflictError")},
		{"the code as a nested message", 422, "", `{"error":{"message":"IdempotencyKeyMismatch"}}`, keyReused("")},
		{"the code in a sentence", 409, "", `{"message":"This is not IdempotencyInProgress"}`, refused("")},
		{"bare conflict", 409, "", "", refused("")},
	})
}

func TestGenericKnowsEveryCodeAndLeavesOther409sToTheCaller(t *testing.T) {
	p := profile.Generic()
	checkTerms(t, p, terms{header: "Idempotency-Key", window: day, longestKey: 255})
	checkRoutes(t, p, routes{
		profile.Protected:  {"POST /a", "PATCH /a/1", "POST /a/../b"},
		profile.Idempotent: {"GET /a", "PUT /a/1", "DELETE /a/1"},
	})
	checkResponses(t, p, []response{
		{"one marker", 200, "Idempotent-Replayed: true", "", replayed(success())},
		{"the other marker", 200, "Idempotency-Key-Replay: true", "", replayed(success())},
		{"Banked busy", 409, "", `{"code":"Processing"}`, inProgress("Processing")},
		{"Banked reuse", 409, "", `{"code":"idempotency_conflict"}`, keyReused("idempotency_conflict")},
		{"LendWorks busy", 409, "", `{"code":"IDEMPOTENCY_CONFLICT"}`, inProgress("IDEMPOTENCY_CONFLICT")},
		{"a third spelling is polled", 409, "", `{"code":"Idempotency_Conflict"}`, inProgress("Idempotency_Conflict")},
		{"Banked invalid key", 409, "", `{"code":"invalid_idempotency_key"}`, keyReused("invalid_idempotency_key")},
		{"LendWorks invalid key", 422, "", `{"code":"INVALID_IDEMPOTENCY_KEY"}`, invalidKey("INVALID_IDEMPOTENCY_KEY")},
		{"Balam reuse", 409, "Retry-After: 1", `{"code":"idempotency_key_reused"}`, keyReused("idempotency_key_reused")},
		{"Balam bad key", 400, "", `{"code":"validation_error","details":[{"path":"idempotency-key"}]}`, invalidKey("validation_error")},
		{"Accounts busy", 409, "", `{"code":"IdempotencyInProgress"}`, inProgress("IdempotencyInProgress")},
		{"Accounts reuse", 422, "", `{"code":"IdempotencyKeyMismatch"}`, keyReused("IdempotencyKeyMismatch")},
		{"bare 409", 409, "", "", refused("")},
		{"business 409", 409, "", `{"code":"sold_out"}`, refused("sold_out")},
		{"409 with Retry-After", 409, "Retry-After: 2", `{"code":"locked"}`, inProgress("locked")},
	})
}
