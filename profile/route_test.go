package profile_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/profile"
)

func post(path string, protection profile.Protection) profile.Route {
	return profile.Route{Methods: []string{http.MethodPost}, Path: path, Protection: protection}
}

func TestNilRoutesProtectPostAndPatchAndEmptyRoutesNothing(t *testing.T) {
	checkRoutes(t, profile.Profile{}, routes{
		profile.Protected:   {"POST /a", "PATCH /a", "POST "},
		profile.Idempotent:  {"GET /a", "HEAD /a", "OPTIONS *", "TRACE /a", "PUT /a", "DELETE /a", " /a"},
		profile.Unprotected: {"post /a", "CONNECT ", "PURGE /a"},
	})
	checkRoutes(t, profile.Profile{Routes: []profile.Route{}}, routes{profile.Unprotected: {"POST /a", "PATCH /a"}})
}

func TestPatternsMatchWholePaths(t *testing.T) {
	for _, c := range []struct{ pattern, matches, misses string }{
		{"/", "/", "/a"},
		{"/a/", "/a /a/", "/ /ab /a/b /b/a"},
		{"/a/{id}", "/a/1 /a/x%20y /a/1.pdf /a/caf%C3%A9", "/a /a/ /a/1/2"},
		{"/a/**", "/a /a/b /a/b/c/", "/ /ab /b/a"},
		{"/**/a/b", "/a/b /a/a/b /x/a/b/a/b", "/a/b/c /a/x/b"},
		{"/**/a/**/{id}/z", "/a/1/z /x/a/y/z/1/z", "/a/z /a/1/z/x"},
		{"/a/*:run", "/a/1:run /a/:run", "/a/1 /a/1:runs /a/1/2:run"},
		{"/v*/*x*", "/v1/x /v/axb", "/av/x /v1/a"},
	} {
		p := profile.Profile{Name: c.pattern, Routes: []profile.Route{post(c.pattern, profile.Protected)}}
		for path := range strings.FieldsSeq(c.matches) {
			checkRoutes(t, p, routes{profile.Protected: {"POST " + path}})
		}
		for path := range strings.FieldsSeq(c.misses) {
			checkRoutes(t, p, routes{profile.Unprotected: {"POST " + path}})
		}
	}
}

func TestAnOddPathIsNeverProtectedByAccident(t *testing.T) {
	for _, path := range []string{
		"/v1/deals/../documents", "/v1/deals/./documents", "/v1/deals/%2e%2E/documents", "/v1/deals/..;x/documents",
		"/v1/deals/%252e%252e/documents", "/v1/deals/1%2Fnotes/documents", "/v1/deals/1%5Cx/documents",
		"/v1/deals//documents", "/v1/deals/;/documents", "/v1/deals/%00/documents", "/v1/deals/%zz/documents",
		"/v1/deals/1?/documents", "/v1/x/../deals", "//v1/deals", "/v1/deals//", "v1/deals", "/V1/deals", "/v1/deals;x", "/v1/deals%",
	} {
		checkRoutes(t, profile.Banklyze(), routes{profile.Unprotected: {"POST " + path}})
	}
	// Balam wants a key on every POST, so it still gets one.
	checkRoutes(t, profile.Balam(), routes{profile.Advisory: {"POST /v1/users/../wallets", "POST //v1/payouts"}})
}

func TestAnOddPathNeverEscapesAnExclusion(t *testing.T) {
	for _, path := range []string{
		"/user/./bank-account/remote", "/user/x/../bank-account/remote", "/user/x/%2E%2e/bank-account/remote",
		"/user//bank-account/remote", "/user%2Fbank-account%2fremote", `/user\bank-account\remote`,
		"/User/Bank-Account/REMOTE", "/%75ser/bank%2Daccount/remote", "/%2575ser/bank-account/remote",
		"/user;v=1/bank-account/remote", "/user/bank-account/remote.json", "/user/bank-account/remote%20", "/a/%50review",
	} {
		checkRoutes(t, profile.Accounts(), routes{profile.Unprotected: {"POST " + path}})
	}
	checkRoutes(t, profile.Accounts(), routes{profile.Protected: {"POST /Transfers;v=1"}, profile.Advisory: {"POST /v1//transfers"}})
}

func TestARouteCanHaveItsOwnWindow(t *testing.T) {
	short, long := post("/short", profile.Protected), post("/long", profile.Protected)
	short.Window = time.Hour
	long.Window = 3 * day
	p := profile.Profile{Window: day, Routes: []profile.Route{short, long, post("", profile.Protected)}}
	for path, want := range map[string]time.Duration{
		"/short": time.Hour, "/long": 3 * day, "/other": day, "/LONG": day, "/SHORT": time.Hour, "/a/../b": time.Hour,
	} {
		if protection, got := p.Route(http.MethodPost, path); protection != profile.Protected || got != want {
			t.Errorf("%s: got %s for %v, want protected for %v", path, protection, got, want)
		}
	}
}

func TestWhatMayBeAWriteIsNeverAReadOrASignIn(t *testing.T) {
	for _, exception := range []profile.Protection{profile.Read, profile.SignIn} {
		for rest, want := range map[profile.Protection]profile.Protection{
			profile.Protected: profile.Advisory, profile.Advisory: profile.Advisory, profile.Unprotected: profile.Unprotected,
		} {
			p := profile.Profile{Routes: []profile.Route{post("/a", exception), post("", rest)}}
			checkRoutes(t, p, routes{exception: {"POST /a"}, want: {"POST /A", "POST //a", "POST /a/../pay", "POST /a.json"}})
		}
	}
}

func TestAKeyGoesInTheBodyOnlyWhereItsPlaceIsSure(t *testing.T) {
	pay := post("/pay", profile.Protected)
	pay.KeyField = "order.key"
	p := profile.Profile{Header: "K", Window: day, Routes: []profile.Route{pay, post("", profile.Protected)}}
	checkRoutes(t, p, routes{profile.Protected: {"POST /pay", "POST /other"}, profile.Unprotected: {"POST /PAY"}})
	for request, want := range map[string]string{"POST /pay": "order.key", "POST /other": "", "POST /PAY": "", "PUT /pay": ""} {
		method, path, _ := strings.Cut(request, " ")
		if got := p.KeyField(method, path); got != want {
			t.Errorf("%s: the key field is %q, want %q", request, got, want)
		}
	}
}

func TestRoutesAndRulesApplyToTheirActionAlone(t *testing.T) {
	const file = `{"action_header": "X-Amz-Target", "window": "1h",
		"routes": [
			{"methods": ["POST"], "action": "*.Describe*", "protection": "read"},
			{"methods": ["POST"], "action": "Jobs.Create", "protection": "protected", "key_field": "ClientToken"}
		],
		"rules": [{"status": 400, "action": "*.Create", "code": "Busy", "meaning": "in_progress"}]}`
	p, err := profile.Parse([]byte(file))
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		p          profile.Profile
		protection profile.Protection
		busy       profile.Verdict
	}{
		{p.ForAction("Jobs.DescribeJob"), profile.Read, refused("Busy")},
		{p.ForAction("Jobs.Create"), profile.Protected, inProgress("Busy")},
		{p.ForAction("Jobs.CreateQueue"), profile.Unprotected, refused("Busy")},
		{p.ForAction(""), profile.Unprotected, refused("Busy")},
		{p, profile.Unprotected, refused("Busy")},
	} {
		checkRoutes(t, c.p, routes{c.protection: {"POST /"}})
		checkResponses(t, c.p, []response{{string(c.protection), 400, "", `{"code":"Busy"}`, c.busy}})
	}
}
