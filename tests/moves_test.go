package tests

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

func TestOneClientServesSeveralAPIs(t *testing.T) {
	keyed := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
	keyless := rig.NewSandbox(t, oncehttptest.Keyless, rig.H1)
	other := rig.NewScript(t, rig.H1, rig.Says(503, ""))
	client := new(http.Client)
	for _, api := range []*rig.Sandbox{keyed, keyless} {
		api.Cfg.Origins = []string{api.URL + "/"}
		api.Cfg.Journal = keyed.Journal
		client = rig.Must(oncehttp.Wrap(client, api.Cfg))
	}
	keyed.HTTPClient = client
	keyless.HTTPClient = client

	for _, api := range []*rig.Sandbox{keyed, keyless} {
		api.Inject(oncehttptest.ErrorAfterCommit)
	}
	keyed.Send("a", rig.Deal).Succeeds()
	inDoubt(t, keyless.Send("a", rig.Deal), 502)
	keyed.WantEffects(1)
	keyless.WantEffects(1)
	rig.Equal(t, "Preview through the other's Transport", rig.Must(keyed.Transport().Preview(keyed.Request("a", rig.Deal))).Done, true)

	resp := rig.Must(client.Do(other.Request("a", rig.Deal, "Idempotency-Key", "mine")))
	rig.NoError(t, "Close", resp.Body.Close())
	_, hasResult := oncehttp.ResultOf(resp)
	rig.Equal(t, "another origin's response has a Result", hasResult, false)
	rig.Equal(t, "its key", other.WantSame(1).Key, "mine")
	rig.Equal(t, "counts", keyed.Counts(), oncehttp.Counts{Done: 1, Pending: 1})
}

func TestOtherOriginsKeepTheClientsTimeout(t *testing.T) {
	other := rig.NewScript(t, rig.H1, rig.Hangs)
	client := &http.Client{Timeout: 20 * time.Millisecond}
	for _, origin := range []string{"https://a.example", "https://b.example"} {
		client = rig.Must(oncehttp.Wrap(client, oncehttp.Config{Journal: other.Journal, Origins: []string{origin}}))
	}
	other.HTTPClient = client
	_ = other.Send("", rig.Deal).Fails(context.DeadlineExceeded)
}

func TestResumeAndReconcileKeepToTheirOrigins(t *testing.T) {
	ours := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
	theirs := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
	theirs.Use(ours.Journal)
	leaveUnmade(theirs, theirs.Request("theirs", rig.Deal))
	leaveUnmade(ours, ours.Request("ours", rig.Deal))
	ours.Configure(func(c *oncehttp.Config) { c.Origins = []string{ours.URL} })

	stop := reconcile(t, ours.Transport(), nil)
	rig.Eventually(t, "ours is done", func() bool { return ours.Counts().Done == 1 })
	stop()
	rig.Equal(t, "Resume", ours.Resume(nil)["theirs"], "other API")
	theirs.WantEffects(0)
}

func TestWriteThatIsRedirectedOutOfItsOriginsIsStillRecorded(t *testing.T) {
	other := rig.NewScript(t, rig.H1, rig.Created)
	s := rig.NewScript(t, rig.H1, rig.Says(307, "", "Location", other.Target))
	s.Configure(func(c *oncehttp.Config) { c.Origins = []string{s.Server.URL} })
	s.HTTPClient = rig.Must(oncehttp.Wrap(s.HTTPClient, oncehttp.Config{Journal: other.Journal, Origins: []string{other.Server.URL}}))
	for range 2 {
		s.Send("a", rig.Deal).Succeeds()
	}
	other.WantSame(1)
	rig.Equal(t, "the other's journal", other.Counts(), oncehttp.Counts{})
}

func TestBadOriginOrPrefixIsNamed(t *testing.T) {
	journal := rig.NewMemoryJournal(t)
	const v1, v2, v3 = "https://a.example/v1", "https://a.example/v2", "https://a.example/v3"
	for want, cfg := range map[string]oncehttp.Config{
		`Config.Origins: "a.example" needs a scheme`:        {Origins: []string{"a.example"}},
		`Config.Origins: "" needs a scheme`:                 {Origins: []string{""}},
		`Config.Origins: "https://a.example/v1" has a path`: {Origins: []string{v1}},
		`Config.Origins: "https://*.example" has a wild`:    {Origins: []string{"https://*.example"}},
		"Config.Origins: a URL has a user":                  {Origins: []string{"https://me:hunter2@a.example"}},
		`Config.Formerly: "/v1" needs a scheme`:             {Formerly: map[string]string{v2: "/v1"}},
		"Config.Formerly: a URL has a user, a query":        {Formerly: map[string]string{v2 + "?key=hunter2": v1}},
		"is its own former prefix":                          {Formerly: map[string]string{v1: v2, v2: v1}},
		"has moved to two places":                           {Formerly: map[string]string{v2: v1, v3: v1}},
		"is given twice":                                    {Formerly: map[string]string{v3: v1, v3 + "/": v2}},
		"not among Config.Origins":                          {Formerly: map[string]string{v2: "https://b.example"}, Origins: []string{"https://b.example"}},
		"Config.MaxAge is negative":                         {MaxAge: -1},
	} {
		cfg.Journal = journal
		_, err := oncehttp.NewTransport(nil, cfg)
		rig.ErrorContains(t, "NewTransport", err, want)
		if err != nil {
			rig.NotContains(t, "the error", err.Error(), "hunter2")
		}
	}

	inner := rig.Must(oncehttp.NewTransport(nil, oncehttp.Config{Journal: journal, Origins: []string{"https://a.example"}}))
	for _, origins := range [][]string{nil, {"https://b.example", "HTTPS://A.example:443"}} {
		_, err := oncehttp.NewTransport(inner, oncehttp.Config{Journal: journal, Origins: origins})
		rig.ErrorContains(t, "wrapping", err, "Config.Origins")
	}
}

