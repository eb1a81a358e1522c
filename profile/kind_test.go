package profile_test

import (
	"net/http"
	"slices"
	"testing"

	"github.com/oncehttp/oncehttp/profile"
)

func TestAProfilesKindSaysWhetherAPageCanBeItsAnswer(t *testing.T) {
	renamed := profile.Stripe()
	renamed.Name = "billing"
	for name, c := range map[string]struct {
		profile profile.Profile
		want    profile.Verdict
	}{
		"a built-in":             {profile.Stripe(), unknown("")},
		"a copy with a new name": {renamed, unknown("")},
		"a file that says so":    {mustParse(t, `{"kind":"json_api","routes":[]}`), unknown("")},
		"a file older than kind": {mustParse(t, `{"name":"stripe","routes":[]}`), unknown("")},
		"a literal that is too":  {profile.Profile{Name: "stripe"}, unknown("")},
		"no kind":                {profile.Profile{Name: "billing"}, success()},
		"a convention":           {profile.IETF(), success()},
	} {
		sent := parseHeader("Content-Type: application/x-www-form-urlencoded")
		if got := c.profile.ClassifyReply(sent, http.StatusOK, nil, []byte("<html>Sign in</html>")); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
	_, err := profile.Parse([]byte(`{"kind":"json","routes":[]}`))
	checkError(t, err, `Kind: "json" is not json_api or guess`)
}

func TestOnlyGenericIsAGuess(t *testing.T) {
	for _, p := range allProfiles() {
		want := p.Name == "generic"
		p.Name = "renamed"
		if got := p.Is(profile.Guess); got != want {
			t.Errorf("Is(Guess) = %v, want %v, for %+v", got, want, p)
		}
	}
}

func mustParse(t *testing.T, file string) profile.Profile {
	t.Helper()
	p, err := profile.Parse([]byte(file))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestARouteDeclaresOnlyThePathsThatItSpellsOut(t *testing.T) {
	for _, c := range []struct {
		pattern, path string
		want          bool
	}{
		{"/v1/connections", "/v1/connections/", true},
		{"/v1/users/{id}/login", "/v1/users/7/login", true},
		{"/**/connections", "/v1/connections", true},
		{"/v1/orders/**", "/v1/orders", true},
		{"/v1/orders/**", "/v1/orders/7/token", false},
		{"/v1/connections", "/v1/token", false},
		{"/**", "/", false},
		{"", "/v1/connections", false},
	} {
		p := profile.Profile{Routes: []profile.Route{post(c.pattern, profile.Protected)}}
		if got := p.Declares(http.MethodPost, c.path); got != c.want {
			t.Errorf("the route %q, for %s: got %v, want %v", c.pattern, c.path, got, c.want)
		}
		if p.Declares(http.MethodPut, c.path) {
			t.Errorf("the POST route %q declares a PUT to %s", c.pattern, c.path)
		}
	}
	if (profile.Profile{}).Declares(http.MethodPost, "/v1/connections") {
		t.Error("a profile with no routes declares a path")
	}
}

func TestShopifysPathHasOtherVersions(t *testing.T) {
	var want []string
	for _, version := range []string{
		"2028-07", "2028-04", "2028-01", "2027-10", "2027-07", "2027-04", "2027-01", "2026-10",
		"2026-04", "2026-01", "2025-10", "2025-07", "2025-04", "2025-01", "2024-10", "2024-07",
	} {
		want = append(want, "/admin/api/"+version+"/graphql.json")
	}
	const path = "/admin/api/2026-07/graphql.json"
	if got := profile.Shopify().OtherVersions(path); !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
	if got := profile.Shopify().OtherVersions("/admin/oauth/access_token"); got != nil {
		t.Errorf("a path with no version has the others %q", got)
	}
	if got := profile.Generic().OtherVersions(path); got != nil {
		t.Errorf("a profile with no versions has the others %q", got)
	}
}
