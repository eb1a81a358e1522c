package tests

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

func keyIn(field string) func(*oncehttp.Config) {
	return func(c *oncehttp.Config) {
		c.Profile = profile.Profile{Window: time.Hour, Routes: []profile.Route{
			{Methods: []string{http.MethodPost}, Protection: profile.Protected, KeyField: field},
		}}
	}
}

func TestKeyGoesIntoTheBodyAndNothingElseChanges(t *testing.T) {
	const amz = "application/x-amz-json-1.1"
	for _, tc := range []struct{ field, kind, body, sent string }{
		{"key", "application/json", "{ \"n\":1.50e2, \"s\":\"\\u00e9\" }\n", "{ \"n\":1.50e2, \"s\":\"\\u00e9\",\"key\":\"KEY\" }\n"},
		{"key", amz, `{}`, `{"key":"KEY"}`},
		{"key", amz, `{"key" : "theirs","n":{"key":1}}`, `{"key" : "KEY","n":{"key":1}}`},
		{"a.key", "", `{"a":null,"z":12345678901234567890}`, `{"a":{"key":"KEY"},"z":12345678901234567890}`},
		{"a.b.key", "", `{"a":{"x":[]}}`, `{"a":{"x":[],"b":{"key":"KEY"}}}`},
		{"meta.key", form, "b=%7e&a=1+2", "b=%7e&a=1+2&meta.key=KEY"},
		{"key", form, "a=1&key=&b=2", "a=1&key=KEY&b=2"},
	} {
		s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(502, ""), rig.Created)
		s.Configure(keyIn(tc.field))
		s.Attempts(1)
		key := inDoubt(t, s.Send("a", tc.body, "Content-Type", tc.kind), 502).Key
		s.Restart()
		again := strings.Replace(tc.body, "theirs", "their next", 1)
		inDoubt(t, s.Send("a", again, "Content-Type", tc.kind), 502)
		s.Resume(nil)
		rig.Equal(t, "answered", s.Send("a", again, "Content-Type", tc.kind).Succeeds().FromJournal, true)
		sent := s.WantSame(3)
		rig.Equal(t, "body and key header", sent.Body+sent.Key, strings.Replace(tc.sent, "KEY", key, 1))
	}
}

func TestBodyWithNoPlaceForTheKeyIsNotSent(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created)
	s.Configure(keyIn("a.key"))
	s.Configure(func(c *oncehttp.Config) { c.Limits.RequestInMemory = 100 })
	for body, cause := range map[string]string{
		``: "is empty", `[{}]`: "neither a JSON object", `{"a":1`: "not valid JSON", `{} {}`: "not valid JSON",
		`{"a":[]}`: `"a" is not an object`, `{"a":{"key":7}}`: `"key" is not a string`, `{"a":{},"a":{}}`: "twice",
		`{"b":"` + strings.Repeat("x", 100) + `"}`: "RequestInMemory",
	} {
		got := s.Send("a", body)
		_ = got.Fails(oncehttp.ErrInvalidKey)
		got.FailsPlainly(cause)
	}
	rig.Equal(t, "requests", len(s.Requests()), 0)
	rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{})
}

func TestSignedRequestIsNeverSentWithOtherBytes(t *testing.T) {
	const sigV4 = "AWS4-HMAC-SHA256 Credential=c, SignedHeaders=host;idempotency-key, Signature=abc"
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""))
	s.Attempts(1)
	inDoubt(t, s.Send("a", `{"a":1,"b":2}`, "X-Jws-Signature", "first-signature"), 502)
	e := s.Send("a", `{"b":2,"a":1}`, "X-Jws-Signature", "second-signature").Fails(oncehttp.ErrInDoubt)
	rig.ErrorContains(t, "it says where the signer belongs", e, "base transport")
	s.Send("b", rig.Deal, "Authorization", sigV4, "Idempotency-Key", "theirs").FailsPlainly("base transport")

	s.Configure(keyIn("key"))
	for _, header := range [][]string{{"Authorization", sigV4}, {"Content-Digest", "sha-256=:x:"}} {
		_ = s.Send("c", `{"key":"theirs"}`, header...).Fails(oncehttp.ErrInvalidKey)
	}
	s.WantSame(1)
	s.Keys(oncehttp.CallerKeys())
	inDoubt(t, s.Send("d", `{"key":"theirs"}`, "Authorization", sigV4), 502)
	rig.Equal(t, "untouched under CallerKeys", s.Requests()[1].Body, `{"key":"theirs"}`)
}

