package profile

import (
	"net/http"
	"slices"
	"time"
)

const (
	standardHeader = "Idempotency-Key"
	day            = 24 * time.Hour
)

// Generic is for an API with no profile of its own. It assumes that
// Idempotency-Key protects every POST and PATCH for 24 hours, and knows the
// replay headers and codes of [Banked], [Balam], [LendWorks] and [Accounts].
// Any other 409 is an ordinary refusal, unless it has Retry-After, which marks it as in
// progress.
func Generic() Profile {
	return Profile{
		Name:          "generic",
		Kind:          Guess,
		Header:        standardHeader,
		Window:        day,
		Routes:        []Route{everywhere(Protected, http.MethodPost, http.MethodPatch)},
		ReplayHeaders: []string{"Idempotent-Replayed", "Idempotency-Key-Replay"},
		// LendWorks comes first, so that a third spelling of the code that it
		// shares with Banked is polled and not given up on.
		Rules: slices.Concat(lendWorksCodes(), bankedCodes(), Balam().Rules, Accounts().Rules, []Rule{
			{Status: http.StatusConflict, Header: "Retry-After", Meaning: InProgress},
		}),
	}
}

// Banklyze protects the creation of deals, documents and ingest batches for 24
// hours. The server marks no replay and does not notice a changed body.
func Banklyze() Profile {
	return Profile{
		Name:   "banklyze",
		Kind:   JSONAPI,
		Header: standardHeader,
		Window: day,
		Routes: append(protectedPosts("/v1/ingest", "/v1/deals", "/v1/deals/{id}/documents"),
			everywhere(Idempotent, http.MethodPatch),
			everywhere(Unprotected, http.MethodPut),
		),
		Key:           KeyFormat{MaxLength: 255},
		ErrorsFreeKey: true,
		Rules:         refusalsAfterKey("detail", "code"),
	}
}

// Banked protects POST, PATCH and DELETE for 30 days. Keys are UUIDs, and a 409
// with no business code means that the key was reused.
func Banked() Profile {
	return Profile{
		Name:           "banked",
		Kind:           JSONAPI,
		Header:         standardHeader,
		Window:         30 * day,
		Routes:         []Route{everywhere(Protected, http.MethodPost, http.MethodPatch, http.MethodDelete)},
		Key:            KeyFormat{UUID: true},
		ComparesBodies: true,
		Rules: slices.Concat(
			bankedCodes(),
			[]Rule{{Status: http.StatusConflict, NoCode: true, Meaning: KeyReused}},
			refusalsAfterKey("errors.code", "errors.code"),
		),
	}
}

func bankedCodes() []Rule {
	return []Rule{
		{Status: http.StatusConflict, Code: "Processing", Meaning: InProgress},
		{Status: http.StatusConflict, Code: "idempotency_conflict", Meaning: KeyReused},
		{Status: http.StatusConflict, Code: "invalid_idempotency_key", Meaning: KeyReused},
	}
}

// Balam protects ten creating routes for 24 hours, also under /sandbox. Every other
// POST but its sign-in carries a key as well, but is only [Advisory]. Keys are UUIDs.
func Balam() Profile {
	paths := []string{
		"/v1/users", "/v1/users/{id}/verifications", "/v1/users/{id}/virtual-accounts", "/v1/users/{id}/wallets",
		"/v1/recipients", "/v1/payouts", "/v1/batch-payouts",
		"/v1/virtual-accounts", "/v1/virtual-accounts/{id}/payout", "/v1/virtual-accounts/{id}/liquidation-address",
	}
	for _, path := range slices.Clone(paths) {
		paths = append(paths, "/sandbox"+path)
	}
	return Profile{
		Name:   "balam",
		Kind:   JSONAPI,
		Header: standardHeader,
		Window: day,
		Routes: slices.Concat(
			protectedPosts(paths...), signIns("/auth", "/sandbox/auth"),
			[]Route{everywhere(Advisory, http.MethodPost)}, unsafeUpdates(),
		),
		Key:            KeyFormat{UUID: true},
		ErrorsFreeKey:  true,
		ComparesBodies: true,
		Rules: []Rule{
			{Status: http.StatusConflict, Code: "idempotency_key_reused", Meaning: KeyReused},
			{
				Status: http.StatusBadRequest, Code: "validation_error", Meaning: InvalidKey,
				Field: "details.path", Equals: "idempotency-key",
			},
			{
				Status: http.StatusBadRequest, Code: "validation_error", Meaning: InvalidKey,
				Field: "message", Contains: []string{
					"idempotency key is required", "idempotency key header is required",
					"idempotency key required", "idempotency key header required",
					"required header idempotency key",
				},
			},
		},
	}
}

// LendWorks protects POST and PATCH for 24 hours. Its 409 IDEMPOTENCY_CONFLICT
// means in progress, and a changed body gets the old response.
func LendWorks() Profile {
	return Profile{
		Name:   "lendworks",
		Kind:   JSONAPI,
		Header: standardHeader,
		Window: day,
		Routes: []Route{
			everywhere(Protected, http.MethodPost, http.MethodPatch),
			everywhere(Unprotected, http.MethodPut),
		},
		Key:           KeyFormat{MaxLength: 256, Alphabet: "A-Za-z0-9_-"},
		ErrorsFreeKey: true,
		ReplayHeaders: []string{"Idempotency-Key-Replay"},
		Rules:         append(lendWorksCodes(), refusalsAfterKey("errors.code", "errors.code")...),
	}
}

func lendWorksCodes() []Rule {
	return []Rule{
		{Status: http.StatusConflict, Code: "IDEMPOTENCY_CONFLICT", Meaning: InProgress},
		{Status: http.StatusUnprocessableEntity, Code: "INVALID_IDEMPOTENCY_KEY", Meaning: InvalidKey},
	}
}

// Accounts protects POST and PUT in the Accounts API for 24 hours, under /accounts
// and on paths that name a payment, transfer or transaction. The provider promises
// keys only on transaction routes, which it does not list, so other writes are
// [Advisory]. Previews and /user/bank-account/remote take no key.
func Accounts() Profile {
	writes := func(path string, protection Protection) Route {
		return Route{Methods: []string{http.MethodPost, http.MethodPut}, Path: path, Protection: protection}
	}
	return Profile{
		Name:   "accounts",
		Kind:   JSONAPI,
		Header: standardHeader,
		Window: day,
		Routes: []Route{
			writes("/**/user/bank-account/remote/**", Unprotected),
			writes("/**/*preview*/**", Unprotected),
			writes("/**/accounts/**", Protected),
			writes("/**/*payment*/**", Protected), writes("/**/*Payment*/**", Protected),
			writes("/**/*transfer*/**", Protected), writes("/**/*Transfer*/**", Protected),
			writes("/**/*transaction*/**", Protected), writes("/**/*Transaction*/**", Protected),
			writes("", Advisory),
		},
		Key:            KeyFormat{MaxLength: 255},
		ComparesBodies: true,
		ReplayHeaders:  []string{"Idempotent-Replayed"},
		Rules: slices.Concat(
			codeOrMessage(http.StatusConflict, "IdempotencyInProgress", InProgress),
			codeOrMessage(http.StatusUnprocessableEntity, "IdempotencyKeyMismatch", KeyReused),
		),
	}
}
