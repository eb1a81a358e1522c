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
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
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
		r := &rig.Rig{T: t, Target: tc.url, Cfg: oncehttp.Config{Keys: tc.keys, Scope: func(*http.Request) string { return tc.scope }}}
		r.Use(rig.NewMemoryJournal(t))
		got := rig.Must(r.Transport().Preview(r.Request(tc.name, rig.Deal)))
		rig.Equal(t, "ID and key", got.ID+" "+got.Key, tc.id+" "+tc.key)
	}
}

func TestNextKeyIsPinned(t *testing.T) {
	r := &rig.Rig{T: t, Target: "https://api.example/v1/deals", Cfg: oncehttp.Config{Keys: oncehttp.Derived()}}
	r.Base = rig.RoundTripFunc(func(*http.Request) (*http.Response, error) {
		return &http.Response{StatusCode: http.StatusPaymentRequired}, nil
	})
	r.Use(rig.NewMemoryJournal(t))
	r.Send("batch-42", rig.Deal).Is(402)
	rig.Equal(t, "the second key", r.Send("batch-42", rig.Edited).Is(402).Key, "60eb7087-aafb-42bc-9b38-a1457d68e39f")
}

func TestEveryKeyIsAVersion4UUID(t *testing.T) {
	for _, keys := range []oncehttp.KeyStrategy{oncehttp.Random(), oncehttp.ContentHash(), oncehttp.Derived()} {
		s := rig.NewScript(t, rig.H1, rig.Created)
		s.Keys(keys)
		s.Send("naïve name\r\nX-Evil: 1\x00\xff", rig.Deal).Succeeds()
		id := rig.Must(uuid.Parse(s.WantSame(1).Key))
		rig.Equal(t, "version", id.Version(), 4)
		rig.Equal(t, "variant", id.Variant(), uuid.RFC4122)
		rig.Equal(t, "the name is kept", s.List(oncehttp.Filter{})[0].Name, "naïve name\r\nX-Evil: 1\x00\xff")
	}
}

func TestIdentityCoversOriginMethodPathAndName(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	other := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	s.Keys(oncehttp.Derived())
	s.Send("a", rig.Deal).Succeeds()
	s.Send("A", rig.Deal).Succeeds()
	patch := s.Request("a", rig.Deal)
	patch.Method = http.MethodPatch
	s.Do(patch).Succeeds()
	s.Target += "/1"
	s.Send("a", rig.Deal).Succeeds()
	s.WantEffects(4)

	s.Target += "?mode=live"
	rig.Equal(t, "a new query is a change", s.Send("a", rig.Deal).Conflicts().Local, true)
	s.Target = other.Target
	s.Send("a", rig.Deal).Succeeds()
	other.WantEffects(1)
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
		s := rig.NewScript(t, rig.H1, rig.Created)
		s.Keys(keys)
		first := s.Send("", body, "X-Batch", "42", "Idempotency-Key", "loses-to-the-name").Succeeds()
		rig.Equal(t, source+": body sent", s.WantSame(1).Body, body)
		rig.Equal(t, source+": the same name by context", s.Send("42", body).Succeeds().Key, first.Key)
		rig.Equal(t, source+": the context wins", s.Send("43", body, "X-Batch", "42").Succeeds().FromJournal, false)
		_ = s.Send("", `{}`).Fails(oncehttp.ErrInvalidKey)
		rig.Equal(t, source+": with no name, the caller's key", s.Send("", `{}`, "Idempotency-Key", "mine").Succeeds().Key, "mine")
	}
}

func TestBadNamesAndKeysSendNothing(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Banked, rig.H1)
	defer s.SendsNothing()()
	twoKeys := s.Request("", rig.Deal, "Idempotency-Key", uuid.NewString())
	twoKeys.Header["idempotency-key"] = []string{uuid.NewString()}
	for want, req := range map[string]*http.Request{
		"UUID":                   s.Request("", rig.Deal, "Idempotency-Key", "order-1"),
		"empty":                  s.Request("", rig.Deal, "Idempotency-Key", ""),
		"two different":          twoKeys,
		"WithOperation is empty": s.Request("", rig.Deal).WithContext(oncehttp.WithOperation(t.Context(), "")),
	} {
		got := s.Do(req)
		_ = got.Fails(oncehttp.ErrInvalidKey)
		got.FailsPlainly(want)
	}
	s.Keys(oncehttp.Derived())
	s.Send("", rig.Deal).FailsPlainly("WithOperation")
	cause := errors.New("no batch")
	s.Keys(oncehttp.DerivedFromFunc(func(*http.Request) (string, error) { return "", cause }))
	rig.Equal(t, "Kind", s.Send("", rig.Deal).Fails(cause).Kind, oncehttp.ErrInvalidKey)
}

