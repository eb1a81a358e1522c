package tests

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

func TestResumeFinishesWhatARestartLeft(t *testing.T) {
	rig.EachAPI(t, func(t *testing.T, s *rig.Sandbox) {
		const key, secret = "X-API-Key", "key-of-the-tenant"
		s.LeavePending(s.Request("old", rig.Deal, key, secret))
		s.Pass(s.Dialect.Window())
		s.Send("finished", rig.Deal, key, secret).Succeeds()
		s.LeavePending(s.Request("committed", rig.Deal, key, secret))
		s.LeavePending(s.Request("", rig.Deal, key, secret))
		s.LeavePending(s.Request("large", strings.Repeat(" ", 1<<20)+rig.Deal, key, secret))
		s.Attempts(1)
		s.Inject(oncehttptest.ErrorBeforeCommit)
		s.Send("lost", rig.Edited, key, secret).Is(503)
		s.Restart()

		rig.Equal(t, "without credentials", s.Resume(nil)["lost"], "no credentials")
		rig.Equal(t, "outcomes", fmt.Sprint(s.Resume(func(r *http.Request, _ oncehttp.Operation) error {
			r.Header.Set(key, secret)
			return nil
		})), "map[:done: true committed:done: true large:body not stored lost:done: true old:expired]")
		s.WantEffects(6)
		rig.Equal(t, "what was sent", string(s.Effects()[5].Body)+s.Effects()[5].Tenant, rig.Edited+"tenant-1")
		rig.Equal(t, "a rerun is answered", s.Send("lost", rig.Edited, key, secret).Succeeds().FromJournal, true)
	})
}

func TestResumeSendsTheStoredRequest(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(503, ""), rig.Created)
	s.Attempts(1)
	s.Target += "/a%2Fb?mode=live&api_key=first-secret"
	req := s.Request("a", rig.Deal, "Api-Version", "7")
	req.Host = "virtual.example"
	s.Do(req).Is(503)

	rig.Equal(t, "without its secret", s.Resume(nil)["a"], "no credentials")
	rig.Equal(t, "sent elsewhere", s.Resume(func(r *http.Request, _ oncehttp.Operation) error {
		r.URL.Path = "/other"
		r.URL.RawQuery = "api_key=second-secret"
		return nil
	})["a"], "no credentials")
	rig.Equal(t, "with it", s.Resume(func(r *http.Request, _ oncehttp.Operation) error {
		r.URL.RawQuery += "&api_key=second-secret"
		return nil
	})["a"], "done: true")
	s.WantSame(2)
	second := s.Requests()[1]
	rig.Equal(t, "request", second.Host+second.RequestURI+" "+second.Header.Get("Api-Version"), "virtual.example/v1/deals/a%2Fb?mode=live&api_key=second-secret 7")
}

func TestResumeSkipsWhatItCannotSendSafely(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
	s.LeavePending(s.Request("a", rig.Deal))
	s.Target = s.URL + "/v1/webhooks"
	s.LeavePending(s.Request("b", rig.Deal))
	defer s.SendsNothing()()

	s.Configure(func(c *oncehttp.Config) { c.Profile = profile.Banked() })
	rig.Equal(t, "outcomes", fmt.Sprint(s.Resume(nil)), "map[a:other profile b:unprotected]")
	s.Configure(func(c *oncehttp.Config) { c.Profile = profile.Banklyze() })
	rig.Equal(t, "forgotten meanwhile", s.Resume(func(_ *http.Request, op oncehttp.Operation) error {
		return s.Journal.Forget(t.Context(), op.ID)
	})["a"], "other sender")
}
