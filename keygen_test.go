package oncehttp_test

import (
	"bytes"
	"errors"
	"io"
	"mime/multipart"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

// These values are a stored format: a change here duplicates users' writes.
func TestDerivationIsPinned(t *testing.T) {
	const url = "https://api.example/v1/deals"
	for _, tc := range []struct {
		keys             oncehttp.KeyStrategy
		url, name, scope string
		id, key          string
	}{
		{oncehttp.Derived(), url, "batch-42", "", "08ec9e9962313bb9bb0f0bb04480490e", "946c4cb7-ab69-4efb-ada9-09c5ac874981"},
		{oncehttp.Derived(), "HTTPS://API.example:443/v1/deals?api_key=x", "batch-42", "", "08ec9e9962313bb9bb0f0bb04480490e", "946c4cb7-ab69-4efb-ada9-09c5ac874981"},
		{oncehttp.Derived(), url, "batch-42", "acme", "644a87a07ad37d9300d019320af78002", "fb5a0d18-2517-4421-ac81-7fd7a4576469"},
		{oncehttp.DerivedFromField("applicant"), url, "", "", "f9bca41ba226c4a9b035b01f7a81cadd", "7543533d-2a9a-4e41-8175-748be1f3f8e6"},
		{oncehttp.ContentHash(), url, "", "", "9085071f3d751d8e3735032575ca6721", "6861932f-9f05-4950-8713-982bc5a899d1"},
		{oncehttp.ContentHash("absent"), url + "?api_key=1&Access-Token=2&client_secret=3", "", "", "9085071f3d751d8e3735032575ca6721", "6861932f-9f05-4950-8713-982bc5a899d1"},
		{oncehttp.ContentHash(), url + "?token=tok_visa", "", "", "4bcc0173a1efc1cbef0a00e51f08d78a", "6822b3e4-bc0d-4e81-8970-dbef0c0b58f1"},
		{oncehttp.ContentHash("amount"), url, "batch-42", "", "08ec9e9962313bb9bb0f0bb04480490e", "c1aaff72-2597-4c71-9a54-da5f85f52058"},
	} {
		r := &rig{t: t, url: tc.url, cfg: oncehttp.Config{Keys: tc.keys, Scope: func(*http.Request) string { return tc.scope }}}
		r.use(newMemoryJournal(t))
		got := must(r.transport().Preview(r.request(tc.name, deal)))
		equal(t, "ID and key", got.ID+" "+got.Key, tc.id+" "+tc.key)
	}
}

func TestNextKeyIsPinned(t *testing.T) {
	r := &rig{t: t, url: "https://api.example/v1/deals", cfg: oncehttp.Config{Keys: oncehttp.Derived()}}
	r.base = roundTripFunc(func(*http.Request) (*http.Response, error) {
		return &http.Response{StatusCode: http.StatusPaymentRequired}, nil
	})
	r.use(newMemoryJournal(t))
	r.send("batch-42", deal).is(402)
	equal(t, "the second key", r.send("batch-42", edited).is(402).Key, "60eb7087-aafb-42bc-9b38-a1457d68e39f")
}

func TestEveryKeyIsAVersion4UUID(t *testing.T) {
	for _, keys := range []oncehttp.KeyStrategy{oncehttp.Random(), oncehttp.ContentHash(), oncehttp.Derived()} {
		s := newScript(t, h1, created)
		s.keys(keys)
		s.send("naïve name\r\nX-Evil: 1\x00\xff", deal).succeeds()
		id := must(uuid.Parse(s.wantSame(1).key))
		equal(t, "version and variant", id.Version() == 4 && id.Variant() == uuid.RFC4122, true)
		equal(t, "the name is kept", s.list(oncehttp.Filter{})[0].Name, "naïve name\r\nX-Evil: 1\x00\xff")
	}
}

func TestIdentityCoversOriginMethodPathAndName(t *testing.T) {
	s, other := newSandbox(t, oncehttptest.Generic, h1), newSandbox(t, oncehttptest.Generic, h1)
	s.keys(oncehttp.Derived())
	s.send("a", deal).succeeds()
	s.send("A", deal).succeeds()
	patch := s.request("a", deal)
	patch.Method = http.MethodPatch
	s.do(patch).succeeds()
	s.url += "/1"
	s.send("a", deal).succeeds()
	s.wantEffects(4)

	s.url += "?mode=live"
	equal(t, "a new query is a change", s.send("a", deal).conflicts().Local, true)
	s.url = other.url
	s.send("a", deal).succeeds()
	other.wantEffects(1)
}

func TestNameComesFromTheRequest(t *testing.T) {
	const body = `{"batch":{"id":42}}`
	for source, keys := range map[string]oncehttp.KeyStrategy{
		"field":  oncehttp.DerivedFromField("batch.id"),
		"header": oncehttp.DerivedFromHeader("x-batch"),
		"func": oncehttp.DerivedFromFunc(func(r *http.Request) (string, error) {
			read, err := io.ReadAll(r.Body)
			return strings.Trim(string(read), `{"batch:id}`), err
		}),
	} {
		s := newScript(t, h1, created)
		s.keys(keys)
		first := s.send("", body, "X-Batch", "42", "Idempotency-Key", "loses-to-the-name").succeeds()
		equal(t, source+": body sent", s.wantSame(1).body, body)
		equal(t, source+": the same name by context", s.send("42", body).succeeds().Key, first.Key)
		equal(t, source+": the context wins", s.send("43", body, "X-Batch", "42").succeeds().FromJournal, false)
		_ = s.send("", `{}`).fails(oncehttp.ErrInvalidKey)
		equal(t, source+": with no name, the caller's key", s.send("", `{}`, "Idempotency-Key", "mine").succeeds().Key, "mine")
	}
}

func TestBadNamesAndKeysSendNothing(t *testing.T) {
	s := newSandbox(t, oncehttptest.Banked, h1)
	defer s.sendsNothing()()
	twoKeys := s.request("", deal, "Idempotency-Key", uuid.NewString())
	twoKeys.Header["idempotency-key"] = []string{uuid.NewString()}
	for want, req := range map[string]*http.Request{
		"UUID":                   s.request("", deal, "Idempotency-Key", "order-1"),
		"empty":                  s.request("", deal, "Idempotency-Key", ""),
		"two different":          twoKeys,
		"WithOperation is empty": s.request("", deal).WithContext(oncehttp.WithOperation(t.Context(), "")),
	} {
		got := s.do(req)
		_ = got.fails(oncehttp.ErrInvalidKey)
		got.failsPlainly(want)
	}
	s.keys(oncehttp.Derived())
	s.send("", deal).failsPlainly("WithOperation")
	cause := errors.New("no batch")
	s.keys(oncehttp.DerivedFromFunc(func(*http.Request) (string, error) { return "", cause }))
	equal(t, "Kind", s.send("", deal).fails(cause).Kind, oncehttp.ErrInvalidKey)
}

func TestServerRefusesTheKey(t *testing.T) {
	s := newSandbox(t, oncehttptest.Balam, h1)
	_ = s.do(s.request("", deal).WithContext(oncehttp.WithoutKey(t.Context()))).fails(oncehttp.ErrInvalidKey)
	s = newSandbox(t, oncehttptest.LendWorks, h1)
	s.configure(func(c *oncehttp.Config) { c.Profile = profile.Generic() })
	equal(t, "Key", s.send("", deal, "Idempotency-Key", "a.b").fails(oncehttp.ErrInvalidKey).Key, "a.b")
	equal(t, "requests", s.Requests(), 1)
}

func TestCallersKeyNamesTheOperation(t *testing.T) {
	s := newSandbox(t, oncehttptest.Generic, h1)
	pending := s.leavePending(s.request("", deal))
	equal(t, "a random key reaches its operation", s.send("", deal, "Idempotency-Key", pending.Key).succeeds().ID, pending.ID)
	s.url += "/elsewhere"
	equal(t, "the key on another path", s.send("", deal, "Idempotency-Key", pending.Key).conflicts().Local, true)
	s.wantEffects(1)
}

func TestReplaceKeysIgnoresAnSDKsKeys(t *testing.T) {
	s := newSandbox(t, oncehttptest.Generic, h1)
	s.configure(func(c *oncehttp.Config) { c.ReplaceKeys = true })
	first := s.leavePending(s.request("", deal, "Idempotency-Key", "sdk-1"))
	equal(t, "key", s.send("", deal, "Idempotency-Key", "sdk-2").succeeds().Key, first.Key)
	s.wantEffects(1)
}

func TestIgnoredTimestampResendsTheFirstBytes(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		s := newScript(t, p, says(503, ""), created)
		s.keys(oncehttp.ContentHash("sent_at"))
		s.attempts(1)
		url := s.url
		s.url = url + "?b=2&a=1&api_key=old"
		s.send("", `{"a":1,"b":2,"sent_at":"09:00"}`).is(503)
		s.restart()
		s.url = url + "?a=1&api_key=new&b=2"
		s.send("", `{"sent_at":"09:05:00", "b":2, "a":1}`).succeeds()
		equal(t, "bytes", s.wantSame(2).body, `{"a":1,"b":2,"sent_at":"09:00"}`)
		equal(t, "query", s.requests()[1].URL.RawQuery, "b=2&a=1&api_key=new")
	})
}

