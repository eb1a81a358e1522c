package oncehttptest

import (
	"net/http"
	"regexp"
	"time"
)

const (
	keyHeader = "Idempotency-Key"
	day       = 24 * time.Hour
)

// rules is a dialect as data.
type rules struct {
	path      string
	window    time.Duration
	searchLag time.Duration

	keyed          routeTest         // where keys are honoured
	formats        map[string]format // POST routes with a body of their own kind
	deleteOnce     bool              // a repeated DELETE is 404
	validatesFirst bool              // a malformed body is refused before its key is looked at

	missingKey *problem          // nil: the key is optional
	validKey   func(string) bool // nil: any key
	badKey     problem
	cutKeyAt   int // zero: keys are kept whole
	echoKey    bool

	inProgress *problem      // nil: wait for the first request
	lockLasts  time.Duration // zero: until the first request ends
	otherBody  *problem      // nil: the old answer
	otherRoute *problem      // nil: the old answer

	stores        func(status int) bool // whether an answer is kept under its key
	replayHeaders []string
	replayCreated int // a replayed 201 becomes this; zero: unchanged
	replayDeleted int // likewise for a successful DELETE

	invalid  problem              // the validation error
	envelope func(problem) object // the shape of every error
}

const (
	ingestRoute    = "/v1/ingest"
	documentsRoute = "/v1/deals/*/documents"

	invalidText    = "The request is not valid."
	badKeyText     = "The idempotency key is not valid."
	inProgressText = "An earlier request with this key has not finished."
	reusedText     = "This key belongs to a different request."
)

var (
	isUUID           = regexp.MustCompile(`^[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}$`).MatchString
	isLendWorksKey   = regexp.MustCompile(`^[A-Za-z0-9_-]{1,256}$`).MatchString
	namesTransaction = regexp.MustCompile(`(?i)/accounts(/|$)|payment|transfer|transaction`).MatchString
)

var dialects = map[Dialect]rules{
	Banklyze: {
		path:          "/v1/deals",
		window:        day,
		keyed:         postTo(ingestRoute, "/v1/deals", documentsRoute),
		formats:       map[string]format{ingestRoute: batchFormat, documentsRoute: documentFormat},
		deleteOnce:    true,
		cutKeyAt:      255,
		echoKey:       true,
		stores:        isSuccess,
		replayCreated: http.StatusOK,
		invalid:       problem{status: 422, code: "validation_error", message: invalidText},
		envelope: func(p problem) object {
			return object{"detail": p.message, "code": p.code, "errors": []object{}}
		},
	},
	Banked: {
		path:       "/v2/payment_sessions",
		window:     30 * day,
		keyed:      methods(http.MethodPost, http.MethodPatch, http.MethodDelete),
		validKey:   isUUID,
		badKey:     problem{status: 400, code: "validation_error", message: invalidText},
		inProgress: &problem{status: 409, code: "Processing", message: inProgressText},
		otherBody:  &problem{status: 409, code: "idempotency_conflict", message: reusedText},
		otherRoute: &problem{status: 409, code: "invalid_idempotency_key", message: reusedText},
		stores: func(status int) bool {
			return status < 500 && status != http.StatusTooManyRequests
		},
		replayDeleted: http.StatusNoContent,
		invalid:       problem{status: 400, code: "validation_error", message: invalidText},
		envelope: func(p problem) object {
			return object{"errors": []object{{"code": p.code, "message": p.message}}}
		},
	},
	Balam: {
		path:   "/v1/payouts",
		window: day,
		keyed: alsoUnder("/sandbox", postTo("/v1/users", "/v1/users/*/verifications", "/v1/users/*/virtual-accounts",
			"/v1/users/*/wallets", "/v1/recipients", "/v1/payouts", "/v1/batch-payouts",
			"/v1/virtual-accounts", "/v1/virtual-accounts/*/payout", "/v1/virtual-accounts/*/liquidation-address")),
		missingKey:    &problem{status: 400, code: "validation_error", message: "Idempotency key is required"},
		validKey:      isUUID,
		badKey:        problem{status: 400, code: "validation_error", message: invalidText, field: "idempotency-key"},
		otherBody:     &problem{status: 409, code: "idempotency_key_reused", message: reusedText},
		otherRoute:    &problem{status: 409, code: "idempotency_key_reused", message: reusedText},
		stores:        isSuccess,
		replayCreated: http.StatusOK,
		invalid:       problem{status: 400, code: "validation_error", message: invalidText},
		envelope: func(p problem) object {
			details := []object{}
			if p.field != "" {
				details = append(details, object{"path": p.field})
			}
			return object{"code": p.code, "message": p.message, "details": details}
		},
	},
	LendWorks: {
		path:          "/v1/loans",
		window:        day,
		keyed:         methods(http.MethodPost, http.MethodPatch),
		validKey:      isLendWorksKey,
		badKey:        problem{status: 422, code: "INVALID_IDEMPOTENCY_KEY", message: badKeyText},
		inProgress:    &problem{status: 409, code: "IDEMPOTENCY_CONFLICT", message: inProgressText},
		lockLasts:     time.Minute,
		stores:        isSuccess,
		replayHeaders: []string{"Idempotency-Key-Replay"},
		invalid:       problem{status: 422, code: "VALIDATION_ERROR", message: invalidText},
		envelope: func(p problem) object {
			return object{"errors": []object{{"code": p.code, "message": p.message}}, "meta": object{}}
		},
	},
	Accounts: {
		path:           "/transactions",
		window:         day,
		keyed:          isAccountsTransaction,
		validatesFirst: true,
		cutKeyAt:       255,
		inProgress:     &problem{status: 409, code: "IdempotencyInProgress", message: inProgressText},
		otherBody:      &problem{status: 422, code: "IdempotencyKeyMismatch", message: reusedText},
		otherRoute:     &problem{status: 422, code: "IdempotencyKeyMismatch", message: reusedText},
		stores:         reachedBusinessRules,
		replayHeaders:  []string{"Idempotent-Replayed"},
		invalid:        problem{status: 400, code: "ValidationError", message: invalidText},
		envelope: func(p problem) object {
			return object{"name": p.code, "message": p.message}
		},
	},
	Generic: {
		path:          "/v1/orders",
		window:        day,
		keyed:         methods(http.MethodPost, http.MethodPatch),
		validKey:      func(key string) bool { return key != "" && len(key) <= 255 },
		badKey:        problem{status: 422, code: "INVALID_IDEMPOTENCY_KEY", message: badKeyText},
		inProgress:    &problem{status: 409, code: "IdempotencyInProgress", message: inProgressText},
		otherBody:     &problem{status: 422, code: "IdempotencyKeyMismatch", message: reusedText},
		otherRoute:    &problem{status: 422, code: "IdempotencyKeyMismatch", message: reusedText},
		stores:        reachedBusinessRules,
		replayHeaders: []string{"Idempotent-Replayed", "Idempotency-Key-Replay"},
		invalid:       problem{status: 400, code: "validation_error", message: invalidText},
		envelope:      genericEnvelope,
	},
	Keyless: {
		path:      "/v1/orders",
		searchLag: 2 * time.Second,
		keyed:     methods(),
		invalid:   problem{status: 400, code: "validation_error", message: invalidText},
		envelope:  genericEnvelope,
	},
}

func genericEnvelope(p problem) object {
	return object{"error": object{"code": p.code, "message": p.message}}
}

func isSuccess(status int) bool { return status/100 == 2 }

func reachedBusinessRules(status int) bool {
	return status != http.StatusBadRequest && status != http.StatusUnauthorized &&
		status != http.StatusUnprocessableEntity
}
