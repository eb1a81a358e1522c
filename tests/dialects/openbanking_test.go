package dialects

import (
	"net/http"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

const domesticPayments = "/open-banking/v4.0/pisp/domestic-payments"

// openBanking follows the Read/Write Data API Profile, v4.0, in
// github.com/OpenBankingUK/read-write-api-docs-pub.
func openBanking(s *server, r request) response {
	key := r.header.Get("x-idempotency-key")
	switch standing, first := s.look(key, r, day); {
	case (key != "") != (r.path == domesticPayments) || len(key) > 40:
		return response{status: http.StatusBadRequest, body: `{"Errors":[{"Path":"x-idempotency-key"}]}`}
	case standing == changed:
		return response{status: http.StatusForbidden} // as for fraud
	case standing == repeated:
		return first
	}
	return s.create(key, r, http.StatusCreated, `{"Data":{"DomesticPaymentId":"%d"}}`)
}

func TestOpenBankingIsRetriedAfterASecondUnderTheSameSignature(t *testing.T) {
	w := start(t, profile.OpenBankingUK(), openBanking, domesticPayments)
	w.set(func() { w.lose = 1 })
	done(w.Send("a", rig.Deal, "x-jws-signature", "header..signature"), http.StatusCreated)
	sent := w.seen(2, 1)
	rig.AtLeast(t, "the wait", sent[1].at.Sub(sent[0].at), time.Second)
	rig.Equal(t, "the signature", sent[1].header.Get("x-jws-signature"), "header..signature")
	rig.Equal(t, "the body", sent[1].body, rig.Deal)
}

func TestOpenBankingIsNeverSentACorrectionInDoubt(t *testing.T) {
	w := start(t, profile.OpenBankingUK(), openBanking, domesticPayments)
	rig.Equal(t, "Local", correct(w, rig.Deal, rig.Edited).Conflicts().Local, true)
	w.seen(2, 1)
}

func TestOpenBankingGetsNoKeyOutsidePayments(t *testing.T) {
	checkUnprotected(start(t, profile.OpenBankingUK(), openBanking, "/open-banking/v4.0/aisp/account-access-consents"), rig.Deal)
}
