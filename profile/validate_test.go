package profile_test

import (
	"encoding/json"
	"testing"

	"github.com/oncehttp/oncehttp/profile"
)

func TestValidateNamesTheField(t *testing.T) {
	const route, rule = `"methods":["POST"],"protection":"protected"`, `"status":409,"meaning":"in_progress"`
	for _, c := range []struct{ change, want string }{
		{`"header":""`, "Header: is required"},
		{`"header":"My Key"`, `Header: "My Key" is not a valid header name`},
		{`"header":"content-length"`, `Header: "content-length" belongs to HTTP`},
		{`"header":"Authorization"`, `Header: "Authorization" belongs to HTTP or to authentication`},
		{`"window":"0s"`, "Window: must be positive"},
		{`"min_wait":"-1s"`, "MinWait: -1s is negative"},
		{`"min_wait":"24h"`, "MinWait: 24h0m0s leaves no time"},
		{`"retry_header":"a:"`, "RetryHeader: "},
		{`"retry_header_required":true`, "RetryHeaderRequired: "},
		{`"replay_headers":["A",""]`, "ReplayHeaders[1]: "},
		{`"key":{"min_length":37}`, "Key.MinLength: "},
		{`"key":{"max_length":35}`, "Key.MaxLength: must be at least 36"},
		{`"key":{"alphabet":"a-z0-9"}`, "Key.Alphabet: must allow '-'"},
		{`"key":{"alphabet":"A-Z0-9-"}`, "Key.Alphabet: must allow 'a'"},
		{`"key":{"alphabet":"z-a"}`, "Key.Alphabet: the range z-a"},
		{`"key":{"alphabet":"é"}`, "Key.Alphabet: must be printable"},
		{`"routes":[{"protection":"protected"}]`, "Routes[0].Methods: "},
		{`"routes":[{"methods":["POST","put"],"protection":"protected"}]`, "Routes[0].Methods[1]: "},
		{`"routes":[{"methods":["POST"]}]`, "Routes[0].Protection: "},
		{`"routes":[{` + route + `,"window":"-1h"}]`, "Routes[0].Window: "},
		{`"rules":[{"status":200,"meaning":"refused"}]`, "Rules[0].Status: "},
		{`"rules":[{` + rule + `},{"status":409}]`, "Rules[1].Meaning: "},
		{`"rules":[{` + rule + `,"code":"a\n"}]`, "Rules[0].Code: "},
		{`"rules":[{` + rule + `,"code":"a","no_code":true}]`, "Rules[0].NoCode: "},
		{`"rules":[{` + rule + `,"header":"a b"}]`, "Rules[0].Header: "},
		{`"rules":[{` + rule + `,"equals":"a"}]`, "Rules[0].Field: is required"},
		{`"rules":[{"status":303,"meaning":"unknown"}]`, "Rules[0].Status: must be"},
		{`"rules":[{"status":200,"no_code":true,"meaning":"throttled"}]`, "Rules[0].Status: every 200"},
		{`"rules":[{` + rule + `,"action":"A"}]`, "Rules[0].Action: needs ActionHeader"},
		{`"action_field":"a","routes":[{` + route + `,"action":"A*B"}]`, `Routes[0].Action: "A*B"`},
		{`"action_field":"a","routes":[{` + route + `,"action":"*"}]`, `Routes[0].Action: "*"`},
		{`"action_field":"a","routes":[{` + route + `,"action":"A*"},{` + route + `,"action":"AB"}]`, "Routes[1]: earlier routes"},
		{`"action_field":"a..b"`, `ActionField: "a..b"`},
		{`"action_field":"a","action_header":"A"`, "ActionField: cannot be set together"},
		{`"action_header":"Authorization"`, `ActionHeader: "Authorization" belongs to HTTP`},
		{`"first_sent_header":"a b"`, "FirstSentHeader: "},
		{`"first_sent_header":"idempotency-key"`, `FirstSentHeader: "idempotency-key" has another job`},
		{`"routes":[{` + route + `,"key_field":"a[0]"}]`, `Routes[0].KeyField: "a[0]"`},
		{`"routes":[{` + route + `,"key_field":"@idempotent"}]`, `Routes[0].KeyField: "@idempotent" must name a directive`},
		{`"routes":[{"methods":["POST"],"protection":"read","key_field":"a"}]`, "Routes[0].KeyField: is only"},
		{`"header":"","routes":[{` + route + `,"path":"/a","key_field":"a"},{` + route + `}]`, "Header: is required"},
		{`"header":"","window":"","routes":[{` + route + `,"key_field":"a"}]`, "Window: must be positive"},
		{`"rules":[{` + rule + `,"field":"a[].b","equals":"c"}]`, `Rules[0].Field: "a[].b"`},
		{`"rules":[{` + rule + `,"field":"a","equals":"b","contains":["c"]}]`, "Rules[0].Contains: "},
		{`"rules":[{` + rule + `,"field":"a","contains":["-"]}]`, "Rules[0].Contains[0]: "},
		{`"rules":[{` + rule + `,"resource_id":"id"}]`, "Rules[0].ResourceID: is only"},
		{`"rules":[{"status":409,"meaning":"success","resource_id":"a..b"}]`, `Rules[0].ResourceID: "a..b"`},
	} {
		var p profile.Profile
		if err := json.Unmarshal([]byte(`{"extends":"generic",`+c.change+`}`), &p); err != nil {
			t.Fatalf("%s: %v", c.change, err)
		}
		checkError(t, p.Validate(), c.want)
	}
}

func TestValidateRefusesAPatternThatWouldNotMatchAsMeant(t *testing.T) {
	for _, path := range []string{
		"v1/a", "/a//b", "/a?b=1", "/a b", "/é", "/a/../b", "/a%2Fb", "/a/{id", "/a/{}", "/a/{id}.json",
		"/a/{rest...}", "/a/:id", "/a/*", "/a/***", "/a/x*y", "/a/**x", "/a/{*}",
	} {
		p := profile.Generic()
		p.Routes = []profile.Route{post("/ok/*a*/{id}/**", profile.Protected), post(path, profile.Protected)}
		checkError(t, p.Validate(), `Routes[1].Path: "`+path+`"`)
	}
}

func TestValidateRefusesAnExclusionThatComesTooLate(t *testing.T) {
	for _, c := range []struct {
		first, second string
		hidden        bool
	}{
		{"", "/a/**", true}, {"/a/**", "/a/{id}", true}, {"/a/{id}", "/a/b", true}, {"/a/**", "/a/**", true},
		{"/a/b", "/a/{id}", false}, {"/a/{id}", "/a/**", false}, {"/", "", false}, {"/*d*", "/{id}", false},
	} {
		p := profile.Generic()
		p.Routes = []profile.Route{post(c.first, profile.Protected), post(c.second, profile.Unprotected)}
		if err := p.Validate(); c.hidden {
			checkError(t, err, "Routes[1]: earlier routes take all of its requests")
		} else if err != nil {
			t.Errorf("%q then %q: %v", c.first, c.second, err)
		}
	}
}
