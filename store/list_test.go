package store_test

import (
	"crypto/rand"
	"fmt"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/oncehttp/oncehttp/internal/testonly/pgtest"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/memory"
	"github.com/oncehttp/oncehttp/store/postgres"
	"github.com/oncehttp/oncehttp/store/sqlite"
)

const pageSize = 64

// BenchmarkListAndRewrite goes through a journal as a change of its encryption key does.
// It reports how far the live heap grew meanwhile, which must not depend on the size.
func BenchmarkListAndRewrite(b *testing.B) {
	for _, kind := range []struct {
		name string
		open func(b *testing.B) store.Store
	}{
		{"memory", func(*testing.B) store.Store { return memory.New() }},
		{"sqlite", func(b *testing.B) store.Store { return rig.Must(sqlite.Open(filepath.Join(b.TempDir(), "ops.db"))) }},
		{"postgres", func(b *testing.B) store.Store { return rig.Must(postgres.Open(b.Context(), pgtest.DSN(b))) }},
	} {
		for _, pages := range []int{200, 2000} {
			b.Run(fmt.Sprintf("%s/records=%d", kind.name, pages*pageSize), func(b *testing.B) {
				s := kind.open(b)
				defer s.Close()
				for range pages {
					putAll(b, s, newPage())
				}
				var growth int64
				for b.Loop() {
					growth = max(growth, listAndRewrite(b, s, pages*pageSize))
				}
				b.ReportMetric(float64(growth)/1024, "heap-growth-KiB")
			})
		}
	}
}

func newPage() []store.Record {
	page := make([]store.Record, pageSize)
	for i := range page {
		page[i] = store.Record{State: store.Done, Updated: time.Now(), Data: make([]byte, 500)}
		_, _ = rand.Read(page[i].ID[:]) // It never fails.
	}
	return page
}

// putAll stores the next revision of each record.
func putAll(b *testing.B, s store.Store, page []store.Record) {
	var puts errgroup.Group
	for _, rec := range page {
		prev := rec.Revision
		rec.Revision++
		puts.Go(func() error { return s.Put(b.Context(), rec, prev) })
	}
	rig.NoError(b, "Put", puts.Wait())
}

func listAndRewrite(b *testing.B, s store.Store, records int) (growth int64) {
	before := liveHeap()
	var listed int
	var cursor string
	for {
		page, next, err := s.List(b.Context(), "", cursor, pageSize)
		rig.NoError(b, "List", err)
		putAll(b, s, page)
		listed += len(page)
		if listed%(records/10) == 0 {
			growth = max(growth, liveHeap()-before)
		}
		if next == "" {
			rig.Equal(b, "records listed", listed, records)
			return growth
		}
		cursor = next
	}
}

func liveHeap() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
