package memory_test

import (
	"encoding/binary"
	"fmt"
	"testing"

	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/memory"
	"github.com/oncehttp/oncehttp/store/storetest"
)

func TestConformance(t *testing.T) {
	storetest.Run(t, func(*testing.T) func() store.Store {
		s := memory.New()
		return func() store.Store { return s.Handle() }
	})
}

func record(n int, state store.State) store.Record {
	rec := store.Record{Revision: 1, State: state, Name: "name", Key: "key"}
	binary.BigEndian.PutUint64(rec.ID[:], uint64(n))
	return rec
}

func TestOnlyTheDataIsCopied(t *testing.T) {
	s := memory.New()
	ctx := t.Context()
	rec := record(1, store.Pending)
	rec.Data = make([]byte, 100)
	var prev store.Revision
	n := testing.AllocsPerRun(100, func() {
		rec.Revision++
		if err := s.Put(ctx, rec, prev); err != nil {
			t.Fatal(err)
		}
		got, _ := s.Get(ctx, rec.ID)
		prev = got.Revision
	})
	if n > 2 {
		t.Errorf("a Put and a Get allocate %v times, want once each", n)
	}
}

// BenchmarkListPending lists ten pending records among many that are settled.
func BenchmarkListPending(b *testing.B) {
	for _, size := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint("records=", size), func(b *testing.B) {
			s := memory.New()
			for i := range size {
				rec := record(i, store.Done)
				if i%(size/10) == 0 {
					rec.State = store.Pending
				}
				if err := s.Put(b.Context(), rec, 0); err != nil {
					b.Fatal(err)
				}
			}
			for b.Loop() {
				if recs, _, err := s.List(b.Context(), store.Pending, "", 100); len(recs) != 10 {
					b.Fatalf("%d records and error %v, want 10", len(recs), err)
				}
			}
		})
	}
}
