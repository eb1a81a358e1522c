package dialects

import (
	"net/http"
	"testing"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

const messages = "/2010-04-01/Accounts/AC1/Messages.json"

// keyless sends a message for each request, as Twilio does.
func keyless(s *server, r request) response {
	return s.create("", r, http.StatusCreated, `{"error_code":null,"sid":"SM%d","status":"queued"}`)
}

func TestAKeylessWriteInDoubtIsNeverResent(t *testing.T) {
	checkUnprotected(start(t, profile.Keyless(), keyless, messages), rig.Deal)
}

func TestAKeylessWriteIsRetriedOnlyUntilItIsMade(t *testing.T) {
	w := start(t, profile.Keyless(), keyless, messages)
	w.set(func() { w.script = []response{{status: http.StatusTooManyRequests}} })
	first := done(w.Send("a", rig.Deal), http.StatusCreated)
	w.Restart()
	rig.Equal(t, "the journal's answer", done(w.Send("a", rig.Deal), http.StatusCreated).Body, first.Body)
	rig.Equal(t, "Idempotency-Key", w.seen(2, 1)[1].header.Get("Idempotency-Key"), "")
}
