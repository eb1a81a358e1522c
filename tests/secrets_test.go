package tests

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

func TestNoSecretReachesTheJournalLogsOrErrors(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		echo := func(w http.ResponseWriter, r *http.Request) {
			rig.Says(201, `{"you":"`+r.Header.Get("X-Api-Key")+`"}`, "Set-Cookie", "id=SECRET-set", "X-Echo", r.Header.Get("Acme"),
				"Location", "/1?signature=SECRET-location&page=2")(w, r)
		}
		s := rig.NewScript(t, p, echo, rig.Says(409, `{"code":"idempotency_key_reused","key":"SECRET-header"}`), rig.Drops)
		var said bytes.Buffer
		wire := s.Base
		s.Base = rig.RoundTripFunc(func(r *http.Request) (*http.Response, error) {
			resp, err := wire.RoundTrip(r)
			if err != nil {
				err = fmt.Errorf("%s with %s: %w", r.URL, r.Header.Get("Authorization"), err)
			}
			return resp, err
		})
		s.Configure(func(c *oncehttp.Config) {
			c.Secrets = []string{"acme", "code"}
			c.Retry.MaxAttempts = 2
			c.Scope = func(r *http.Request) string { return r.Header.Get("X-Api-Key") }
			c.Logger = slog.New(slog.NewTextHandler(&said, &slog.HandlerOptions{Level: slog.LevelDebug}))
			c.Hooks = []oncehttp.Hooks{{OnOutcome: func(_ context.Context, o oncehttp.Outcome) { fmt.Fprintf(&said, "%+v\n", o) }}}
		})
		s.Target = strings.Replace(s.Target, "://", "://user:SECRET-password@", 1) + "?api_key=SECRET%2Bquery&code=SECRET-own&token=SECRET&mode=visible"
		for _, name := range []string{"done", "conflict", "pending"} {
			resp, err := s.Transport().RoundTrip(s.Request(name, rig.Deal,
				"Authorization", "Bearer SECRET-bearer", "X-API-Key", "SECRET-header", "Cookie", "a=1; session=SECRET-cookie",
				"Acme", "SECRET-custom", "X-Auth-Token", "SECRET-guessed", "Ocp-Apim-Subscription-Key", "SECRET-azure"))
			if conflict, ok := errors.AsType[*oncehttp.ConflictError](err); ok {
				said.Write(conflict.Body)
			} else if resp != nil {
				_ = resp.Body.Close()
			}
			fmt.Fprintln(&said, err)
		}
		rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Pending: 1, Done: 1, Rejected: 1})
		rig.Equal(t, "the server got them", s.Requests()[0].URL.Query().Get("api_key"), "SECRET+query")
		rig.Equal(t, "Close", s.Journal.Close(), nil)
		for where, text := range map[string]string{"journal": s.OnDisk(), "logs and errors": said.String()} {
			rig.Contains(t, where, text, "mode=visible")
			rig.NotContains(t, where, text, "SECRET")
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
		s := rig.NewScript(t, rig.H1, rig.Says(401, `{"bad":"`+tc.echo+`"}`))
		req := s.Request("a", rig.Deal)
		wire := s.Base
		if tc.inBase {
			s.Base = rig.RoundTripFunc(func(r *http.Request) (*http.Response, error) {
				r = r.Clone(r.Context())
				tc.sign(r)
				return wire.RoundTrip(r)
			})
			s.Restart()
		} else {
			tc.sign(req)
		}
		rig.Contains(t, name+": the answer", s.Do(req).Is(401).Body, tc.echo)
		rig.NotContains(t, name+": the journal", s.OnDisk(), "SECRET")
	}
}

func TestVirtualHostsAreOtherCallers(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(201, "first"), rig.Says(201, "second"))
	s.Declare(profile.Generic())
	for _, tc := range [][2]string{{"a.test", "first"}, {"b.test", "second"}, {"a.test", "first"}} {
		req := s.Request("a", rig.Deal)
		req.Host = tc[0]
		rig.Equal(t, tc[0], s.Do(req).Succeeds().Body, tc[1])
	}
}

func TestAccountHeadersTellCallersApart(t *testing.T) {
	for _, header := range []string{"Stripe-Account", "X-Tenant-Id", "Cookie", "X-Session"} {
		s := rig.NewScript(t, rig.H1, rig.Says(201, "first"), rig.Says(201, "second"))
		s.Declare(profile.Generic())
		s.Send("a", rig.Deal, header, "one", "X-Request-Id", "1").Succeeds()
		rig.Equal(t, header, s.Send("a", rig.Deal, header, "two").Succeeds().Body, "second")
		rig.Equal(t, header, s.Send("a", rig.Deal, header, "one", "X-Request-Id", "2").Succeeds().Body, "first")
	}
}

func TestRequestBodyLeavesTheFileOnceSettled(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	body := `"` + strings.Repeat("IBAN-DE89 ", 5000) + `"`
	s.LeavePending(s.Request("a", body))
	rig.Equal(t, "Close", s.Journal.Close(), nil)
	rig.Contains(t, "the journal while it is pending", s.OnDisk(), "IBAN")
	s.Restart()
	s.Send("a", body).Succeeds()
	rig.Equal(t, "Close", s.Journal.Close(), nil)
	rig.NotContains(t, "the journal once it is done", s.OnDisk(), "IBAN")
}

func TestEncryption(t *testing.T) {
	key := bytes.Repeat([]byte{7}, 32)
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	s.Send("from before", `{}`).Succeeds()
	s.Opts = []oncehttp.JournalOption{oncehttp.WithEncryption(key)}
	s.Restart()
	done := s.Send("private-1", rig.Deal).Succeeds()
	s.LeavePending(s.Request("private-2", rig.Deal))
	rig.Equal(t, "Close", s.Journal.Close(), nil)
	rig.NotContains(t, "the journal", s.OnDisk(), "private", "applicant", "res_2")

	for want, opts := range map[string][]oncehttp.JournalOption{
		"the encryption key is wrong": {oncehttp.WithEncryption(make([]byte, 32))},
		"no encryption key was given": nil,
	} {
		_, err := oncehttp.OpenJournal(s.Path, opts...)
		rig.ErrorIs(t, "OpenJournal", err, oncehttp.ErrJournal)
		rig.Reply{T: t, Err: err}.FailsPlainly(want)
	}

	s.Restart()
	rig.Equal(t, "an older operation", s.Send("from before", `{}`).Succeeds().FromJournal, true)
	rig.Equal(t, "body", s.Send("private-1", rig.Deal).Succeeds().Body, done.Body)
	rig.Equal(t, "resumed", s.Resume(nil)["private-2"], "done: true")
	s.WantEffects(3)
}

func TestWithoutBodies(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Banked, rig.H1)
	s.Opts = []oncehttp.JournalOption{oncehttp.WithoutBodies()}
	s.Restart()
	done := s.Send("a", rig.Deal).Succeeds()
	s.LeavePending(s.Request("b", rig.Deal))
	rig.Equal(t, "Close", s.Journal.Close(), nil)
	rig.NotContains(t, "the journal", s.OnDisk(), "applicant", "res_1")

	s.Restart()
	rig.Equal(t, "the server's replay", s.Send("a", rig.Deal).Succeeds().Body, done.Body)
	_ = s.Send("b", rig.Edited).Conflicts()
	rig.Equal(t, "Resume", s.Resume(nil)["b"], "body not stored")
	s.Send("b", rig.Deal).Succeeds()
	s.WantEffects(2)
}
