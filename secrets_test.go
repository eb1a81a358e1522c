package oncehttp_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

// onDisk returns the bytes of a closed journal's files.
func (r *rig) onDisk() (all string) {
	for _, suffix := range []string{"", "-wal", "-shm"} {
		data, _ := os.ReadFile(r.path + suffix)
		all += string(data)
	}
	return all
}

func TestNoSecretReachesTheJournalLogsOrErrors(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		echo := func(w http.ResponseWriter, r *http.Request) {
			says(201, `{"you":"`+r.Header.Get("X-Api-Key")+`"}`, "Set-Cookie", "id=SECRET-set", "X-Echo", r.Header.Get("Acme"),
				"Location", "/1?signature=SECRET-location&page=2")(w, r)
		}
		s := newScript(t, p, echo, says(409, `{"code":"idempotency_key_reused","key":"SECRET-header"}`), drops)
		var said bytes.Buffer
		wire := s.base
		s.base = roundTripFunc(func(r *http.Request) (*http.Response, error) {
			resp, err := wire.RoundTrip(r)
			if err != nil {
				err = fmt.Errorf("%s with %s: %w", r.URL, r.Header.Get("Authorization"), err)
			}
			return resp, err
		})
		s.configure(func(c *oncehttp.Config) {
			c.Secrets, c.Retry.MaxAttempts = []string{"acme", "code"}, 2
			c.Scope = func(r *http.Request) string { return r.Header.Get("X-Api-Key") }
			c.Logger = slog.New(slog.NewTextHandler(&said, &slog.HandlerOptions{Level: slog.LevelDebug}))
			c.Hooks = []oncehttp.Hooks{{OnOutcome: func(_ context.Context, o oncehttp.Outcome) { fmt.Fprintf(&said, "%+v\n", o) }}}
		})
		s.url = strings.Replace(s.url, "://", "://user:SECRET-password@", 1) + "?api_key=SECRET%2Bquery&code=SECRET-own&token=SECRET&mode=visible"
		for _, name := range []string{"done", "conflict", "pending"} {
			resp, err := s.transport().RoundTrip(s.request(name, deal,
				"Authorization", "Bearer SECRET-bearer", "X-API-Key", "SECRET-header", "Cookie", "a=1; session=SECRET-cookie",
				"Acme", "SECRET-custom", "X-Auth-Token", "SECRET-guessed", "Ocp-Apim-Subscription-Key", "SECRET-azure"))
			if conflict, ok := errors.AsType[*oncehttp.ConflictError](err); ok {
				said.Write(conflict.Body)
			} else if resp != nil {
				_ = resp.Body.Close()
			}
			fmt.Fprintln(&said, err)
		}
		equal(t, "counts", s.counts(), oncehttp.Counts{Pending: 1, Done: 1, Rejected: 1})
		equal(t, "the server got them", s.requests()[0].URL.Query().Get("api_key"), "SECRET+query")
		equal(t, "Close", s.journal.Close(), nil)
		for where, text := range map[string]string{"journal": s.onDisk(), "logs and errors": said.String()} {
			equal(t, where+" has the rest", strings.Contains(text, "mode=visible"), true)
			if i := strings.Index(text, "SECRET"); i >= 0 {
				t.Errorf("%s: %q", where, text[max(i-60, 0):min(i+30, len(text))])
			}
		}
	})
}

func TestEchoedSecretIsNotStored(t *testing.T) {
	for name, tc := range map[string]struct {
		sign   func(*http.Request)
		inBase bool
		echo   string
	}{
		"Basic password": {sign: func(r *http.Request) { r.SetBasicAuth("me", "SECRET-1") }, echo: "SECRET-1"},
		"Basic user":     {sign: func(r *http.Request) { r.SetBasicAuth("SECRET-2", "") }, echo: "SECRET-2"},
		"URL user":       {sign: func(r *http.Request) { r.URL.User = url.User("SECRET-3") }, echo: "SECRET-3"},
		"escaped slash":  {sign: func(r *http.Request) { r.Header.Set("X-Api-Key", "SECRET/4") }, echo: `SECRET\/4`},
		"base's token":   {sign: func(r *http.Request) { r.Header.Set("Authorization", "Bearer SECRET-5") }, inBase: true, echo: "SECRET-5"},
	} {
		s := newScript(t, h1, says(401, `{"bad":"`+tc.echo+`"}`))
		req, wire := s.request("a", deal), s.base
		if tc.inBase {
			s.base = roundTripFunc(func(r *http.Request) (*http.Response, error) {
				r = r.Clone(r.Context())
				tc.sign(r)
				return wire.RoundTrip(r)
			})
			s.restart()
		} else {
			tc.sign(req)
		}
		equal(t, name+": the caller gets it", strings.Contains(s.do(req).is(401).body, tc.echo), true)
		equal(t, name+": in the journal", strings.Contains(s.onDisk(), "SECRET"), false)
	}
}

