package oncehttptest

import (
	"net/http"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"
)

const (
	keyHeader = "Idempotency-Key"
	day       = 24 * time.Hour
)

// rules is a dialect as data.
type rules struct {
	path   string
	window time.Duration

	keyed      func(method, path string) bool
	formats    map[string]format // POST routes with a body of their own kind
	deleteOnce bool              // a repeated DELETE is 404

	missingKey *problem          // nil: the key is optional
	validKey   func(string) bool // nil: any key
	badKey     problem
	cutKeyAt   int // zero: keys are kept whole
	echoKey    bool

	inProgress *problem      // nil: wait for the first request
	lockLasts  time.Duration // zero: until the first request ends
	otherBody  *problem      // nil: the old answer
	otherRoute *problem      // nil: the old answer

	stores        func(status int) bool
	replayHeaders []string
	replayCreated int // a replayed 201 becomes this; zero: unchanged
	replayDeleted int // likewise for a successful DELETE

	invalid  problem
	envelope func(problem) object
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
	isUUID         = regexp.MustCompile(`^[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}$`).MatchString
	isLendWorksKey = regexp.MustCompile(`^[A-Za-z0-9_-]{1,256}$`).MatchString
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
		keyed: postTo("/v1/users", "/v1/users/*/verifications", "/v1/users/*/virtual-accounts",
			"/v1/users/*/wallets", "/v1/recipients", "/v1/payouts", "/v1/batch-payouts"),
		missingKey:    &problem{status: 400, code: "validation_error", message: "Idempotency-Key header is required"},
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
		path:          "/transactions",
		window:        day,
		keyed:         isAccountsTransaction,
		cutKeyAt:      255,
		inProgress:    &problem{status: 409, code: "IdempotencyInProgress", message: inProgressText},
		otherBody:     &problem{status: 422, code: "IdempotencyKeyMismatch", message: reusedText},
		otherRoute:    &problem{status: 422, code: "IdempotencyKeyMismatch", message: reusedText},
		stores:        reachedBusinessRules,
		replayHeaders: []string{"Idempotent-Replayed"},
		invalid:       problem{status: 400, code: "ValidationError", message: invalidText},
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
		envelope: func(p problem) object {
			return object{"error": object{"code": p.code, "message": p.message}}
		},
	},
}

// keyOf returns the key that protects r, which is empty if none does, or else
// the reason why r is turned away.
func (ru *rules) keyOf(r *http.Request) (string, *problem) {
	if !ru.keyed(r.Method, r.URL.Path) {
		return "", nil
	}
	values := r.Header.Values(keyHeader)
	if len(values) == 0 {
		return "", ru.missingKey
	}
	key := values[0]
	if ru.validKey != nil && !ru.validKey(key) {
		return "", &ru.badKey
	}
	if ru.cutKeyAt > 0 && len(key) > ru.cutKeyAt {
		key = key[:ru.cutKeyAt]
	}
	return key, nil
}

func (ru *rules) formatOf(r *http.Request) format {
	if r.Method == http.MethodPost {
		for route, f := range ru.formats {
			if matches(route, r.URL.Path) {
				return f
			}
		}
	}
	return anyFormat
}

func methods(names ...string) func(method, path string) bool {
	return func(method, _ string) bool { return slices.Contains(names, method) }
}

func postTo(routes ...string) func(method, path string) bool {
	return func(method, path string) bool {
		return method == http.MethodPost &&
			slices.ContainsFunc(routes, func(route string) bool { return matches(route, path) })
	}
}

func matches(route, urlPath string) bool {
	ok, err := path.Match(route, urlPath)
	return ok && err == nil
}

func isAccountsTransaction(method, path string) bool {
	return (method == http.MethodPost || method == http.MethodPut) &&
		!strings.Contains(path+"/", "/user/bank-account/remote/") &&
		!strings.Contains(path, "preview")
}

func isSuccess(status int) bool { return status/100 == 2 }

func reachedBusinessRules(status int) bool {
	return status != http.StatusBadRequest && status != http.StatusUnauthorized &&
		status != http.StatusUnprocessableEntity
}
