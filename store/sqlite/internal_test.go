package sqlite

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/store"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openNew(t *testing.T) *Store {
	s, err := Open(filepath.Join(t.TempDir(), "ops.db"))
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	return s
}

func TestListingPendingRecordsVisitsNoOthers(t *testing.T) {
	steps, err := collect(openNew(t).side, func(r row) string { return r.text(3) },
		"EXPLAIN QUERY PLAN "+listPendingSQL, int64(0), "pending", int64(100))
	check(t, err)
	const want = "SEARCH pending USING INTEGER PRIMARY KEY (rowid>?); SEARCH operations USING INTEGER PRIMARY KEY (rowid=?)"
	if got := strings.Join(steps, "; "); got != want {
		t.Errorf("the plan is %q, want %q", got, want)
	}
}

func TestTheMarkOutlastsCheckpoints(t *testing.T) {
	s := openNew(t)
	var n byte
	put := func(size int) {
		n++
		check(t, s.Put(t.Context(), store.Record{ID: store.ID{n}, Revision: 1, State: store.Pending, Held: true, Data: make([]byte, size)}, 0))
	}
	wantGrownAndMarked := func(size int64) {
		t.Helper()
		info, err := os.Stat(s.path)
		check(t, err)
		if info.Size() < size || !marked(info.Size()) {
			t.Fatalf("the file has %d bytes, want %d or more and a mark", info.Size(), size)
		}
	}
	put(1 << 20)
	s.checkpoint()
	wantGrownAndMarked(1 << 20)

	put(1 << 20)
	check(t, s.moveBulk())
	wantGrownAndMarked(2 << 20)

	// A reader stops the last step short of the last key, after it has grown the file.
	put(1 << 20)
	check(t, s.brake.transact("BEGIN", func() error {
		check(t, s.brake.script("SELECT * FROM pins"))
		put(1)
		return s.moveRest()
	}))
	wantGrownAndMarked(3 << 20)

	verdict, err := s.side.first("PRAGMA integrity_check")
	check(t, err)
	if got := verdict.text(0); got != "ok" {
		t.Errorf("integrity_check says %q, want ok", got)
	}
}

// No checkpoint would remove such a mark, and the whole file would be refused.
func TestTheFileIsNotMarkedWhileTheLogHasNothingToMove(t *testing.T) {
	s := openNew(t)
	check(t, s.moveRest())
	check(t, s.main.script("PRAGMA query_only = ON")) // stands for a kill before the next write
	if err := s.secure(); err == nil {
		t.Fatal("secure did not write to the log")
	}
	info, err := os.Stat(s.path)
	check(t, err)
	if marked(info.Size()) {
		t.Errorf("the file has %d bytes, want whole pages and no mark", info.Size())
	}
}
