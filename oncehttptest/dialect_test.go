package oncehttptest_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

// facts is what a provider does, written out apart from the sandbox's rules.
type facts struct {
	window       time.Duration
	replayStatus int
	markers      string
	codeAt       string  // where the error envelope holds its code
	inProgress   outcome // for a dialect that waits, the replay
	otherBody    outcome
	otherRoute   outcome
	invalid      outcome
	storedErrors []int
	keyed        []string // "METHOD path"
	unkeyed      []string
	goodKeys     []string
	badKeys      []string
	badKey       outcome
}

var providers = map[oncehttptest.Dialect]facts{
	oncehttptest.Banklyze: {
		window: 24 * time.Hour, replayStatus: 200, codeAt: "code",
		inProgress: resource(200, "res_1"),
		otherBody:  resource(200, "res_1"),
		otherRoute: resource(200, "res_1"),
		invalid:    outcome{422, "code", "validation_error"},
		keyed:      []string{"POST /v1/deals"},
		unkeyed:    []string{"POST /v1/webhooks", "POST /v1/deals/7", "POST /v1/deals/7/notes", "PATCH /v1/deals", "PUT /v1/deals"},
		goodKeys:   []string{"batch 42/a", strings.Repeat("k", 255)},
	},
	oncehttptest.Banked: {
		window: 30 * 24 * time.Hour, replayStatus: 201, codeAt: "errors.0.code",
		inProgress:   outcome{409, "errors.0.code", "Processing"},
		otherBody:    outcome{409, "errors.0.code", "idempotency_conflict"},
		otherRoute:   outcome{409, "errors.0.code", "invalid_idempotency_key"},
		invalid:      outcome{400, "errors.0.code", "validation_error"},
		storedErrors: []int{400, 401, 402, 409, 422},
		keyed:        []string{"POST /any", "PATCH /any", "DELETE /any"},
		unkeyed:      []string{"PUT /any"},
		goodKeys:     []string{strings.ToUpper(key)},
		badKeys:      []string{"order-1", key + "0"},
		badKey:       outcome{400, "errors.0.code", "validation_error"},
	},
	oncehttptest.Balam: {
		window: 24 * time.Hour, replayStatus: 200, codeAt: "code",
		inProgress: resource(200, "res_1"),
		otherBody:  outcome{409, "code", "idempotency_key_reused"},
		otherRoute: outcome{409, "code", "idempotency_key_reused"},
		invalid:    outcome{400, "code", "validation_error"},
		keyed: []string{
			"POST /v1/users", "POST /v1/users/7/verifications", "POST /v1/users/7/virtual-accounts",
			"POST /v1/users/7/wallets", "POST /v1/recipients", "POST /v1/payouts", "POST /v1/batch-payouts",
			"POST /v1/virtual-accounts", "POST /v1/virtual-accounts/7/payout",
			"POST /v1/virtual-accounts/7/liquidation-address", "POST /sandbox/v1/payouts",
		},
		unkeyed:  []string{"POST /auth", "POST /v1/quotes", "POST /v1/payouts/7/cancel", "PATCH /v1/users", "DELETE /v1/recipients"},
		goodKeys: []string{"c232ab00-9414-11ec-b3c8-9f6bdeced846"}, // version 1
		badKeys:  []string{"order-1"},
		badKey:   outcome{400, "details.0.path", "idempotency-key"},
	},
	oncehttptest.LendWorks: {
		window: 24 * time.Hour, replayStatus: 201, markers: "Idempotency-Key-Replay", codeAt: "errors.0.code",
		inProgress: outcome{409, "errors.0.code", "IDEMPOTENCY_CONFLICT"},
		otherBody:  resource(201, "res_1"),
		otherRoute: resource(201, "res_1"),
		invalid:    outcome{422, "errors.0.code", "VALIDATION_ERROR"},
		keyed:      []string{"POST /any", "PATCH /any"},
		unkeyed:    []string{"PUT /any", "DELETE /any"},
		goodKeys:   []string{"a", "A_z-9", strings.Repeat("k", 256)},
		badKeys:    []string{"a:b", "a b", strings.Repeat("k", 257)},
		badKey:     outcome{422, "errors.0.code", "INVALID_IDEMPOTENCY_KEY"},
	},
	oncehttptest.Accounts: {
		window: 24 * time.Hour, replayStatus: 201, markers: "Idempotent-Replayed", codeAt: "name",
		inProgress:   outcome{409, "name", "IdempotencyInProgress"},
		otherBody:    outcome{422, "name", "IdempotencyKeyMismatch"},
		otherRoute:   outcome{422, "name", "IdempotencyKeyMismatch"},
		invalid:      outcome{400, "name", "ValidationError"},
		storedErrors: []int{402, 409, 429, 500},
		keyed:        []string{"POST /transactions", "PUT /transactions/7", "POST /accounts/7/deposit", "POST /v1/Transfers", "POST /bill-payments"},
		unkeyed: []string{
			"POST /user/bank-account/remote", "PUT /user/bank-account/remote/7", "POST /transactions/preview",
			"PATCH /transactions/7", "DELETE /transactions/7", "POST /user/bank-account", "PUT /user/profile",
		},
		goodKeys: []string{"a:b", strings.Repeat("k", 255)},
	},
	oncehttptest.Generic: {
		window: 24 * time.Hour, replayStatus: 201, markers: "Idempotent-Replayed Idempotency-Key-Replay", codeAt: "error.code",
		inProgress:   outcome{409, "error.code", "IdempotencyInProgress"},
		otherBody:    outcome{422, "error.code", "IdempotencyKeyMismatch"},
		otherRoute:   outcome{422, "error.code", "IdempotencyKeyMismatch"},
		invalid:      outcome{400, "error.code", "validation_error"},
		storedErrors: []int{402, 409, 429, 500},
		keyed:        []string{"POST /any", "PATCH /any"},
		unkeyed:      []string{"PUT /any", "DELETE /any"},
		goodKeys:     []string{strings.Repeat("k", 255)},
		badKeys:      []string{strings.Repeat("k", 256)},
		badKey:       outcome{422, "error.code", "INVALID_IDEMPOTENCY_KEY"},
	},
}

