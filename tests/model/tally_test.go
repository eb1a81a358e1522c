package model

import (
	"sync"
	"testing"
)

// A wayIn is something that histories must reach. Many steps do nothing unless a write
// is in the right state, so without a count the test could pass by never getting there.
type wayIn string

const (
	began                  wayIn = "a history began"
	finishedByResume       wayIn = "Resume finished a write"
	sentByReconcile        wayIn = "Reconcile sent a write"
	signedInWhileResuming  wayIn = "authorize fetched a token"
	correctedWhileResuming wayIn = "authorize corrected the write"
	foundBySearch          wayIn = "a lookup found a write"
	journalFailed          wayIn = "a write to the journal failed"
	abandoned              wayIn = "a write was abandoned"
	overturned             wayIn = "a write was overturned"
	moved                  wayIn = "a provider moved"
	rekeyed                wayIn = "a key was retired"
)

var waysIn = []wayIn{
	finishedByResume, sentByReconcile, signedInWhileResuming, correctedWhileResuming,
	foundBySearch, journalFailed, abandoned, overturned, moved, rekeyed,
}

// A tally counts how often histories took each way in.
type tally struct {
	mu     sync.Mutex
	counts map[wayIn]int
}

func (s *tally) add(way wayIn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.counts == nil {
		s.counts = map[wayIn]int{}
	}
	s.counts[way]++
}

func (s *tally) wantEveryWayIn(t *testing.T) {
	t.Log(s.counts)
	if s.counts[began] < 500 {
		return // So few histories may well miss one.
	}
	for _, way := range waysIn {
		if s.counts[way] == 0 {
			t.Errorf("there is no history in which %s", way)
		}
	}
}