func TestWritesAreFoundAfterTwoMoves(t *testing.T) {
	for name, tc := range map[string]struct {
		keys   oncehttp.KeyStrategy
		name   string
		header []string
	}{
		"random":     {oncehttp.Random(), "a", nil},
		"derived":    {oncehttp.Derived(), "a", nil},
		"by content": {oncehttp.ContentHash(), "", nil},
		"by its key": {oncehttp.Random(), "", []string{"Idempotency-Key", "mine"}},
	} {
		for state, first := range map[oncehttp.State]int{oncehttp.Done: 201, oncehttp.Pending: 502, oncehttp.Rejected: 429} {
			old := rig.NewScript(t, rig.H1, rig.Says(first, "{}"))
			moved := rig.NewScript(t, rig.H1, rig.Created)
			old.Declare(profile.Generic())
			old.Keys(tc.keys)
			key := old.Do(once(old.Request(tc.name, rig.Deal, tc.header...))).Key

			old.Target = moved.Server.URL + "/v3/deals"
			old.Configure(func(c *oncehttp.Config) {
				c.Formerly = map[string]string{
					moved.Server.URL + "/v3": old.Server.URL + "/v2",
					old.Server.URL + "/v2":   old.Server.URL + "/v1",
				}
			})
			what := name + ", " + string(state)
			for range 2 {
				rig.Equal(t, what+": key", old.Send(tc.name, rig.Deal, tc.header...).Succeeds().Key, key)
			}
			if state == oncehttp.Done {
				rig.Equal(t, what+": requests", len(moved.Requests()), 0)
			} else {
				rig.Equal(t, what+": the key that was sent", moved.WantSame(1).Key, key)
			}
			rig.Equal(t, what+": counts", old.Counts(), oncehttp.Counts{Done: 1})
			if name != "by content" {
				_ = old.Send(tc.name, rig.Edited, tc.header...).Conflicts()
			}
		}
	}
}

func TestUnnamedRetryIsFoundAfterAMove(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Created)
	s.Do(once(s.Request("", rig.Deal))).Is(502)
	s.Target = s.Server.URL + "/v2/deals"
	s.Configure(func(c *oncehttp.Config) { c.Formerly = map[string]string{s.Server.URL + "/v2": s.Server.URL + "/v1"} })
	s.Send("", rig.Deal).Succeeds()
	s.WantSame(2)
}

func TestResumeSendsToThePresentAddress(t *testing.T) {
	for _, tc := range []struct{ now, before, first, want string }{
		{"/v2", "/v1", "/v1/deals", "/v2/deals"},
		{"/v2", "/v1", "/v10/deals", "/v10/deals"},
		{"/v2", "", "/deals", "/v2/deals"},
		{"/v2", "", "/v2/deals", "/v2/deals"},
		{"", "/v1", "/v1/deals", "/deals"},
		{"", "/v1", "/deals", "/deals"},
	} {
		s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Created)
		s.Target = s.Server.URL + tc.first + "?mode=live"
		s.Do(once(s.Request("a", rig.Deal))).Is(502)
		s.Configure(func(c *oncehttp.Config) {
			c.Formerly = map[string]string{s.Server.URL + tc.now: s.Server.URL + tc.before}
		})
		rig.Equal(t, "outcome", s.Resume(nil)["a"], "done: true")
		s.Target = s.Server.URL + tc.want + "?mode=live"
		s.Send("a", rig.Deal).Succeeds()
		s.WantSame(2)
		rig.Equal(t, tc.first+" went to", s.Requests()[1].RequestURI, tc.want+"?mode=live")
	}
}

func TestWriteAtTheNewAddressOvertakesOneAtTheOld(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(503, ""), rig.Created)
	s.Do(once(withMethod(http.MethodPatch, s.Request("old", rig.Deal)))).Is(503)
	s.Skew.Store(int64(time.Second))
	s.Target = s.Server.URL + "/v2/deals"
	s.Configure(func(c *oncehttp.Config) { c.Formerly = map[string]string{s.Server.URL + "/v2": s.Server.URL + "/v1"} })
	s.Do(withMethod(http.MethodPatch, s.Request("new", rig.Edited))).Succeeds()
	rig.Equal(t, "outcome", s.Resume(nil)["old"], "overtaken")
}

func TestRejectionAtTheNewAddressDoesNotHideTheOldWrite(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created, rig.Says(404, ""), rig.Created)
	s.Send("a", rig.Deal).Succeeds()
	s.Target = s.Server.URL + "/v2/deals"
	s.Send("a", rig.Deal).Is(404)
	s.Configure(func(c *oncehttp.Config) { c.Formerly = map[string]string{s.Server.URL + "/v2": s.Server.URL + "/v1"} })
	rig.Equal(t, "FromJournal", s.Send("a", rig.Deal).Succeeds().FromJournal, true)
}
