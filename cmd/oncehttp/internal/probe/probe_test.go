package probe_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/probe"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

func TestAnswersThatOnlyLookLikeReplaysProveNothing(t *testing.T) {
	for name, c := range map[string]struct {
		answer func(http.ResponseWriter, call)
		why    string
	}{
		"no ID":            {func(w http.ResponseWriter, _ call) { reply(w, 200, `{"ok":true}`) }, "identical answers with no ID prove nothing"},
		"no body":          {func(w http.ResponseWriter, _ call) { reply(w, 204, "") }, "no ID"},
		"the key as an ID": {func(w http.ResponseWriter, c call) { reply(w, 200, `{"id":%q}`, c.key) }, "no ID"},
		"a request's ID":   {func(w http.ResponseWriter, c call) { reply(w, 200, `{"request_id":%d}`, c.n) }, "no ID"},
		"one ID for all":   {func(w http.ResponseWriter, _ call) { reply(w, 200, `{"id":"acct_1"}`) }, "same ID"},
		"a marker on all": {func(w http.ResponseWriter, _ call) {
			w.Header().Set("Idempotent-Replayed", "true")
			reply(w, 200, `{}`)
		}, "no ID"},
		"a unique field": {func(w http.ResponseWriter, c call) {
			if c.n > 1 {
				reply(w, 409, `{"code":"duplicate","existing":"res_1"}`)
				return
			}
			replay(w, c)
		}, "does not show that the key was the cause"},
	} {
		t.Run(name, func(t *testing.T) {
			r := run(t, fake(inHeader, c.answer), probe.Config{URL: "/orders", Claim: new(profile.Generic())})
			r.want(honoured, false, c.why).wantRoute("/orders", profile.Advisory).wantDisagreements()
			if !r.Unfinished {
				t.Error("the probe counts as finished")
			}
		})
	}
}

func TestTwoThatWereServedInTurnTeachNothing(t *testing.T) {
	// The replay is as slow as a distant server's, and the pair is no slower.
	h := fake(inHeader, func(w http.ResponseWriter, c call) {
		if c.n == 3 {
			time.Sleep(2 * time.Second)
		}
		replay(w, c)
	})
	t.Parallel()
	run(t, h, probe.Config{}).want(together, false, "did not overlap teach nothing").wantRoute("/", profile.Protected)
}

func TestARaceLeavesTheRouteUnprotected(t *testing.T) {
	h := fake(inHeader, func(w http.ResponseWriter, c call) {
		if c.n == 6 { // the second of the pair
			c.id = c.n
		}
		replay(w, c)
	})
	run(t, h, probe.Config{URL: "/orders", Claim: new(profile.Adyen())}).want(together, true, "two resources").
		wantRoute("/orders", profile.Advisory).wantDisagreements("two requests at once made two")
}

func TestAMarkerIsLeftOutIfAChangedBodyMakesASecondResource(t *testing.T) {
	h := fake(inHeader, func(w http.ResponseWriter, c call) {
		if c.changed {
			c.id = c.n
		} else if c.repeat() {
			w.Header().Set("Idempotent-Replayed", "true")
		}
		replay(w, c)
	})
	r := run(t, h, probe.Config{Claim: new(profile.Stripe())}).want(marking, true, "Idempotent-Replayed").want(changed, true, "a second resource")
	r.wantDisagreements("a changed body made a second resource")
	if r.Profile.ReplayHeaders != nil || r.Profile.Rules != nil {
		t.Errorf("got %s", r.file())
	}
}

func TestARuleIsWrittenOnlyForWordsAboutTheKey(t *testing.T) {
	for refusal, rules := range map[string]string{
		`{"code":"conflict"}`: "null",
		`{"code":"conflict","detail":"Order KEY has changed since then."}`: "null",
		`{"detail":"This idempotency key was used before: KEY"}`:           `[{"status":409,"field":"detail","contains":["This idempotency key was used before"],"meaning":"key_reused"}]`,
	} {
		r := run(t, fake(inHeader, func(w http.ResponseWriter, c call) {
			if c.changed {
				reply(w, 409, "%s", strings.ReplaceAll(refusal, "KEY", c.key))
				return
			}
			replay(w, c)
		}), probe.Config{}).want(changed, true, "409")
		if got, _ := json.Marshal(r.Profile.Rules); string(got) != rules {
			t.Errorf("%s: got %s, want %s", refusal, got, rules)
		}
	}
}