func TestOneActionNeverGetsAnothersAnswer(t *testing.T) {
	for _, header := range []string{"X-Amz-Target", "SOAPAction", "X-HTTP-Method-Override"} {
		for _, name := range []string{"a", ""} {
			s := rig.NewScript(t, rig.H1, rig.Says(200, "described"), rig.Says(200, "deleted"))
			s.Keys(oncehttp.ContentHash())
			s.Send(name, rig.Deal, header, "Describe").Succeeds()
			_ = s.Send(name, rig.Deal, header, "Delete").Conflicts()
			_ = s.Send(name, rig.Deal).Conflicts()

			s.Configure(func(c *oncehttp.Config) { c.Profile = profile.Generic(); c.Profile.ActionHeader = header })
			for range 2 {
				rig.Equal(t, "with the header named", s.Send(name, rig.Deal, header, "Delete").Succeeds().Body, "deleted")
				rig.Equal(t, "the operation from before", s.Send(name, rig.Deal, header, "Describe").Succeeds().Body, "described")
			}
			rig.Equal(t, "requests", len(s.Requests()), 2)
			rig.NotEqual(t, "one of two keys", s.Requests()[0].Key, s.Requests()[1].Key)
		}
	}
}

func TestUnnamedRetryTakesOverOnlyItsOwnAction(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(400, ""), rig.Created)
	first := inDoubt(t, s.Send("", rig.Deal, "X-Amz-Target", "Start"), 400)
	rig.NotEqual(t, "another action's key differs", s.Send("", rig.Deal, "X-Amz-Target", "Stop").Succeeds().Key, first.Key)
	rig.Equal(t, "its own retry's key", s.Send("", rig.Deal, "X-Amz-Target", "Start").Succeeds().Key, first.Key)
}

func TestIgnoredFieldsHoldUnderAnyJSONType(t *testing.T) {
	for _, kind := range []string{"application/x-amz-json-1.1", "text/json"} {
		s := rig.NewScript(t, rig.H1, rig.Created)
		s.Keys(oncehttp.ContentHash("Token"))
		s.Send("", `{"Token":"1","n":1}`, "Content-Type", kind).Succeeds()
		s.Send("", `{"Token":"2","n":1}`, "Content-Type", kind).Succeeds()
		s.WantSame(1)

		with := rig.Must(s.Transport().Preview(s.Request("", `{"n":1}`, "Content-Type", kind)))
		s.Keys(oncehttp.ContentHash())
		rig.Equal(t, "the key of a body without the field", rig.Must(s.Transport().Preview(s.Request("", `{"n":1}`, "Content-Type", kind))).Key, with.Key)
	}
}

