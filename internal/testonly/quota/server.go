// Package quota has models of rate-limited APIs, and the batches that pacing must finish
// against them. They run on a simulated clock.
package quota

import (
	"math/rand/v2"
	"net/http"
	"sync"
	"time"
)

// A Server is an [http.RoundTripper] that answers as an API behind a limit would.
type Server struct {
	limit   Limit
	latency time.Duration
	started time.Time

	mu       sync.Mutex
	random   *rand.Rand
	working  int
	accepted int
	refused  int
}

// NewServer returns a server whose answers take about the given time. Half of it is spent
// on the network, and half on the work, which a refused request is spared.
func NewServer(limit Limit, latency time.Duration) *Server {
	return &Server{limit: limit, latency: latency, started: time.Now(), random: rand.New(rand.NewPCG(3, 4))}
}

// RoundTrip answers with a 201 or a refusal.
func (s *Server) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Body != nil {
		defer r.Body.Close()
	}
	resp := &http.Response{Header: http.Header{}, Body: http.NoBody, Request: r}
	s.spend(s.latency / 4)
	resp.StatusCode = s.admit(resp.Header)
	if resp.StatusCode == 0 {
		s.spend(s.latency / 2)
		s.finish()
		resp.StatusCode = http.StatusCreated
	}
	s.spend(s.latency / 4)
	return resp, nil
}

// spend sleeps for d, give or take a fifth, so that requests overtake one another.
func (s *Server) spend(d time.Duration) {
	s.mu.Lock()
	factor := 0.8 + 0.4*s.random.Float64()
	s.mu.Unlock()
	time.Sleep(time.Duration(factor * float64(d)))
}

func (s *Server) admit(h http.Header) (status int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	status = s.limit(Arrival{At: time.Since(s.started), Working: s.working, Header: h})
	if status == 0 {
		s.working++
	} else {
		s.refused++
	}
	return status
}

func (s *Server) finish() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.working--
	s.accepted++
}

// Counts returns how many requests have taken effect, and how many were refused.
func (s *Server) Counts() (accepted, refused int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.accepted, s.refused
}
