package sqlite_test

import (
	"crypto/rand"
	"errors"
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
					b.Fatalf("%d records, error %v", len(recs), err)
				}
			}
		})
	}
}

// BenchmarkOperation makes the calls of a new operation: its key, then its outcome.
func BenchmarkOperation(b *testing.B) {
	request, response, key := make([]byte, 1536), make([]byte, 400), strings.Repeat("k", 36)
	operate := func(s *sqlite.Store) error {
		rec := store.Record{Revision: 1 << 60, State: store.Pending, Held: true, Updated: time.Now(), Name: "batch-42", Key: key, Data: request}
		_, _ = rand.Read(rec.ID[:])
		claimed := s.Put(b.Context(), rec, 0)
		rec.Revision, rec.State, rec.Held, rec.Data = 1<<61, store.Done, false, response
		return errors.Join(claimed, s.Put(b.Context(), rec, 1<<60))
	}
	for _, callers := range []int{1, 64} {
		b.Run(fmt.Sprint("callers=", callers), func(b *testing.B) {
			s, err := sqlite.Open(filepath.Join(b.TempDir(), "ops.db"))
			must(b, err)
			defer s.Close()
			var started atomic.Int64
			var wg sync.WaitGroup
			b.ReportAllocs()
			b.ResetTimer()
			for range callers {
				wg.Go(func() {
					for started.Add(1) <= int64(b.N) {
						if err := operate(s); err != nil {
							b.Error(err)
						}
					}
				})
			}
			wg.Wait()
		})
	}
}
