package dialects

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

const shopifyPath = "/admin/api/2026-04/graphql.json"

func refund(amount string) string {
	return `{"query":"mutation($input: RefundInput!, $once: String!) { refundCreate(input: $input) @idempotent(key: $once) ` +
		`{ refund { id } userErrors { code message } } }","variables":{"input":{"amount":"` + amount + `"}}}`
}

// shopify follows shopify.dev/docs/api/usage/implementing-idempotency. Every answer is a 200.
func shopify(s *server, r request) response {
	const created = `{"data":{"refundCreate":{"refund":{"id":"%d"},"userErrors":[]}}}`
	refuse := func(code string) response {
		return response{status: http.StatusOK, body: `{"data":{"refundCreate":{"refund":null,"userErrors":[{"code":"` + code + `"}]}}}`}
	}
	var body struct {
		Query     string
		Variables struct {
			Once  string
			Input struct{ Amount string }
		}
	}
	switch err := json.Unmarshal([]byte(r.body), &body); {
	case err == nil && !strings.HasPrefix(body.Query, "mutation"):
		return response{status: http.StatusOK, body: fmt.Sprintf(`{"data":{"ordersCount":{"count":%d}}}`, len(s.requests))}
	case err == nil && !strings.Contains(body.Query, "@idempotent"):
		return s.create("", r, http.StatusOK, created)
	case body.Variables.Once == "":
		return response{status: http.StatusOK, body: `{"errors":[{"message":"The variable $once has no value"}]}`}
	}
	switch standing, first := s.look(body.Variables.Once, r, day); {
	case standing == working:
		return refuse("IDEMPOTENCY_CONCURRENT_REQUEST")
	case standing == changed:
		return refuse("IDEMPOTENCY_KEY_PARAMETER_MISMATCH")
	case standing == repeated:
		return first
	case strings.HasPrefix(body.Variables.Input.Amount, "-"):
		return s.keep(body.Variables.Once, r, refuse("INVALID"))
	}
	return s.create(body.Variables.Once, r, http.StatusOK, created)
}

func TestShopifysThrottlingIsRetriedWithOrWithoutAKey(t *testing.T) {
	w := start(t, profile.Shopify(), shopify, shopifyPath)
	for i, body := range []string{refund("10.00"), `{"query":"mutation { tagsAdd { userErrors { message } } }"}`} {
		w.set(func() {
			w.script = []response{{status: http.StatusOK, body: `{"errors":[{"extensions":{"code":"THROTTLED"}}]}`}}
		})
		done(w.Send(fmt.Sprint(i), body), http.StatusOK)
		w.seen(2*(i+1), i+1)
	}
}

func TestShopifysUserErrorIsRejectedAndCanBeCorrected(t *testing.T) {
	w := start(t, profile.Shopify(), shopify, shopifyPath)
	rejected(w.Send("a", refund("-1.00")), http.StatusOK)
	done(w.Send("a", refund("1.00")), http.StatusOK)
	w.seen(2, 1)
}

func TestShopifyRefusesTheCorrectionOfARefundThatWasMade(t *testing.T) {
	w := start(t, profile.Shopify(), shopify, shopifyPath)
	rig.Equal(t, "StatusCode", correct(w, refund("1.00"), refund("2.00")).Conflicts().StatusCode, http.StatusOK)
	w.seen(3, 1)
}

func TestShopifysQueryIsARead(t *testing.T) {
	checkRead(start(t, profile.Shopify(), shopify, shopifyPath), `{"query":"{ ordersCount { count } }"}`)
}

func TestShopifysMutationWithNoKeyIsUnprotected(t *testing.T) {
	checkUnprotected(start(t, profile.Shopify(), shopify, shopifyPath), `{"query":"mutation { refundCreate { refund { id } } }"}`)
}

func TestShopifysRefundInDoubtKeepsItsKeyAcrossVersions(t *testing.T) {
	for _, version := range []string{"2026-07", "2027-04", "2026-01"} {
		t.Run(version, func(t *testing.T) {
			w := start(t, profile.Shopify(), shopify, shopifyPath)
			w.crash(w.Request("a", refund("10.00")))
			w.at(strings.Replace(shopifyPath, "2026-04", version, 1))
			done(w.Send("a", refund("10.00")), http.StatusOK)
			done(w.Send("a", refund("10.00")), http.StatusOK)
			w.seen(2, 1)
		})
	}
}
