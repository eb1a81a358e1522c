package profile_test

import (
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/profile"
)

func TestProfilesSurviveJSON(t *testing.T) {
	protectsNothing := profile.Profile{Header: "K", Window: time.Hour, Routes: []profile.Route{}}
	for _, want := range append(allProfiles(), everyField(), protectsNothing, profile.Profile{}) {
		data, err := json.Marshal(want)
		if err != nil {
			t.Fatal(err)
		}
		got := profile.Stripe() // to be replaced whole
		if err := json.Unmarshal(data, &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s came back as %+v, %v", data, got, err)
		}
	}
}

func TestTheJSONFormIsStable(t *testing.T) {
	const want = `{"name":"fiber","header":"X-Idempotency-Key","window":"30m",` +
		`"routes":[{"methods":["POST","PUT","PATCH","DELETE"],"protection":"protected","window":"24h"}],` +
		`"key":{"min_length":36,"max_length":36},"min_wait":"10s"}`
	p := profile.Fiber()
	p.Routes[0].Window = day
	p.MinWait = 10 * time.Second
	if got, err := json.Marshal(p); string(got) != want || err != nil {
		t.Errorf("got %s, %v\nwant %s", got, err, want)
	}
}

func TestExtendsChangesOnlyWhatItNames(t *testing.T) {
	got, err := profile.Parse([]byte("\xef\xbb\xbf" + `{
		"window": "1h", "extends": "Balam", "errors_free_key": false, "key": {"quoted": true},
		"routes": [{"methods": ["POST"], "protection": "advisory"}],
		"rules": [{"status": 423, "meaning": "in_progress"}]
	}`))
	want := profile.Balam()
	want.Window = time.Hour
	want.ErrorsFreeKey = false
	want.Key.Quoted = true
	want.Routes = []profile.Route{post("", profile.Advisory)}
	want.Rules = []profile.Rule{{Status: 423, Meaning: profile.InProgress}}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
	if got, err := profile.Parse([]byte(`{"extends":"balam"}`)); err != nil || !reflect.DeepEqual(got, profile.Balam()) {
		t.Errorf("a plain copy is %+v, %v", got, err)
	}
}

func TestParseSaysWhereAFileIsWrong(t *testing.T) {
	for _, c := range []struct{ file, want string }{
		{"", "line 1: unexpected end"},
		{"{\n\"header\": \"K\",\n}", "line 3: invalid character '}'"},
		{"{\n\"header\": \"K\n}", "line 2: invalid character '\\n'"},
		{"{}\n{}", "line 2: invalid character '{' after top-level value"},
		{"[]", "line 1: the profile: must be an object, not array"},
		{"{\n\"window\": 24}", "line 2: window: must be a string, not number"},
		{`{"routes":[{"methods":"POST"}]}`, "line 1: routes.methods: must be a list, not string"},
		{`{"rules":[{"status":"409"}]}`, "line 1: rules.status: must be a whole number"},
		{"{\"rules\":[\n{\"status\":\n409.5}]}", "line 3: rules.status: must be a whole number, not number 409.5"},
		{"{\n\"header\": \"K\"\n\"window\": \"1h\"}", `line 3: invalid character '"'`},
		{"{\"routes\": [{},\n\n]}", "line 3: invalid character ']'"},
		{`{"key":{"uuid":1}}`, "line 1: key.uuid: must be true or false"},
		{"{\n\n\"windw\": \"1h\"}", `line 3: unknown field "windw"; the fields here are extends, name`},
		{`{"Window":"1h"}`, `line 1: unknown field "Window"`},
		{`{"routes":[{"pth":"/a"}]}`, `line 1: unknown field "pth"; the fields here are methods, path`},
		{"{\"routes\":[],\n\"routes\":[]}", `line 2: field "routes" is given twice`},
		{`{"extends":"banklyze","routes":null}`, "line 1: null is not allowed"},
		{`{"extends":"nowhere"}`, `extends: "nowhere" is not one of accounts, adyen`},
		{`{"window":"30d"}`, `window: "30d" is not a duration`},
		{`{"min_wait":"5"}`, `min_wait: "5" is not a duration`},
		{`{"routes":[{},{"window":"x"}]}`, `routes[1].window: "x"`},
		{`{"header":"K"}`, "Window: must be positive"},
	} {
		_, err := profile.Parse([]byte(c.file))
		checkError(t, err, c.want)
	}
}
