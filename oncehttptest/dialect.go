package oncehttptest

import "time"

// A Dialect is one provider's way of treating idempotency keys.
type Dialect string

const (
	// Banklyze honours keys on POST to /v1/ingest, /v1/deals and
	// /v1/deals/{id}/documents for 24 hours, and echoes the key on those routes.
	// It stores only successes, and replays a 201 as an unmarked 200. A reused
	// key gets the old answer. A repeated DELETE gets 404 and has no effect.
	//
	// /v1/ingest takes {"applications":[...]}, makes one effect for each
	// application, and adds "ids", "created" and "skipped" to its answer, whose
	// "id" is the first of the ids. The documents route takes a multipart form
	// with the parts "file" and "document_type".
	//
	// Assumed: a request that meets one in progress waits for it. A key is
	// silently cut to 255 bytes, so longer keys can collide. No application is
	// ever skipped, which would hide a duplicate, and an empty batch is invalid.
	// A validation error is 422 validation_error.
	Banklyze Dialect = "banklyze"

	// Banked honours UUID keys on POST, PATCH and DELETE for 30 days. It stores
	// successes and every 4xx but 429, and does not mark replays. A replayed
	// DELETE gets 204. In progress is 409 Processing, and a reused key is 409 too.
	//
	// Assumed: the code for reuse is idempotency_conflict when the body differs,
	// and invalid_idempotency_key when the method or URL does. A 5xx frees the
	// key. A validation error is 400 validation_error, and a bad key gets the
	// same, with no code of its own.
	Banked Dialect = "banked"

	// Balam requires a UUID key on POST to /v1/users, /v1/recipients,
	// /v1/payouts, /v1/batch-payouts and /v1/virtual-accounts; under
	// /v1/users/{id}, to verifications, virtual-accounts and wallets; and under
	// /v1/virtual-accounts/{id}, to payout and liquidation-address. Each may
	// follow /sandbox. It keeps successes for 24 hours, and replays a 201 as an
	// unmarked 200. A reused key is 409 idempotency_key_reused, and a bad or
	// missing one is 400 validation_error, as is an invalid body.
	//
	// Assumed: a request that meets one in progress waits for it. Other routes
	// ignore the key.
	Balam Dialect = "balam"

	// LendWorks honours keys on POST and PATCH for 24 hours. It stores only
	// successes, and marks replays with Idempotency-Key-Replay. In progress is 409
	// IDEMPOTENCY_CONFLICT, for 60 seconds at most. A key that is not 1 to 256 of
	// A-Z, a-z, 0-9, _ and - is 422 INVALID_IDEMPOTENCY_KEY.
	//
	// Assumed: a reused key gets the old answer. Once the lock has lapsed the key
	// runs again, even though the first request may still commit. A validation
	// error is 422 VALIDATION_ERROR.
	LendWorks Dialect = "lendworks"

	// Accounts honours keys for 24 hours on POST and PUT to transaction routes,
	// but not under /user/bank-account/remote or on previews. It refuses a
	// malformed body before it looks at the key. It stores successes and errors,
	// but not validation errors. In progress is 409 IdempotencyInProgress, and a
	// reused key is 422 IdempotencyKeyMismatch.
	//
	// Assumed: a transaction route is under /accounts, or its path holds
	// "payment", "transfer" or "transaction". Any path that holds "preview" is a
	// preview. The check given to [API.SetCheck] is a business rule, which comes
	// after the key. All errors are stored, 5xx too, except 400, 422 and
	// 401, which has no identity to be stored under. Replays always carry
	// Idempotent-Replayed. A key is silently cut to 255 bytes. Errors look like
	// {"name":code,"message":text}, and a validation error is 400 ValidationError.
	Accounts Dialect = "accounts"

	// Generic is no real provider. It honours keys on POST and PATCH for 24
	// hours, and marks replays with both Idempotent-Replayed and
	// Idempotency-Key-Replay. It stores what Accounts stores, and has the same
	// codes for in progress and reuse. A key that is not 1 to 255 bytes is 422
	// INVALID_IDEMPOTENCY_KEY. Errors look like
	// {"error":{"code":code,"message":text}}, and a validation error is 400
	// validation_error.
	Generic Dialect = "generic"

	// Keyless is no real provider. It ignores keys, so every write that arrives
	// takes effect. Only a search can tell what became of one, and the search
	// lags: see [API.SetSearchLag]. Its errors are those of Generic.
	Keyless Dialect = "keyless"
)

// Dialects returns every dialect that honours keys, Generic last. It leaves out
// [Keyless].
func Dialects() []Dialect {
	return []Dialect{Banklyze, Banked, Balam, LendWorks, Accounts, Generic}
}

// Path returns a typical route for a POST, such as "/v1/deals". It is keyed if
// the dialect has keys, and empty for an unknown dialect.
func (d Dialect) Path() string { return dialects[d].path }

// Window returns how long a key is remembered. It is zero for Keyless and for
// an unknown dialect.
func (d Dialect) Window() time.Duration { return dialects[d].window }
