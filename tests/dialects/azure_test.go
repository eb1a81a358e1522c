package dialects

import (
	"net/http"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

const firstSent = "Repeatability-First-Sent"

// azure follows learn.microsoft.com/rest/api/communication/repeatable-requests.
// Its table compares the time of the first send, and says nothing of bodies.
func azure(s *server, r request) response {
	with := func(result string, resp response) response {
		resp.header = map[string]string{"Repeatability-Result": result}
		return resp
	}
	key := r.header.Get("Repeatability-Request-ID")
	sent, err := time.Parse(http.TimeFormat, r.header.Get(firstSent))
	switch standing, first := s.look(key, r, 5*time.Minute); {
	case err != nil || uuid.Validate(key) != nil:
		return with("rejected", response{status: http.StatusBadRequest})
	case r.at.Sub(sent) > 5*time.Minute:
		return with("rejected", response{status: http.StatusPreconditionFailed})
	case standing == fresh:
		return with("accepted", s.create(key, r, http.StatusCreated, `{"id":"%d"}`))
	case s.kept[key].header.Get(firstSent) != r.header.Get(firstSent):
		return with("rejected", response{status: http.StatusBadRequest})
	case standing == working:
		return with("accepted", response{status: http.StatusConflict})
	default:
		return with("accepted", first)
	}
}

func TestAzureIsToldTheSameFirstSendEveryTime(t *testing.T) {
	w := start(t, profile.Azure(), azure, "/rooms")
	w.crash(w.Request("a", rig.Deal))
	w.wait(time.Minute)
	w.set(func() { w.script = []response{{status: http.StatusTooManyRequests}} })
	rig.Equal(t, "Replayed", done(w.Send("a", rig.Deal), http.StatusCreated).Replayed, false)
	sent := w.seen(3, 1)
	for _, r := range sent[1:] {
		rig.Equal(t, firstSent, r.header.Get(firstSent), sent[0].header.Get(firstSent))
	}
}

func TestAzuresRefusalOfAnOldRequestLeavesItInDoubt(t *testing.T) {
	ahead := func(s *server, r request) response {
		r.at = r.at.Add(time.Duration(len(s.requests)-1) * 10 * time.Minute)
		return azure(s, r)
	}
	w := start(t, profile.Azure(), ahead, "/rooms")
	w.crash(w.Request("a", rig.Deal))
	inDoubt(w.Send("a", rig.Deal), http.StatusPreconditionFailed)
	w.seen(2, 1)
}

// The server would replay its first answer, and the old body would stand.
func TestAzureIsNeverSentACorrectionInDoubt(t *testing.T) {
	w := start(t, profile.Azure(), azure, "/rooms")
	rig.Equal(t, "Local", correct(w, rig.Deal, rig.Edited).Conflicts().Local, true)
	w.seen(2, 1)
}

// This server goes by the stable specification of emails, which lists no key.
func TestAzuresEmailIsNotResentInDoubt(t *testing.T) {
	emails := func(s *server, r request) response {
		return s.create("", r, http.StatusAccepted, `{"id":"%d","status":"Running","error":null}`)
	}
	checkUnprotected(start(t, profile.Azure(), emails, "/emails:send"), rig.Deal)
}
