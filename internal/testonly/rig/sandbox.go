package rig

import (
	"bytes"
	"net/http"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

// A Sandbox is a rig on oncehttptest, with the matching profile.
type Sandbox struct {
	Rig
	*oncehttptest.Server
	Dialect oncehttptest.Dialect
}

// NewSandbox starts a sandbox that ends with the test.
func NewSandbox(t *testing.T, d oncehttptest.Dialect, p Protocol) *Sandbox {
	s := &Sandbox{Dialect: d}
	if p == H2 {
		s.Server = oncehttptest.NewTLSServer(d)
	} else {
		s.Server = oncehttptest.NewServer(d)
	}
	t.Cleanup(s.Close)
	s.Cfg.Profile, _ = profile.Lookup(string(d))
	s.Start(t, s.URL+d.Path(), s.Client().Transport)
	return s
}

// Pass moves the journal's clock and the server's.
func (s *Sandbox) Pass(d time.Duration) {
	s.Skew.Add(int64(d))
	s.Advance(d)
}

// WantEffects checks how many writes took effect.
func (s *Sandbox) WantEffects(n int) {
	s.T.Helper()
	Equal(s.T, "effects", s.EffectCount(), n)
}

// LeavePending makes a call that takes effect but ends in doubt.
func (s *Sandbox) LeavePending(req *http.Request) Reply {
	s.T.Helper()
	before := s.Cfg.Retry.MaxAttempts
	s.Attempts(1)
	defer s.Attempts(before)
	s.Inject(oncehttptest.ErrorAfterCommit)
	got := s.Do(req).Is(http.StatusBadGateway)
	Equal(s.T, "InDoubt", got.InDoubt, true)
	return got
}

// SendsNothing checks that no request arrives until the returned func is called.
func (s *Sandbox) SendsNothing() func() {
	before := s.Requests()
	return func() {
		s.T.Helper()
		Equal(s.T, "requests sent", s.Requests()-before, 0)
	}
}

// EachAPI runs test on a new sandbox of each dialect and protocol.
func EachAPI(t *testing.T, test func(*testing.T, *Sandbox)) {
	EachProtocol(t, func(t *testing.T, p Protocol) {
		for _, d := range oncehttptest.Dialects() {
			t.Run(string(d), func(t *testing.T) {
				t.Parallel()
				test(t, NewSandbox(t, d, p))
			})
		}
	})
}

// RefuseWhen makes the server refuse each body that holds marker.
func RefuseWhen(s *Sandbox, marker string, status int, code string) {
	s.SetCheck(func(_ *http.Request, body []byte) *oncehttptest.Refusal {
		if bytes.Contains(body, []byte(marker)) {
			return &oncehttptest.Refusal{Status: status, Code: code, Message: "no"}
		}
		return nil
	})
}
