package tests

import (
	"net/http"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestResolveWithGivesRepeatsItsResponse(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Keyless, rig.H1)
	s.Configure(func(c *oncehttp.Config) { c.Secrets = []string{"iban"} })
	id := s.LeavePending(s.Request("a", rig.Deal)).ID
	defer s.SendsNothing()()
	for _, bad := range []*http.Response{nil, {StatusCode: http.StatusBadGateway}, made(strings.Repeat(" ", 1<<20+1))} {
		rig.NotEqual(t, "refused", s.Journal.ResolveWith(t.Context(), id, bad), nil)
	}
	rig.Equal(t, "ResolveWith", s.Journal.ResolveWith(t.Context(), id, made(`{"id":"m_1","iban":"DE89"}`)), nil)
	rig.NotEqual(t, "a second word is refused", s.Journal.ResolveWith(t.Context(), id, made(`{}`)), nil)
	s.Restart()
	got := s.Send("a", rig.Deal).Succeeds()
	rig.Equal(t, "body", got.Body, `{"id":"m_1","iban":"REDACTED"}`)
	rig.Equal(t, "Redacted", got.Redacted, true)
}

func TestReissueGetsPastAStoredDecline(t *testing.T) {
	for strategy, keys := range map[string]oncehttp.KeyStrategy{
		"random": oncehttp.Random(), "derived": oncehttp.Derived(), "content": oncehttp.ContentHash(), "caller": oncehttp.CallerKeys(),
	} {
		for _, name := range []string{"a", ""} {
			s := rig.NewSandbox(t, oncehttptest.Banked, rig.H1)
			s.Keys(keys)
			pay := func() rig.Reply {
				return s.Send(name, rig.Deal, "Idempotency-Key", "550e8400-e29b-41d4-a716-446655440000")
			}
			rig.RefuseWhen(s, "A-1", http.StatusPaymentRequired, "insufficient_funds")
			id := pay().Is(402).ID
			s.SetCheck(nil)
			pay().Is(402)

			rig.Equal(t, strategy+": Reissue", s.Journal.Reissue(t.Context(), id), nil)
			s.Restart()
			s.Attempts(1)
			s.Inject(oncehttptest.ErrorAfterCommit)
			key := pay().Is(502).Key
			rig.NotEqual(t, "a pending one is refused", s.Journal.Reissue(t.Context(), id), nil)
			rig.Equal(t, "the new key is kept", pay().Succeeds().Key, key)
			rig.NotEqual(t, "a done one is refused", s.Journal.Reissue(t.Context(), id), nil)
			s.WantEffects(1)
		}
	}
}

func TestReissueNeverCuresAConflict(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(409, `{"code":"idempotency_key_reused"}`))
	err := s.Journal.Reissue(t.Context(), s.Send("a", rig.Deal).Conflicts().ID)
	rig.ErrorContains(t, "Reissue", err, "another request")
}
