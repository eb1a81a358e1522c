package route_test

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/internal/payload"
	"github.com/oncehttp/oncehttp/internal/route"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

func TestWhatAPostIsPromised(t *testing.T) {
	const day = 24 * time.Hour
	for name, tc := range map[string]struct {
		profile    profile.Profile
		path, body string
		want       route.Route
	}{
		"a write":          {profile.Generic(), "/orders", `{}`, route.Route{Protection: profile.Protected, Window: day}},
		"no promise":       {profile.Balam(), "/v1/other", `{}`, route.Route{Protection: profile.Advisory}},
		"a key in a body":  {profile.Square(), "/v2/payments", `{}`, route.Route{Protection: profile.Protected, Window: day, KeyField: "idempotency_key"}},
		"a grant":          {profile.Generic(), "/token", "grant_type=client_credentials", route.Route{Protection: profile.Idempotent, SignsIn: true}},
		"a one-time grant": {profile.Generic(), "/token", "grant_type=authorization_code", route.Route{Protection: profile.Unprotected, SignsIn: true}},
		"a query":          {profile.Generic(), "/graphql", `{"query":"{ a }"}`, route.Route{Protection: profile.Read}},
		"a saved search":   {profile.Generic(), "/searches", `{"query":"{ a }"}`, route.Route{Protection: profile.Protected, Window: day}},
		"a bare mutation":  {profile.Shopify(), "/graphql", `{"query":"mutation { a }"}`, route.Route{Protection: profile.Unprotected}},
		"a keyed mutation": {
			profile.Shopify(), "/graphql", `{"query":"mutation($k: ID) { a @idempotent(key: $k) }"}`,
			route.Route{Protection: profile.Protected, Window: day, KeyField: "variables.k"},
		},
	} {
		got, err := route.Of(&tc.profile, httptest.NewRequest(http.MethodPost, tc.path, nil), payload.Body{Data: []byte(tc.body)})
		rig.Equal(t, name+": error", err, nil)
		tc.want.Profile = &tc.profile
		rig.Equal(t, name, got, tc.want)
	}
}