func TestVirtualHostsAreOtherCallers(t *testing.T) {
	s := newScript(t, h1, says(201, "first"), says(201, "second"))
	for _, tc := range [][2]string{{"a.test", "first"}, {"b.test", "second"}, {"a.test", "first"}} {
		req := s.request("a", deal)
		req.Host = tc[0]
		equal(t, tc[0], s.do(req).succeeds().body, tc[1])
	}
}

func TestAccountHeadersTellCallersApart(t *testing.T) {
	for _, header := range []string{"Stripe-Account", "X-Tenant-Id", "Cookie", "X-Session"} {
		s := newScript(t, h1, says(201, "first"), says(201, "second"))
		s.send("a", deal, header, "one", "X-Request-Id", "1").succeeds()
		equal(t, header, s.send("a", deal, header, "two").succeeds().body, "second")
		equal(t, header, s.send("a", deal, header, "one", "X-Request-Id", "2").succeeds().body, "first")
	}
}

func TestRequestBodyLeavesTheFileOnceSettled(t *testing.T) {
	s := newSandbox(t, oncehttptest.Generic, h1)
	body := `"` + strings.Repeat("IBAN-DE89 ", 5000) + `"`
	s.leavePending(s.request("a", body))
	equal(t, "Close", s.journal.Close(), nil)
	equal(t, "stored while pending", strings.Contains(s.onDisk(), "IBAN"), true)
	s.restart()
	s.send("a", body).succeeds()
	equal(t, "Close", s.journal.Close(), nil)
	equal(t, "stored when done", strings.Contains(s.onDisk(), "IBAN"), false)
}

func TestEncryption(t *testing.T) {
	key := bytes.Repeat([]byte{7}, 32)
	s := newSandbox(t, oncehttptest.Generic, h1)
	s.send("from before", `{}`).succeeds()
	s.opts = []oncehttp.JournalOption{oncehttp.WithEncryption(key)}
	s.restart()
	done := s.send("private-1", deal).succeeds()
	s.leavePending(s.request("private-2", deal))
	equal(t, "Close", s.journal.Close(), nil)
	for _, text := range []string{"private", "applicant", "res_2"} {
		equal(t, text+" is readable", strings.Contains(s.onDisk(), text), false)
	}

	for want, opts := range map[string][]oncehttp.JournalOption{
		"the encryption key is wrong": {oncehttp.WithEncryption(make([]byte, 32))},
		"no encryption key was given": nil,
	} {
		_, err := oncehttp.OpenJournal(s.path, opts...)
		equal(t, "ErrJournal", errors.Is(err, oncehttp.ErrJournal), true)
		reply{t: t, err: err}.failsPlainly(want)
	}

	s.restart()
	equal(t, "an older operation", s.send("from before", `{}`).succeeds().FromJournal, true)
	equal(t, "body", s.send("private-1", deal).succeeds().body, done.body)
	equal(t, "resumed", s.resume(nil)["private-2"], "done: true")
	s.wantEffects(3)
}

func TestWithoutBodies(t *testing.T) {
	s := newSandbox(t, oncehttptest.Banked, h1)
	s.opts = []oncehttp.JournalOption{oncehttp.WithoutBodies()}
	s.restart()
	done := s.send("a", deal).succeeds()
	s.leavePending(s.request("b", deal))
	equal(t, "Close", s.journal.Close(), nil)
	equal(t, "a body is stored", strings.Contains(s.onDisk(), "applicant") || strings.Contains(s.onDisk(), "res_1"), false)

	s.restart()
	equal(t, "the server's replay", s.send("a", deal).succeeds().body, done.body)
	_ = s.send("b", edited).conflicts()
	equal(t, "Resume", s.resume(nil)["b"], "body not stored")
	s.send("b", deal).succeeds()
	s.wantEffects(2)
}
