package dialects

import (
	"net/http"
	"testing"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

// mercadoPago follows the Orders API in github.com/mercadopago/openapi.
func mercadoPago(s *server, r request) response {
	refuse := func(status int, code string) response {
		return response{status: status, body: `{"errors":[{"code":"` + code + `"}]}`}
	}
	key := r.header.Get("X-Idempotency-Key")
	switch standing, first := s.look(key, r, day); {
	case key == "":
		return refuse(http.StatusBadRequest, "empty_required_header")
	case standing == working:
		return refuse(http.StatusLocked, "resource_locked")
	case standing == changed:
		return refuse(http.StatusConflict, "idempotency_key_already_used")
	case standing == repeated:
		return first
	case r.path == "/v1/orders/paid/cancel":
		return refuse(http.StatusConflict, "cannot_cancel_order")
	}
	return s.create(key, r, http.StatusCreated, `{"id":"%d","status":"processed"}`)
}

func TestMercadoPagoTellsAReusedKeyFromAnOrdersState(t *testing.T) {
	w := start(t, profile.MercadoPago(), mercadoPago, "/v1/orders")
	rig.Equal(t, "Code", reuse(w, rig.Deal, rig.Edited).Conflicts().Code, "idempotency_key_already_used")
	w.at("/v1/orders/paid/cancel")
	rejected(w.Send("b", `{}`), http.StatusConflict)
	w.seen(3, 1)
}
