package memory

import (
	"testing"

	"github.com/oncehttp/oncehttp/store"
)

func TestListingPendingRecordsVisitsNoOthers(t *testing.T) {
	s := New()
	put := func(id byte, state store.State, prev store.Revision) {
		if err := s.Put(t.Context(), store.Record{ID: store.ID{id}, Revision: prev + 1, State: state}, prev); err != nil {
			t.Fatal(err)
		}
	}
	put(1, store.Pending, 0)
	put(2, store.Pending, 0)
	put(2, store.Done, 1)
	s.ordered[1] = nil // a visit would panic
	if recs, _, err := s.List(t.Context(), store.Pending, "", 10); len(recs) != 1 || len(s.pending) != 1 {
		t.Errorf("listed %d records of %d, error %v; want 1 of 1", len(recs), len(s.pending), err)
	}
}
