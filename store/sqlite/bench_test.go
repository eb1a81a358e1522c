package sqlite_test

import (
	"crypto/rand"
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/sqlite"
)

// BenchmarkListPending lists ten pending records among many that are settled.
func BenchmarkListPending(b *testing.B) {
	for _, size := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint("records=", size), func(b *testing.B) {
			path := filepath.Join(b.TempDir(), "ops.db")
			s, err := sqlite.Open(path)
			must(b, err)
			defer s.Close()
			must(b, execSQL(path, fmt.Sprintf(`
				WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n WHERE i < %d)
				INSERT INTO operations (id, revision, state, updated, name, key, data)
				SELECT unhex(format('%%032x', i)), 1, iif(i %% %[2]d, 'done', 'pending'), i, '', '', iif(i %% %[2]d, zeroblob(100), NULL) FROM n;
				INSERT INTO pending SELECT seq, zeroblob(100) FROM operations WHERE state = 'pending'`, size, size/10)))
			for b.Loop() {
				if recs, _, err := s.List(b.Context(), store.Pending, "", 100); len(recs) != 10 {
					b.Fatalf("%d records and error %v, want 10", len(recs), err)
				}
			}
		})
	}
}

// inParallel makes b.N calls, spread over this many callers.
func inParallel(b *testing.B, callers int, call func(i int) error) {
	var started atomic.Int64
	var wg sync.WaitGroup
	b.ReportAllocs()
	b.ResetTimer()
	for range callers {
		wg.Go(func() {
			for i := started.Add(1); i <= int64(b.N); i = started.Add(1) {
				if err := call(int(i)); err != nil {
					b.Error(err)
				}
			}
		})
	}
	wg.Wait()
	b.StopTimer()
}

// openFilled returns a journal that had these numbered records when it was opened.
func openFilled(b *testing.B, records int) *sqlite.Store {
	path := filepath.Join(b.TempDir(), "ops.db")
	s := openStore(b, path)
	for i := range records {
		must(b, s.Put(b.Context(), numberedRecord(i), 0))
	}
	must(b, s.Close())
	return openStore(b, path)
}

// BenchmarkOperation makes the calls of a new operation: its key, then its outcome.
// In a journal that already has many records, a new key costs a check of the index too.
func BenchmarkOperation(b *testing.B) {
	request := make([]byte, 1536)
	response := make([]byte, 400)
	key := strings.Repeat("k", 36)
	operate := func(s *sqlite.Store) error {
		rec := store.Record{Revision: 1 << 60, State: store.Pending, Held: true, Updated: time.Now(), Name: "batch-42", Key: key, Data: request}
		_, _ = rand.Read(rec.ID[:])
		if err := s.Put(b.Context(), rec, 0); err != nil {
			return err
		}
		rec.Revision = 1 << 61
		rec.State = store.Done
		rec.Held = false
		rec.Data = response
		return s.Put(b.Context(), rec, 1<<60)
	}
	for _, records := range []int{0, 20_000} {
		for _, callers := range []int{1, 64} {
			b.Run(fmt.Sprintf("records=%d/callers=%d", records, callers), func(b *testing.B) {
				s := openFilled(b, records)
				inParallel(b, callers, func(int) error { return operate(s) })
			})
		}
	}
}

// BenchmarkGet makes the one call of an operation that is already done.
func BenchmarkGet(b *testing.B) {
	const records = 20_000
	s := openFilled(b, records)
	ids := make([]store.ID, records)
	for i := range ids {
		ids[i] = numberedRecord(i).ID
	}
	for _, callers := range []int{1, 64} {
		b.Run(fmt.Sprint("callers=", callers), func(b *testing.B) {
			inParallel(b, callers, func(i int) error {
				_, err := s.Get(b.Context(), ids[i%records])
				return err
			})
		})
	}
}
