// Package dialects tries profiles against servers written from their providers' own
// descriptions. The servers share nothing with the profiles, and count their effects.
package dialects

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const day = 24 * time.Hour

type request struct {
	method, path, body string
	header             http.Header
	at                 time.Time // by the server's clock, which is also the journal's
}

type response struct {
	status int
	body   string
	header map[string]string
}

// A provider answers one request.
type provider func(*server, request) response

// A server has a provider's state, and the faults of the network in front of it.
type server struct {
	mu       sync.Mutex
	requests []request
	effects  int
	kept     map[string]record
	lose     int        // how many answers to drop
	slow     int        // how many repeats find the next write still at work
	script   []response // given before the provider is asked
}

type record struct {
	request
	answer response
	slow   int
}

// How a request stands to what is kept under its key.
type standing int

const (
	fresh standing = iota
	working
	changed
	repeated
)

// look returns the first answer under a key that is younger than window.
func (s *server) look(key string, r request, window time.Duration) (standing, response) {
	first, ok := s.kept[key]
	switch {
	case !ok || r.at.Sub(first.at) > window:
		return fresh, response{}
	case first.body != r.body:
		return changed, first.answer
	case first.slow > 0:
		first.slow--
		s.kept[key] = first
		return working, response{}
	}
	return repeated, first.answer
}

// create has an effect, and answers with its number in place of the %d in format.
func (s *server) create(key string, r request, status int, format string) response {
	s.effects++
	return s.keep(key, r, response{status: status, body: fmt.Sprintf(format, s.effects)})
}

func (s *server) keep(key string, r request, answer response) response {
	if key != "" {
		s.kept[key] = record{r, answer, s.slow}
		s.slow = 0
	}
	return answer
}

// token answers a sign-in with a token that is never the same.
func (s *server) token() response {
	return response{status: http.StatusOK, body: fmt.Sprintf(`{"access_token":"token-%d"}`, len(s.requests))}
}

// A world is a client on a journal file, and one provider's server.
type world struct {
	rig.Rig
	server
	url string
}

func start(t *testing.T, p profile.Profile, answer provider, path string) *world {
	t.Parallel()
	w := &world{server: server{kept: map[string]record{}}}
	ts := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, in *http.Request) {
		r := request{in.Method, in.URL.Path, string(rig.Must(io.ReadAll(in.Body))), in.Header, w.Now()}
		resp, lost := w.serve(answer, r)
		if lost {
			panic(http.ErrAbortHandler)
		}
		out.Header().Set("Content-Type", "application/json")
		for name, value := range resp.header {
			out.Header().Set(name, value)
		}
		out.WriteHeader(resp.status)
		_, _ = io.WriteString(out, resp.body)
	}))
	t.Cleanup(ts.Close)
	w.url = ts.URL
	w.Cfg.Profile = p
	// On a connection that it has used before, net/http may resend by itself.
	w.Start(t, ts.URL+path, &http.Transport{DisableKeepAlives: true})
	return w
}

func (s *server) serve(answer provider, r request) (resp response, lost bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.requests = append(s.requests, r)
	if len(s.script) > 0 {
		resp = s.script[0]
		s.script = s.script[1:]
		return resp, false
	}
	lost = s.lose > 0
	s.lose = max(s.lose-1, 0)
	return answer(s, r), lost
}

func (s *server) set(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

// seen checks the server's counts, and returns the requests that it got.
func (w *world) seen(requests, effects int) []request {
	w.T.Helper()
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.requests) != requests || w.effects != effects {
		w.T.Fatalf("the server saw %d requests and had %d effects, want %d and %d", len(w.requests), w.effects, requests, effects)
	}
	return w.requests
}

func (w *world) at(path string) { w.Target = w.url + path }

func (w *world) wait(d time.Duration) { w.Skew.Add(int64(d)) }

// crash has the server take a write and its answer be lost. The process then restarts.
func (w *world) crash(req *http.Request) {
	w.T.Helper()
	w.set(func() { w.lose = 1 })
	w.Attempts(1)
	_ = w.Do(req).Fails(oncehttp.ErrInDoubt)
	w.Attempts(4)
	w.Restart()
}

// inDoubt checks for an error response that settles nothing.
func inDoubt(r rig.Reply, status int) {
	r.T.Helper()
	r.Is(status)
	if r.Done || !r.InDoubt {
		r.T.Fatalf("got %+v, want it in doubt", r.Result)
	}
}

// done checks for a write that took effect.
func done(r rig.Reply, status int) rig.Reply {
	r.T.Helper()
	rig.Equal(r.T, "Done", r.Is(status).Done, true)
	return r
}

// rejected checks for a write that surely had no effect.
func rejected(r rig.Reply, status int) {
	r.T.Helper()
	r.Is(status)
	if r.Done || r.InDoubt {
		r.T.Fatalf("got %+v, want it rejected", r.Result)
	}
}