func TestAChangedBodyThatIsInvalidTeachesNothing(t *testing.T) {
	run(t, fake(inHeader, func(w http.ResponseWriter, c call) {
		if c.body != sample {
			reply(w, 422, `{"code":"bad_amount"}`)
			return
		}
		replay(w, c)
	}), probe.Config{}).want(changed, false, "pass a --changed")
}

func TestARepeatMayBeAnErrorThatNamesTheResource(t *testing.T) {
	r := run(t, fake(inHeader, func(w http.ResponseWriter, c call) {
		if c.repeat() {
			reply(w, 409, `{"error":{"errors":[{"reason":"idempotent_creation_conflict","links":{"conflicting_resource_id":"res_%d"}}]}}`, c.id)
			return
		}
		replay(w, c)
	}), probe.Config{URL: "/payments", Claim: new(profile.GoCardless())})
	r.want(honoured, true, "refused with the first ID").wantDisagreements()
	if got, want := fmt.Sprint(r.Profile.Rules), fmt.Sprint(profile.GoCardless().Rules); got != want {
		t.Errorf("got the rules %s, want %s", got, want)
	}
}

func TestTheKeyGoesWhereTheProfileSays(t *testing.T) {
	inJSON := func(path ...string) func(*http.Request, []byte) string {
		return func(_ *http.Request, body []byte) string {
			for _, name := range path {
				var members map[string]json.RawMessage
				_ = json.Unmarshal(body, &members)
				body = members[name]
			}
			return string(body)
		}
	}
	const mutation = `{"query":"mutation($k: String!) { pay @idempotent(key: $k) { id } }","variables":{"amount":5}}`
	for name, c := range map[string]struct {
		cfg   probe.Config
		keyOf func(*http.Request, []byte) string
		file  string
	}{
		"a header": {probe.Config{Claim: new(profile.Fiber())},
			func(r *http.Request, _ []byte) string { return r.Header.Get("X-Idempotency-Key") }, `"header":"X-Idempotency-Key"`},
		"quoted": {probe.Config{Claim: new(profile.IETF())},
			func(r *http.Request, _ []byte) string { return strings.Split(inHeader(r, nil)+`"`, `"`)[1] }, `"quoted":true`},
		"with a date": {probe.Config{Claim: new(profile.Azure())}, func(r *http.Request, _ []byte) string {
			if _, err := http.ParseTime(r.Header.Get("Repeatability-First-Sent")); err != nil {
				return ""
			}
			return r.Header.Get("Repeatability-Request-ID") + r.Header.Get("Repeatability-First-Sent")
		}, "Repeatability-First-Sent"},
		"a member":    {probe.Config{URL: "/v2/payments", Claim: new(profile.Square())}, inJSON("idempotency_key"), `"key_field":"idempotency_key"`},
		"nested":      {probe.Config{KeyField: "meta.key"}, inJSON("meta", "key"), `"key_field":"meta.key"`},
		"a directive": {probe.Config{URL: "/admin/api/2026-04/graphql.json", Claim: new(profile.Shopify()), Sample: []byte(mutation)}, inJSON("variables", "k"), `"@idempotent.key"`},
		"a form, for one action": {probe.Config{KeyField: "ClientToken", ContentType: "application/x-www-form-urlencoded", Sample: []byte("Action=Run&ClientToken=x&Count=1")},
			func(_ *http.Request, body []byte) string {
				form, _ := url.ParseQuery(string(body))
				return form.Get("ClientToken")
			}, `"action":"Run"`},
	} {
		t.Run(name, func(t *testing.T) {
			if r := run(t, fake(c.keyOf, replay), c.cfg).want(honoured, true, "yes"); !strings.Contains(r.file(), c.file) || !r.Protects {
				t.Errorf("%s lacks %s, or protects nothing", r.file(), c.file)
			}
		})
	}
}

