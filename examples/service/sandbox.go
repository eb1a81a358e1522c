package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

// A sandbox plays the supplier. It is oncehttptest's API with no keys, which can also
// answer an order with 202 and a job.
type sandbox struct {
	*oncehttptest.API

	mu      sync.Mutex
	nextJob string            // how the next order's job will end, or "" for no job
	jobs    map[string]string // the answer for each job's path
}

func newSandbox() *sandbox {
	return &sandbox{API: oncehttptest.NewAPI(oncehttptest.Keyless), jobs: map[string]string{}}
}

// acceptNext gives the next order a job, which ends as "succeeded" or "failed", or stays "running".
func (s *sandbox) acceptNext(state string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.nextJob = state
}

func (s *sandbox) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	job, isJob := s.jobs[r.URL.Path]
	switch {
	case isJob:
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprint(w, job)
	case r.Method == http.MethodPost && s.nextJob != "":
		s.startJob(w, r)
	default:
		s.API.ServeHTTP(w, r)
	}
}

func (s *sandbox) startJob(w http.ResponseWriter, r *http.Request) {
	order := "null"
	if s.nextJob == "succeeded" {
		made := httptest.NewRecorder()
		s.API.ServeHTTP(made, r)
		order = made.Body.String()
	}
	path := fmt.Sprint("/v1/jobs/", len(s.jobs)+1)
	s.jobs[path] = fmt.Sprintf(`{"state":%q,"order":%s}`, s.nextJob, order)
	s.nextJob = ""
	w.Header().Set("Location", path)
	w.WriteHeader(http.StatusAccepted)
}