func TestMultipartIsKeyedByContent(t *testing.T) {
	s := newSandbox(t, oncehttptest.Banked, h1) // it compares bytes
	s.keys(oncehttp.ContentHash())
	form := func(file string, order ...string) *http.Request {
		var body bytes.Buffer
		w := multipart.NewWriter(&body)
		for _, name := range order {
			must(io.WriteString(must(w.CreateFormField(name)), file))
		}
		equal(t, "Close", w.Close(), nil)
		return s.request("", body.String(), "Content-Type", w.FormDataContentType())
	}
	s.leavePending(form("scan", "file", "type"))
	s.do(form("scan", "type", "file")).succeeds()
	s.wantEffects(1)
	s.do(form("another scan", "type", "file")).succeeds()
	s.wantEffects(2)
}

func TestRejectedRequestInOtherBytesCanStillBeCorrected(t *testing.T) {
	s := newSandbox(t, oncehttptest.Banked, h1)
	refuseWhen(s, "9999", 402, "too_much")
	s.send("a", edited).is(402)
	_ = s.send("a", " "+edited).conflicts() // with our own stored rejection
	s.send("a", deal).succeeds()
	s.wantEffects(1)
}

func TestUnnamedRequestTakesOverOnlyInsideTheWindow(t *testing.T) {
	s := newSandbox(t, oncehttptest.Banklyze, h1)
	old := s.leavePending(s.request("", deal))
	equal(t, "other content is new", s.send("", edited).succeeds().Key != old.Key, true)
	s.pass(25 * time.Hour)
	equal(t, "the next night is new", s.send("", deal).succeeds().Key != old.Key, true)
	equal(t, "the old one stays in doubt", s.list(oncehttp.Filter{State: oncehttp.Pending})[0].Key, old.Key)
}

func TestUnnamedRetryPrefersItsOwnOperation(t *testing.T) {
	release := make(chan struct{})
	s := newScript(t, h1, waitsFor(release, says(503, "")), waitsFor(release, says(503, "")), created)
	s.attempts(1)
	tenants := []string{"tenant-one", "tenant-two"}
	replies := concurrently(2, func(i int) reply { return s.send("", deal, "X-API-Key", tenants[i]) })
	eventually(t, "both are in flight", func() bool { return len(s.requests()) == 2 })
	close(release)
	first := replies()
	equal(t, "a purchase in flight is not taken over", first[0].Key != first[1].Key, true)
	for _, i := range []int{1, 0} {
		equal(t, "key", s.send("", deal, "X-API-Key", tenants[i]).succeeds().Key, first[i].Key)
	}
}
