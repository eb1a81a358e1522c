package dialects

import (
	"net/http"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

// A dialect is a write that its provider protects.
type dialect struct {
	name       string
	provider   provider
	path, body string
	status     int
	window     time.Duration
	tellsBusy  bool // it answers a repeat while the first request is at work
}

var dialects = []dialect{
	{"square", square, "/v2/payments", squarePayment, http.StatusOK, day, false},
	{"paypal", payPal, "/v2/checkout/orders", rig.Deal, http.StatusOK, 6 * time.Hour, true},
	{"azure", azure, "/rooms", rig.Deal, http.StatusCreated, 5 * time.Minute, true},
	{"dwolla", dwolla, "/transfers", rig.Deal, http.StatusCreated, day, true},
	{"mercadopago", mercadoPago, "/v1/orders", rig.Deal, http.StatusCreated, day, true},
	{"openbanking-uk", openBanking, domesticPayments, rig.Deal, http.StatusCreated, day, false},
	{"stripe-v2", stripeV2, "/v2/core/accounts", rig.Deal, http.StatusOK, 30 * day, true},
	{"shopify", shopify, shopifyPath, refund("10.00"), http.StatusOK, day, true},
}

func each(t *testing.T, test func(*world, dialect)) {
	for _, d := range dialects {
		t.Run(d.name, func(t *testing.T) {
			p, _ := profile.Lookup(d.name)
			test(start(t, p, d.provider, d.path), d)
		})
	}
}

func TestALostAnswerIsAskedForAgain(t *testing.T) {
	each(t, func(w *world, d dialect) {
		requests := 2
		w.set(func() { w.lose = 1 })
		if d.tellsBusy {
			w.set(func() { w.slow = 2 })
			requests += 2
		}
		done(w.Send("a", d.body), d.status)
		w.seen(requests, 1)
	})
}

func TestARerunAfterARestartHasOneEffect(t *testing.T) {
	each(t, func(w *world, d dialect) {
		w.crash(w.Request("a", d.body))
		w.wait(d.window / 2)
		first := done(w.Send("a", d.body), d.status)
		sent := w.seen(2, 1)
		rig.Equal(w.T, "the second body", sent[1].body, sent[0].body)

		w.Restart()
		w.wait(d.window)
		again := done(w.Send("a", d.body), d.status)
		rig.Equal(w.T, "the journal's answer", again.Body, first.Body)
		w.seen(2, 1)

		w.Send("b", d.body)
		w.seen(3, 2)
	})
}

func TestResumeFinishesAWriteAfterARestart(t *testing.T) {
	each(t, func(w *world, d dialect) {
		w.crash(w.Request("a", d.body))
		rig.Equal(w.T, "the outcome", w.Resume(nil)["a"], "done: true")
		w.seen(2, 1)
	})
}

func TestNothingIsSentOnceTheServerHasForgottenTheKey(t *testing.T) {
	each(t, func(w *world, d dialect) {
		w.crash(w.Request("a", d.body))
		w.wait(d.window + time.Second)
		_ = w.Send("a", d.body).Fails(oncehttp.ErrExpired)
		w.seen(1, 1)
	})
}

func TestASignInIsNeverJournaled(t *testing.T) {
	for name, path := range map[string]string{
		"square": "/oauth2/token", "paypal": "/v1/oauth2/token", "dwolla": "/token",
		"mercadopago": "/oauth/token", "shopify": "/admin/oauth/access_token", "balam": "/auth",
	} {
		t.Run(name, func(t *testing.T) {
			p, _ := profile.Lookup(name)
			w := start(t, p, func(s *server, _ request) response { return s.token() }, path)
			for _, want := range []string{`{"access_token":"token-1"}`, `{"access_token":"token-2"}`} {
				rig.Equal(t, "the token", w.Send("job", `{"client_id":"c"}`).Is(http.StatusOK).Body, want)
			}
			rig.Equal(t, "the journal's counts", w.Counts(), oncehttp.Counts{})
		})
	}
}

// checkRead checks that a read is retried, never answered stale and never journaled.
func checkRead(w *world, body string) {
	w.T.Helper()
	w.set(func() { w.lose = 1 })
	first := w.Send("job", body).Is(http.StatusOK)
	if second := w.Send("job", body).Is(http.StatusOK); second.Body == first.Body {
		w.T.Errorf("the second read got the first one's answer, %s", first.Body)
	}
	rig.Equal(w.T, "the body sent", w.seen(3, 0)[0].body, body)
	rig.Equal(w.T, "the journal's counts", w.Counts(), oncehttp.Counts{})
}

// checkUnprotected checks that a write in doubt is not resent, now or after a restart.
func checkUnprotected(w *world, body string) {
	w.T.Helper()
	w.set(func() { w.lose = 1 })
	_ = w.Send("a", body).Fails(oncehttp.ErrInDoubt)
	w.Restart()
	_ = w.Send("a", body).Fails(oncehttp.ErrInDoubt)
	rig.Equal(w.T, "the outcome", w.Resume(nil)["a"], string(oncehttp.SkipUnprotected))
	rig.Equal(w.T, "the body sent", w.seen(1, 1)[0].body, body)
}

// correct leaves a write in doubt behind a gateway's refusal, and then changes it.
func correct(w *world, body, corrected string) rig.Reply {
	w.T.Helper()
	w.crash(w.Request("a", body))
	w.set(func() { w.script = []response{{status: http.StatusBadRequest, body: `{"code":"session_expired"}`}} })
	inDoubt(w.Send("a", body), http.StatusBadRequest)
	return w.Send("a", corrected)
}

// reuse sends another body under a key that only the server still remembers.
func reuse(w *world, body, other string) rig.Reply {
	w.T.Helper()
	w.Keys(oncehttp.Derived())
	rig.Equal(w.T, "Forget", w.Journal.Forget(w.T.Context(), w.Send("a", body).Succeeds().ID), nil)
	return w.Send("a", other)
}
