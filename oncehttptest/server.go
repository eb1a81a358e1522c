package oncehttptest

import (
	"net/http"
	"net/http/httptest"
	"sync"
)

// A Server is an [API] listening on a loopback port. It is safe for concurrent
// use.
type Server struct {
	URL string // such as "http://127.0.0.1:51234", with no trailing slash
	*API

	server    *httptest.Server
	closeOnce sync.Once

	// Handlers hold the read lock, so that Close can wait for them. httptest
	// waits only for connections, which HTTP/2 handlers outlive.
	handlers sync.RWMutex
	closed   bool
}

// NewServer starts a server that speaks d over HTTP/1.1. The caller must close
// it. It panics on an unknown dialect.
func NewServer(d Dialect) *Server { return start(d, (*httptest.Server).Start) }

// NewTLSServer is like [NewServer], but speaks HTTP/2 over TLS.
// [Server.Client] trusts its certificate.
func NewTLSServer(d Dialect) *Server {
	return start(d, func(ts *httptest.Server) {
		ts.EnableHTTP2 = true
		ts.StartTLS()
	})
}

func start(d Dialect, listen func(*httptest.Server)) *Server {
	s := &Server{API: NewAPI(d)}
	s.server = httptest.NewUnstartedServer(http.HandlerFunc(s.serve))
	listen(s.server)
	s.URL = s.server.URL
	if t, ok := s.Client().Transport.(*http.Transport); ok {
		// With the default of 2, a long concurrent test runs out of ports.
		t.MaxIdleConnsPerHost = 256
	}
	return s
}

func (s *Server) serve(w http.ResponseWriter, r *http.Request) {
	s.handlers.RLock()
	defer s.handlers.RUnlock()
	if s.closed {
		hangUp()
	}
	s.ServeHTTP(w, r)
}

// Client returns a plain client for the server, the same one each time. It adds
// no keys. Close closes its idle connections.
func (s *Server) Client() *http.Client { return s.server.Client() }

// Close drops every connection, abandons held requests and slow commits, and
// waits for their handlers. The effects are then final, and can still be read.
// Further calls do nothing.
func (s *Server) Close() {
	s.closeOnce.Do(func() {
		close(s.closing)
		// This drops active connections too, which httptest would wait for. Its
		// only error is from a listener that is of no more use.
		_ = s.server.Config.Close()
		s.server.Close()

		s.handlers.Lock()
		defer s.handlers.Unlock()
		s.closed = true
	})
}