func TestReadsAreRetriedAndNeverStale(t *testing.T) {
	actions := profile.Keyless()
	actions.ActionField = "Action"
	actions.Routes = []profile.Route{{Methods: []string{http.MethodPost}, Action: "Describe*", Protection: profile.Read}}
	for _, tc := range []struct {
		profile          profile.Profile
		path, kind, body string
		reads            bool
	}{
		{actions, "/", form, "Action=DescribeQueue", true},
		{actions, "/", form, "Action=DeleteQueue", false},
		{profile.Keyless(), "/graphql", "application/json", `{"query":"# mutation\n{ deal(note: \"mutation\") { id } }"}`, true},
		{profile.Keyless(), "/graphql", "application/json", `{"query":"mutation A { pay } query B { deal }","operationName":"B"}`, true},
		{profile.Keyless(), "/graphql", "application/json", `[{"query":"{ a }"},{"query":"query { b }"}]`, true},
		{profile.Keyless(), "/api/graphql.json", "application/graphql", `query { deal }`, true},
		{profile.Keyless(), "/graphql", "application/json", `{"query":"query B { deal } mutation A { pay }","operationName":"A"}`, false},
		{profile.Keyless(), "/graphql", "application/json", `{"query":"query B { deal } mutation A { pay }"}`, false},
		{profile.Keyless(), "/graphql", "application/json", `[{"query":"{ a }"},{"query":"mutation { b }"}]`, false},
		{profile.Keyless(), "/graphql", "application/json", `{"query":"{ a }","query":"mutation { b }"}`, false},
		{profile.Keyless(), "/saved-searches", "application/json", `{"query":"{ deals }"}`, false},
	} {
		s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(200, "old"), rig.Says(200, "new"))
		s.Target = strings.TrimSuffix(s.Target, "/v1/deals") + tc.path
		s.Configure(func(c *oncehttp.Config) { c.Profile = tc.profile })
		first := s.Send("a", tc.body, "Content-Type", tc.kind)
		if !tc.reads {
			inDoubt(t, first, 502)
			continue
		}
		rig.Equal(t, tc.body+": Result", first.Is(200).Result, oncehttp.Result{Attempts: 2})
		rig.Equal(t, "the second answer", s.Send("a", tc.body, "Content-Type", tc.kind).Is(200).Body, "new")
		rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{})
	}
}

func TestNamingAWriteKeepsTheCallersKey(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	s.Send("", rig.Deal, "Idempotency-Key", "email-1").Succeeds()
	s.Pass(48 * time.Hour)
	s.Keys(oncehttp.CallerKeys())
	rig.Equal(t, "what was done before names", s.Send("welcome-1", rig.Deal, "Idempotency-Key", "email-1").Succeeds().FromJournal, true)

	s.LeavePending(s.Request("welcome-2", rig.Deal, "Idempotency-Key", "email-2"))
	rig.Equal(t, "a repeat's key", s.Send("welcome-2", rig.Deal, "Idempotency-Key", "made up anew").Succeeds().Key, "email-2")
	rig.Equal(t, "with no key of its own", len(s.Send("welcome-3", rig.Deal).Succeeds().Key), 36)
	_ = s.Send("welcome-4", rig.Deal, "Idempotency-Key", "é").Fails(oncehttp.ErrInvalidKey)
	s.WantEffects(3)
}

func TestNoOtherBytesWhereTheServerKeysOnTheBody(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Created)
	s.Configure(func(c *oncehttp.Config) {
		c.Profile = profile.Dwolla()
		c.Keys = oncehttp.ContentHash("sent_at")
		c.Retry.MaxAttempts = 1
	})
	s.Target = s.Server.URL + "/customers"
	s.Send("", `{"passcode":"123456","sent_at":1}`).Is(502)
	s.Send("", `{"passcode":"123456","sent_at":2}`)
	s.WantSame(1)
}

func TestNameThatTakesOverAKeyOutlivesIt(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	s.Keys(oncehttp.CallerKeys())
	s.Send("", rig.Deal, "Idempotency-Key", "done").Succeeds()
	s.LeavePending(s.Request("", rig.Deal, "Idempotency-Key", "pending"))
	s.LeavePending(s.Request("", rig.Deal, "Idempotency-Key", "still pending"))
	s.Send("done", rig.Deal, "Idempotency-Key", "done").Succeeds()
	s.Send("pending", rig.Deal, "Idempotency-Key", "pending").Succeeds()
	s.LeavePending(s.Request("still pending", rig.Deal, "Idempotency-Key", "still pending"))
	for _, name := range []string{"done", "pending", "still pending"} {
		rig.Equal(t, "the key, once the program has dropped its own", s.Send(name, rig.Deal).Succeeds().Key, name)
		s.Send("", rig.Deal, "Idempotency-Key", name).Succeeds()
	}
	s.WantEffects(3)
	rig.Equal(t, "pending", s.Counts().Pending, 0)
}
