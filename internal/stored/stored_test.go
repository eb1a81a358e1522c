package stored_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/secret"
	"github.com/oncehttp/oncehttp/internal/spool"
	"github.com/oncehttp/oncehttp/internal/stored"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
)

func TestWhatIsKeptOfABody(t *testing.T) {
	const limit = 100
	plain := stored.Policy{Bodies: true, Withheld: secret.Confidential}
	encrypted := stored.Policy{Bodies: true, Withheld: secret.Forbidden}
	for name, tc := range map[string]struct {
		policy                      stored.Policy
		body, asRequest, asResponse string
	}{
		"no secret":             {plain, `{"n":1}`, `{"n":1}`, `{"n":1}`},
		"no bodies":             {stored.Policy{Withheld: secret.Confidential}, `{"n":1}`, "", ""},
		"a password":            {plain, `{"password":"x"}`, "", `{"password":"REDACTED"}`},
		"a password, encrypted": {encrypted, `{"password":"x"}`, `{"password":"x"}`, `{"password":"x"}`},
		"a security code":       {encrypted, `{"cvc":"123"}`, "", `{"cvc":"REDACTED"}`},
		"the credential":        {encrypted, `{"note":"sk_0123456789"}`, "", ""},
	} {
		req := httptest.NewRequest(http.MethodPost, "/", nil)
		req.Header.Set("Authorization", "Bearer sk_0123456789")
		secrets := secret.Names{}.Inspect(req)
		body, _ := tc.policy.RequestBody(&secrets, req.Header, spool.Of([]byte(tc.body)), limit)
		rig.Equal(t, name+": the request", string(body), tc.asRequest)
		header, _ := secrets.RequestHeader(req.Header)
		rig.Equal(t, name+": its header", strings.Join(header, ": "), "")

		answer := attempt.Adopt(attempt.Local(http.StatusOK, nil, []byte(tc.body)), limit)
		rig.Equal(t, name+": the response", string(tc.policy.Response(&secrets, &answer, limit).Body), tc.asResponse)
	}
}
