package attempt_test

import (
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/spool"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

func TestEvidenceOfOneTry(t *testing.T) {
	seeOther := func(location string) http.HandlerFunc { return rig.Says(303, "", "Location", location) }
	answered := func(status int, m profile.Meaning) rules.Evidence {
		return rules.Evidence{Arrived: 1, Status: status, Verdict: profile.Verdict{Meaning: m}}
	}
	for name, tc := range map[string]struct {
		handler http.HandlerFunc // nil: nobody listens
		want    rules.Evidence
	}{
		"created":       {rig.Created, answered(201, profile.Success)},
		"no listener":   {nil, rules.Evidence{Verdict: profile.Verdict{Retry: true}}},
		"dropped":       {rig.Drops, rules.Evidence{Arrived: 1, Verdict: profile.Verdict{Retry: true}}},
		"its resource":  {seeOther("/v1/logins/7"), answered(303, profile.Success)},
		"a portal":      {seeOther("https://sso.example.com/"), answered(303, profile.Unknown)},
		"with way back": {seeOther("/gate?rd=https%3A%2F%2Fexample.com%2Fv1%2Fdeals"), answered(303, profile.Unknown)},
	} {
		server := rig.Serve(t, rig.H1, tc.handler)
		if tc.handler == nil {
			server.Close()
		}
		sender := attempt.Sender{Base: server.Client().Transport, NotSent: errors.ErrUnsupported}
		plan := attempt.Plan{Profile: new(profile.Generic()), Body: spool.Of([]byte(rig.Deal))}
		req := rig.Must(http.NewRequestWithContext(t.Context(), http.MethodPost, server.URL+"/v1/deals", nil))
		rig.Equal(t, name, sender.Try(req, &plan, time.Minute).Evidence, tc.want)
	}
}