func onEachDialect(t *testing.T, test func(*testing.T, sandbox, facts)) {
	for _, d := range oncehttptest.Dialects() {
		onDialect(t, d, func(t *testing.T, s sandbox) { test(t, s, providers[d]) })
	}
}

func TestDialectsListsAllSix(t *testing.T) {
	want := []oncehttptest.Dialect{"banklyze", "banked", "balam", "lendworks", "accounts", "generic"}
	if got := oncehttptest.Dialects(); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestRepeatedKeyIsReplayed(t *testing.T) {
	onEachDialect(t, func(t *testing.T, s sandbox, f facts) {
		first := s.send(keyed)
		second := s.send(keyed)
		s.want(first, resource(201, "res_1"))
		s.want(second, resource(f.replayStatus, "res_1"))
		if first.body != second.body {
			t.Errorf("replayed %s as %s", first.body, second.body)
		}
		if first.markers() != "" || second.markers() != f.markers {
			t.Errorf("got markers %q then %q, want none then %q", first.markers(), second.markers(), f.markers)
		}
		s.want(s.send(request{key: otherKey}), resource(201, "res_2"))
		s.wantEffects(2)
	})
}

func TestKeyIsForgottenAfterTheWindow(t *testing.T) {
	onEachDialect(t, func(t *testing.T, s sandbox, f facts) {
		if got := s.dialect.Window(); got != f.window {
			t.Errorf("got window %v, want %v", got, f.window)
		}
		s.send(keyed)
		s.Advance(f.window - time.Hour)
		s.want(s.send(keyed), resource(f.replayStatus, "res_1"))
		s.Advance(time.Hour)
		s.want(s.send(keyed), resource(201, "res_2"))
		s.want(s.send(keyed), resource(f.replayStatus, "res_2"))
	})
}

func TestReusedKeyMakesNoEffect(t *testing.T) {
	onEachDialect(t, func(_ *testing.T, s sandbox, f facts) {
		s.send(keyed)
		s.want(s.send(request{key: key, body: text(order + " ")}), f.otherBody)
		s.want(s.send(request{key: key, path: s.dialect.Path() + "?dry=1"}), f.otherRoute)
		s.want(s.send(keyed), resource(f.replayStatus, "res_1"))
		s.wantEffects(1)
	})
}

func TestKeyInProgressMakesNoEffect(t *testing.T) {
	onEachDialect(t, func(_ *testing.T, s sandbox, f facts) {
		finish := s.hold(nil)
		second := s.begin(s.t.Context(), keyed)
		s.wantEffects(0)
		s.want(finish(), resource(201, "res_1"))
		s.want(<-second, f.inProgress)
		s.want(s.send(keyed), resource(f.replayStatus, "res_1"))
		s.wantEffects(1)
	})
}

func TestRefusalIsStoredOrFreesTheKey(t *testing.T) {
	for d, f := range providers {
		for _, status := range []int{400, 401, 402, 409, 422, 429, 500} {
			onDialect(t, d, func(t *testing.T, s sandbox) {
				refused := outcome{status, f.codeAt, "declined"}
				s.refuseAll(oncehttptest.Refusal{Status: status, Code: "declined", Message: "No."})
				s.want(s.send(keyed), refused)
				s.wantEffects(0)

				s.SetCheck(nil)
				if !slices.Contains(f.storedErrors, status) {
					s.want(s.send(request{key: key, body: text(`{"amount":1}`)}), resource(201, "res_1"))
					return
				}
				again := s.send(keyed)
				s.want(again, refused)
				if again.markers() != f.markers {
					t.Errorf("a stored %d has markers %q, want %q", status, again.markers(), f.markers)
				}
			})
		}
	}
}

func TestInvalidRequestGetsTheValidationError(t *testing.T) {
	onEachDialect(t, func(_ *testing.T, s sandbox, f facts) {
		s.want(s.send(request{key: key, body: text(`{"amount":`)}), f.invalid)
		s.refuseAll(oncehttptest.Refusal{})
		s.want(s.send(request{key: otherKey}), f.invalid)
		s.wantEffects(0)
	})
}

func TestOnlyAccountsValidatesBeforeItLooksAtTheKey(t *testing.T) {
	onEachDialect(t, func(_ *testing.T, s sandbox, f facts) {
		want := f.otherBody
		if s.dialect == oncehttptest.Accounts {
			want = f.invalid
		}
		s.send(keyed)
		s.want(s.send(request{key: key, body: text(`{"amount":`)}), want)
		s.want(s.send(keyed), resource(f.replayStatus, "res_1"))
		s.wantEffects(1)
	})
}

func TestKeyIsHonouredOnlyOnKeyedRoutes(t *testing.T) {
	for d, f := range providers {
		for want, routes := range map[int][]string{1: f.keyed, 2: f.unkeyed} {
			for _, route := range routes {
				onDialect(t, d, func(t *testing.T, s sandbox) {
					method, path, _ := strings.Cut(route, " ")
					s.send(request{method: method, path: path, key: key})
					s.send(request{method: method, path: path, key: key})
					if got := s.EffectCount(); got != want {
						t.Errorf("%s twice made %d effects, want %d", route, got, want)
					}
				})
			}
		}
	}
}

func TestKeysAreValidated(t *testing.T) {
	onEachDialect(t, func(_ *testing.T, s sandbox, f facts) {
		for _, k := range f.badKeys {
			s.want(s.send(request{key: k}), f.badKey)
		}
		s.wantEffects(0)
		for _, k := range f.goodKeys {
			s.send(request{key: k})
			s.send(request{key: k})
		}
		s.wantEffects(len(f.goodKeys))
	})
}

func TestOverlongKeysCollideWhereTheyAreCut(t *testing.T) {
	for _, d := range []oncehttptest.Dialect{oncehttptest.Banklyze, oncehttptest.Accounts} {
		onDialect(t, d, func(_ *testing.T, s sandbox) {
			prefix := strings.Repeat("k", 255)
			s.send(request{key: prefix + "a"})
			s.want(s.send(request{key: prefix + "b"}), resource(providers[d].replayStatus, "res_1"))
		})
	}
}

func TestOnlyBalamRequiresAKey(t *testing.T) {
	onEachDialect(t, func(_ *testing.T, s sandbox, _ facts) {
		if s.dialect == oncehttptest.Balam {
			s.want(s.send(request{}), outcome{400, "message", "Idempotency key is required"})
			s.want(s.send(request{path: "/v1/quotes"}), resource(201, "res_1"))
			return
		}
		s.want(s.send(request{}), resource(201, "res_1"))
		s.want(s.send(request{}), resource(201, "res_2"))
	})
}

func TestOnlyBanklyzeEchoesTheKey(t *testing.T) {
	onEachDialect(t, func(t *testing.T, s sandbox, _ facts) {
		want := ""
		if s.dialect == oncehttptest.Banklyze {
			want = key
		}
		for range 2 {
			if got := s.send(keyed).header.Get("Idempotency-Key"); got != want {
				t.Errorf("got echo %q, want %q", got, want)
			}
		}
	})
}

func TestRepeatedDeleteGetsTheProvidersAnswer(t *testing.T) {
	for d, repeat := range map[oncehttptest.Dialect]outcome{
		oncehttptest.Banklyze: {404, "code", "not_found"},
		oncehttptest.Banked:   {status: 204},
	} {
		onDialect(t, d, func(_ *testing.T, s sandbox) {
			remove := request{method: http.MethodDelete, path: "/v1/deals/7", key: key, body: http.NoBody}
			s.want(s.send(remove), resource(200, "res_1"))
			s.want(s.send(remove), repeat)
			s.wantEffects(1)
		})
	}
}

func TestLendWorksLockLapsesAfterAMinute(t *testing.T) {
	for name, tc := range map[string]struct {
		refusal *oncehttptest.Refusal
		first   outcome
	}{
		"the first commits too":                  {nil, resource(201, "res_2")},
		"the first fails and frees no later key": {&oncehttptest.Refusal{Status: 500, Code: "down"}, outcome{500, "errors.0.code", "down"}},
	} {
		t.Run(name, func(t *testing.T) {
			s := open(t, oncehttptest.NewServer, oncehttptest.LendWorks)
			finish := s.hold(tc.refusal)
			s.Advance(time.Minute)
			s.want(s.send(keyed), resource(201, "res_1"))
			s.want(finish(), tc.first)
			s.want(s.send(keyed), resource(201, "res_1"))
		})
	}
}

func TestWaitingRequestRunsWhenTheFirstFails(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Balam)
	finish := s.hold(&oncehttptest.Refusal{Status: 500, Code: "down"})
	second := s.begin(t.Context(), keyed)
	s.want(finish(), outcome{500, "code", "down"})
	s.want(<-second, resource(201, "res_1"))
}
