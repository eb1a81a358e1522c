package dialects

import (
	"net/http"
	"testing"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

// dwolla follows developers.dwolla.com/docs/api-reference/api-fundamentals/idempotency-key,
// where a key holds only together with the very same body.
func dwolla(s *server, r request) response {
	key := r.header.Get("Idempotency-Key")
	standing, resp := s.look(key, r, day)
	switch standing {
	case working:
		return response{status: http.StatusConflict, body: `{"code":"Conflict"}`}
	case fresh, changed:
		resp = s.create(key, r, http.StatusCreated, "/transfers/%d")
	case repeated:
	}
	return response{status: resp.status, header: map[string]string{"Location": resp.body}}
}

func TestDwollaIsNeverSentACorrectionInDoubt(t *testing.T) {
	w := start(t, profile.Dwolla(), dwolla, "/transfers")
	rig.Equal(t, "Local", correct(w, rig.Deal, rig.Edited).Conflicts().Local, true)
	w.seen(2, 1)

	rig.Equal(t, "Location", done(w.Send("a", rig.Deal), http.StatusCreated).Header.Get("Location"), "/transfers/1")
	w.seen(3, 1)
}

func TestDwollaIsResentTheFirstBytesOfARequestThatIsSpeltAnew(t *testing.T) {
	w := start(t, profile.Dwolla(), dwolla, "/transfers")
	w.crash(w.Request("a", `{"amount":"1.00","to":"b"}`))
	done(w.Send("a", `{ "to": "b", "amount": "1.00" }`), http.StatusCreated)
	w.seen(2, 1)
}
