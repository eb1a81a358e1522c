package route_test

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/internal/payload"
	"github.com/oncehttp/oncehttp/internal/route"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

func TestWhatAPostIsPromised(t *testing.T) {
	const day = 24 * time.Hour
	protected := route.Route{Role: rules.Operation, Keyed: true, Window: day}
	keyedIn := func(field string) route.Route {
		r := protected
		r.KeyField = field
		return r
	}
	declaring := func(path string, protection profile.Protection) profile.Profile {
		p := profile.Generic()
		p.Routes = []profile.Route{{Methods: []string{http.MethodPost}, Path: path, Protection: protection}}
		return p
	}
	for name, tc := range map[string]struct {
		profile    profile.Profile
		path, body string
		want       route.Route
	}{
		"a write":          {profile.Generic(), "/orders", `{}`, protected},
		"no promise":       {profile.Balam(), "/v1/other", `{}`, route.Route{Role: rules.Operation, Keyed: true}},
		"a key in a body":  {profile.Square(), "/v2/payments", `{}`, keyedIn("idempotency_key")},
		"a grant":          {profile.Generic(), "/token", "grant_type=client_credentials", route.Route{Role: rules.SignIn}},
		"a one-time grant": {profile.Generic(), "/token", "grant_type=authorization_code", route.Route{Role: rules.OneUseSignIn}},
		"a grant's fields": {profile.Generic(), "/links", "grant_type=client_credentials", route.Route{Role: rules.GuessedSignIn}},
		"a declared write": {declaring("/token", profile.Protected), "/token", "grant_type=client_credentials", protected},
		"a declared sign-in with a code": {
			declaring("/in", profile.SignIn), "/in", `{"code":"1"}`, route.Route{Role: rules.OneUseSignIn},
		},
		"a query":          {profile.Generic(), "/graphql", `{"query":"{ a }"}`, route.Route{Role: rules.Read}},
		"a declared query": {declaring("/graphql", profile.Protected), "/graphql", `{"query":"{ a }"}`, protected},
		"a saved search":   {profile.Generic(), "/searches", `{"query":"{ a }"}`, protected},
		"a bare mutation":  {profile.Shopify(), "/graphql", `{"query":"mutation { a }"}`, route.Route{Role: rules.Operation}},
		"a keyed mutation": {
			profile.Shopify(), "/graphql", `{"query":"mutation($k: ID) { a @idempotent(key: $k) }"}`, keyedIn("variables.k"),
		},
	} {
		got, err := route.Of(&tc.profile, httptest.NewRequest(http.MethodPost, tc.path, nil), payload.Body{Data: []byte(tc.body)})
		rig.Equal(t, name+": error", err, nil)
		tc.want.Profile = &tc.profile
		rig.Equal(t, name, got, tc.want)
	}
}