func TestCredentialsStayOutOfTheReportAndTheProfile(t *testing.T) {
	secrets := []string{"headersecret", "querysecret", "bodysecret"}
	set, err := request.LoadHeaders("X-Tenant-Pass: "+secrets[0], nil)
	if err != nil {
		t.Fatal(err)
	}
	echo := strings.Join(secrets, " ")
	r := run(t, fake(inHeader, func(w http.ResponseWriter, c call) {
		if c.changed {
			reply(w, 409, `{"code":"key_%s","message":"the key was used by %s"}`, secrets[0], echo)
			return
		}
		reply(w, 201, `{"id":"res_%d %s","client_secret":"madesecret"}`, c.id, echo)
	}), probe.Config{URL: "/bot/" + secrets[0] + "?api_key=" + secrets[1], Headers: set, Sample: []byte(`{"amount":5,"password":"bodysecret"}`)})
	all := fmt.Sprint(r.want(changed, true, "REDACTED").Report) + r.file()
	for _, secret := range append(secrets, "madesecret") {
		if strings.Contains(all, secret) {
			t.Errorf("%s is in %s", secret, all)
		}
	}
}

func TestARedirectIsNotFollowed(t *testing.T) {
	run(t, http.RedirectHandler("/elsewhere", http.StatusTemporaryRedirect), probe.Config{}).want(honoured, false, "not accepted: 307")
}

func TestBadInputIsRefusedBeforeAnythingIsSent(t *testing.T) {
	ownKey, _ := request.LoadHeaders("", []string{"Idempotency-Key: mine"})
	for cause, cfg := range map[string]probe.Config{
		"sample is empty":             {},
		"makes its own keys":          {Sample: []byte(sample), Headers: ownKey},
		"cannot carry a key":          {Sample: []byte(sample), KeyHeader: "Authorization"},
		"must differ":                 {Sample: []byte(sample), Changed: []byte(sample)},
		"cannot go in the body's key": {Sample: []byte(`[1]`), KeyField: "key"},
		"needs @idempotent":           {Sample: []byte(`{"query":"mutation { pay }"}`), KeyField: "@idempotent.key"},
	} {
		cfg.Method = http.MethodPost
		cfg.URL = "https://api.test/orders"
		cfg.ContentType = "application/json"
		if _, err := probe.New(cfg); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestNoBuiltInProfileForgetsSoonerThanTheWrittenOne(t *testing.T) {
	for _, name := range profile.Names() {
		p, _ := profile.Lookup(name)
		for _, r := range append(p.Routes, profile.Route{Window: p.Window}) {
			if r.Window > 0 && r.Window < probe.Window {
				t.Errorf("%s has a window of %v", name, r.Window)
			}
		}
	}
}

func TestAPageThatSaysInProgressIsLearned(t *testing.T) {
	page := func(w http.ResponseWriter, status int, text string) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		reply(w, status, "<!DOCTYPE html><html><head><title>Error</title></head><body><pre>%s</pre></body></html>", text)
	}
	h := fake(inHeader, func(w http.ResponseWriter, c call) {
		switch {
		case c.n == 6: // the second of the pair
			page(w, http.StatusConflict, "A previous request is still in progress for this key.")
		case c.body == "{}":
			page(w, http.StatusBadRequest, "The amount is missing.")
		default:
			replay(w, c)
		}
	})
	r := run(t, h, probe.Config{URL: "/orders"}).want(together, true, "409 Error A previous request is still in progress")
	rig.Equal(t, "Unfinished", r.Unfinished, false)
	html := http.Header{"Content-Type": {"text/html"}}
	rig.Equal(t, "a 409 page", r.Profile.ClassifyReply(nil, http.StatusConflict, html, []byte("<html>")).Meaning, profile.InProgress)
	rig.Equal(t, "another 409", r.Profile.ClassifyReply(nil, http.StatusConflict, nil, []byte(`{"code":"taken"}`)).Meaning, profile.Refused)
}
