package dialects

import (
	"net/http"
	"testing"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

const apiError = `{"error":{"type":"api_error"}}`

// stripeV2 follows docs.stripe.com/api-v2-overview.
func stripeV2(s *server, r request) response {
	key := r.header.Get("Idempotency-Key")
	switch standing, first := s.look(key, r, 30*day); standing {
	case working:
		return response{status: http.StatusConflict, body: `{"error":{"type":"invalid_request_error","code":"idempotency_key_in_use"}}`}
	case changed:
		return response{status: http.StatusConflict, body: `{"error":{"code":"idempotency_error"}}`}
	case repeated:
		return first
	default:
		return s.create(key, r, http.StatusOK, `{"id":"%d"}`)
	}
}

// failingOnce does the first request's work, and then answers that it failed.
func failingOnce(answer provider) provider {
	return func(s *server, r request) response {
		if resp := answer(s, r); len(s.requests) > 1 {
			return resp
		}
		return response{status: http.StatusInternalServerError, body: apiError}
	}
}

func TestStripeV2FinishesFailedWorkUnderItsKey(t *testing.T) {
	w := start(t, profile.StripeV2(), failingOnce(stripeV2), "/v2/core/accounts")
	done(w.Send("a", rig.Deal), http.StatusOK)
	w.seen(2, 1)
}

func TestStripeV2KeysADelete(t *testing.T) {
	w := start(t, profile.StripeV2(), stripeV2, "/v2/core/event_destinations/e")
	remove := func() *http.Request {
		req := w.Request("a", "")
		req.Method = http.MethodDelete
		return req
	}
	w.crash(remove())
	done(w.Do(remove()), http.StatusOK)
	w.seen(2, 1)
}

func TestStripeV2RefusesTheCorrectionOfAWriteThatWasMade(t *testing.T) {
	w := start(t, profile.StripeV2(), stripeV2, "/v2/core/accounts")
	rig.Equal(t, "Code", correct(w, rig.Deal, rig.Edited).Conflicts().Code, "idempotency_error")
	w.seen(3, 1)
}

// In v1 the first answer is stored, though only its replay says so.
func TestStripeV1sFirst500SpendsItsKey(t *testing.T) {
	v1 := func(s *server, r request) response {
		key := r.header.Get("Idempotency-Key")
		if standing, first := s.look(key, r, day); standing != fresh {
			first.header = map[string]string{"Idempotent-Replayed": "true"}
			return first
		}
		if len(s.requests) == 1 {
			return s.keep(key, r, response{status: http.StatusInternalServerError, body: apiError})
		}
		return s.create(key, r, http.StatusOK, `{"id":"%d"}`)
	}
	w := start(t, profile.Stripe(), v1, "/v1/charges")
	w.Attempts(1)
	failed := w.Send("a", rig.Deal)
	inDoubt(failed, http.StatusInternalServerError)
	rig.Equal(t, "ResolveRejected", w.Journal.ResolveRejected(t.Context(), failed.ID), nil)
	done(w.Send("a", rig.Deal), http.StatusOK)
	w.seen(2, 1)
}