func TestServerRefusesTheKey(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Balam, rig.H1)
	_ = s.Do(s.Request("", rig.Deal).WithContext(oncehttp.WithoutKey(t.Context()))).Fails(oncehttp.ErrInvalidKey)
	s = rig.NewSandbox(t, oncehttptest.LendWorks, rig.H1)
	s.Configure(func(c *oncehttp.Config) { c.Profile = profile.Generic() })
	rig.Equal(t, "Key", s.Send("", rig.Deal, "Idempotency-Key", "a.b").Fails(oncehttp.ErrInvalidKey).Key, "a.b")
	rig.Equal(t, "requests", s.Requests(), 1)
}

func TestCallersKeyNamesTheOperation(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	pending := s.LeavePending(s.Request("", rig.Deal))
	rig.Equal(t, "a random key reaches its operation", s.Send("", rig.Deal, "Idempotency-Key", pending.Key).Succeeds().ID, pending.ID)
	s.Target += "/elsewhere"
	rig.Equal(t, "the key on another path", s.Send("", rig.Deal, "Idempotency-Key", pending.Key).Conflicts().Local, true)
	s.WantEffects(1)
}

func TestReplaceKeysIgnoresAnSDKsKeys(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	s.Configure(func(c *oncehttp.Config) { c.ReplaceKeys = true })
	first := s.LeavePending(s.Request("", rig.Deal, "Idempotency-Key", "sdk-1"))
	rig.Equal(t, "key", s.Send("", rig.Deal, "Idempotency-Key", "sdk-2").Succeeds().Key, first.Key)
	s.WantEffects(1)
}

func TestIgnoredTimestampResendsTheFirstBytes(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		s := rig.NewScript(t, p, rig.Says(503, ""), rig.Created)
		s.Keys(oncehttp.ContentHash("sent_at"))
		s.Attempts(1)
		url := s.Target
		s.Target = url + "?b=2&a=1&api_key=old"
		s.Send("", `{"a":1,"b":2,"sent_at":"09:00"}`).Is(503)
		s.Restart()
		s.Target = url + "?a=1&api_key=new&b=2"
		s.Send("", `{"sent_at":"09:05:00", "b":2, "a":1}`).Succeeds()
		rig.Equal(t, "bytes", s.WantSame(2).Body, `{"a":1,"b":2,"sent_at":"09:00"}`)
		rig.Equal(t, "query", s.Requests()[1].URL.RawQuery, "b=2&a=1&api_key=new")
	})
}

func TestMultipartIsKeyedByContent(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Banked, rig.H1) // it compares bytes
	s.Keys(oncehttp.ContentHash())
	form := func(file string, order ...string) *http.Request {
		var body bytes.Buffer
		w := multipart.NewWriter(&body)
		for _, name := range order {
			rig.Must(io.WriteString(rig.Must(w.CreateFormField(name)), file))
		}
		rig.Equal(t, "Close", w.Close(), nil)
		return s.Request("", body.String(), "Content-Type", w.FormDataContentType())
	}
	s.LeavePending(form("scan", "file", "type"))
	s.Do(form("scan", "type", "file")).Succeeds()
	s.WantEffects(1)
	s.Do(form("another scan", "type", "file")).Succeeds()
	s.WantEffects(2)
}

func TestRejectedRequestInOtherBytesCanStillBeCorrected(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Banked, rig.H1)
	rig.RefuseWhen(s, "9999", 402, "too_much")
	s.Send("a", rig.Edited).Is(402)
	_ = s.Send("a", " "+rig.Edited).Conflicts() // with our own stored rejection
	s.Send("a", rig.Deal).Succeeds()
	s.WantEffects(1)
}

func TestUnnamedRequestTakesOverOnlyInsideTheWindow(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
	old := s.LeavePending(s.Request("", rig.Deal))
	rig.NotEqual(t, "the key of other content", s.Send("", rig.Edited).Succeeds().Key, old.Key)
	s.Pass(25 * time.Hour)
	rig.NotEqual(t, "the next night's key", s.Send("", rig.Deal).Succeeds().Key, old.Key)
	rig.Equal(t, "the old one stays in doubt", s.List(oncehttp.Filter{State: oncehttp.Pending})[0].Key, old.Key)
}

func TestUnnamedRetryPrefersItsOwnOperation(t *testing.T) {
	release := make(chan struct{})
	s := rig.NewScript(t, rig.H1, rig.WaitsFor(release, rig.Says(503, "")), rig.WaitsFor(release, rig.Says(503, "")), rig.Created)
	s.Attempts(1)
	tenants := []string{"tenant-one", "tenant-two"}
	replies := rig.Concurrently(2, func(i int) rig.Reply { return s.Send("", rig.Deal, "X-API-Key", tenants[i]) })
	rig.Eventually(t, "both are in flight", func() bool { return len(s.Requests()) == 2 })
	close(release)
	first := replies()
	rig.NotEqual(t, "a purchase in flight is not taken over", first[0].Key, first[1].Key)
	for _, i := range []int{1, 0} {
		rig.Equal(t, "key", s.Send("", rig.Deal, "X-API-Key", tenants[i]).Succeeds().Key, first[i].Key)
	}
}
