package oncehttp_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

// resume returns what became of each operation, by name.
func (r *rig) resume(authorize func(*http.Request, oncehttp.Operation) error) map[string]string {
	outcomes := make(map[string]string)
	for resumed, err := range r.transport().Resume(r.t.Context(), oncehttp.Filter{}, authorize) {
		outcome := string(must(resumed, err).Skipped)
		if resumed.Response != nil {
			result, _ := oncehttp.ResultOf(resumed.Response)
			outcome = fmt.Sprint("done: ", result.Done && result.Key == resumed.Operation.Key)
		}
		outcomes[resumed.Operation.Name] = outcome
	}
	return outcomes
}

func TestResumeFinishesWhatARestartLeft(t *testing.T) {
	eachAPI(t, func(t *testing.T, s *sandbox) {
		const key, secret = "X-API-Key", "key-of-the-tenant"
		s.leavePending(s.request("old", deal, key, secret))
		s.pass(s.dialect.Window())
		s.send("finished", deal, key, secret).succeeds()
		s.leavePending(s.request("committed", deal, key, secret))
		s.leavePending(s.request("", deal, key, secret))
		s.leavePending(s.request("large", strings.Repeat(" ", 1<<20)+deal, key, secret))
		s.attempts(1)
		s.Inject(oncehttptest.ErrorBeforeCommit)
		s.send("lost", edited, key, secret).is(503)
		s.restart()

		equal(t, "without credentials", s.resume(nil)["lost"], "no credentials")
		equal(t, "outcomes", fmt.Sprint(s.resume(func(r *http.Request, _ oncehttp.Operation) error {
			r.Header.Set(key, secret)
			return nil
		})), "map[:done: true committed:done: true large:body not stored lost:done: true old:expired]")
		s.wantEffects(6)
		equal(t, "what was sent", string(s.Effects()[5].Body)+s.Effects()[5].Tenant, edited+"tenant-1")
		equal(t, "a rerun is answered", s.send("lost", edited, key, secret).succeeds().FromJournal, true)
	})
}

func TestResumeSendsTheStoredRequest(t *testing.T) {
	s := newScript(t, h1, says(503, ""), created)
	s.attempts(1)
	s.url += "/a%2Fb?mode=live&api_key=first-secret"
	req := s.request("a", deal, "Api-Version", "7")
	req.Host = "virtual.example"
	s.do(req).is(503)

	equal(t, "without its secret", s.resume(nil)["a"], "no credentials")
	equal(t, "sent elsewhere", s.resume(func(r *http.Request, _ oncehttp.Operation) error {
		r.URL.Path, r.URL.RawQuery = "/other", "api_key=second-secret"
		return nil
	})["a"], "no credentials")
	equal(t, "with it", s.resume(func(r *http.Request, _ oncehttp.Operation) error {
		r.URL.RawQuery += "&api_key=second-secret"
		return nil
	})["a"], "done: true")
	s.wantSame(2)
	second := s.requests()[1]
	equal(t, "request", second.Host+second.RequestURI+" "+second.Header.Get("Api-Version"), "virtual.example/v1/deals/a%2Fb?mode=live&api_key=second-secret 7")
}

func TestResumeSkipsWhatItCannotSendSafely(t *testing.T) {
	s := newSandbox(t, oncehttptest.Banklyze, h1)
	s.leavePending(s.request("a", deal))
	s.url = s.URL + "/v1/webhooks"
	s.leavePending(s.request("b", deal))
	defer s.sendsNothing()()

	s.configure(func(c *oncehttp.Config) { c.Profile = profile.Banked() })
	equal(t, "outcomes", fmt.Sprint(s.resume(nil)), "map[a:other profile b:unprotected]")
	s.configure(func(c *oncehttp.Config) { c.Profile = profile.Banklyze() })
	equal(t, "forgotten meanwhile", s.resume(func(_ *http.Request, op oncehttp.Operation) error {
		return s.journal.Forget(t.Context(), op.ID)
	})["a"], "other sender")
}
