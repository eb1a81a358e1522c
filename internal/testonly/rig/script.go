package rig

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
)

// A Protocol is what a test server speaks.
type Protocol string

// H1 is HTTP/1.1 in the clear, and H2 is HTTP/2 over TLS.
const (
	H1 Protocol = "HTTP1"
	H2 Protocol = "HTTP2"
)

// EachProtocol runs test on both protocols, and makes t parallel.
func EachProtocol(t *testing.T, test func(*testing.T, Protocol)) {
	t.Parallel()
	for _, p := range []Protocol{H1, H2} {
		t.Run(string(p), func(t *testing.T) { test(t, p) })
	}
}

// A Script is a rig on a server that answers with its steps in turn, the last for ever.
type Script struct {
	Rig
	Server *httptest.Server
	mu     sync.Mutex
	seen   []Seen
}

// Seen is a request as it arrived.
type Seen struct {
	*http.Request
	Key, Body string
}

// NewScript starts a script that ends with the test.
func NewScript(t *testing.T, p Protocol, steps ...http.HandlerFunc) *Script {
	s := new(Script)
	s.Server = Serve(t, p, func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return
		}
		s.mu.Lock()
		step := steps[min(len(s.seen), len(steps)-1)]
		s.seen = append(s.seen, Seen{Request: r, Key: r.Header.Get("Idempotency-Key"), Body: string(body)})
		s.mu.Unlock()
		step(w, r)
	})
	s.Start(t, s.Server.URL+"/v1/deals", s.Server.Client().Transport)
	return s
}

// Serve starts a server that ends with the test.
func Serve(t *testing.T, p Protocol, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewUnstartedServer(handler)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	if p == H2 {
		server.EnableHTTP2 = true
		server.StartTLS()
	} else {
		server.Start()
	}
	t.Cleanup(server.Close)
	return server
}

// Requests returns what has arrived, in order.
func (s *Script) Requests() []Seen {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.seen)
}

// WantSame checks for n requests with one key and the same bytes, and returns the first.
func (s *Script) WantSame(n int) Seen {
	s.T.Helper()
	all := s.Requests()
	if len(all) != n {
		s.T.Fatalf("the server saw %d requests, want %d", len(all), n)
	}
	for _, r := range all[1:] {
		Equal(s.T, "a repeat's key", r.Key, all[0].Key)
		SameText(s.T, "a repeat's body", r.Body, all[0].Body)
		Equal(s.T, "a repeat's Content-Type", r.Header.Get("Content-Type"), all[0].Header.Get("Content-Type"))
	}
	return all[0]
}

// Says answers with a status and a body. Header names and values come in turn.
func Says(status int, body string, header ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		for pair := range slices.Chunk(header, 2) {
			w.Header().Add(pair[0], pair[1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

// Created answers 201 with a deal.
var Created = Says(http.StatusCreated, `{"id":"deal_1"}`)

// Drops ends the exchange with no answer.
func Drops(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

// Hangs waits until the client gives up.
func Hangs(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }

// Begins sends the start of an answer, then does the next thing.
func Begins(start, next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		start(w, r)
		w.(http.Flusher).Flush()
		next(w, r)
	}
}

// WaitsFor answers once release is closed.
func WaitsFor(release <-chan struct{}, then http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-release:
			then(w, r)
		case <-r.Context().Done():
		}
	}
}

// A RoundTripFunc is a base transport made of a func.
type RoundTripFunc func(*http.Request) (*http.Response, error)

// RoundTrip calls f.
func (f RoundTripFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }
