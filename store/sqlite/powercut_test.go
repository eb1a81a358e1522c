package sqlite

import (
	"bytes"
	"database/sql"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/oncehttp/oncehttp/store"
)

// A powerCut is what a disk may hold if the power fails at some moment. It is the worst
// case for the mark: all of the file is there, but of the log only what was synced.
type powerCut struct {
	file, log []byte
}

// recordPowerCuts returns a cut for the moment before each of the store's syncs, and
// for the moment after.
func recordPowerCuts(t *testing.T, s *Store) *[]powerCut {
	readFile := func(path string) []byte {
		content, err := os.ReadFile(path)
		check(t, err)
		return content
	}
	var cuts []powerCut
	syncedLog := readFile(s.path + logSuffix)
	cut := func() {
		// When the log starts over, SQLite syncs the new header by itself.
		if h := readFile(s.path + logSuffix)[:logHeaderSize]; !bytes.HasPrefix(syncedLog, h) {
			syncedLog = h
		}
		cuts = append(cuts, powerCut{file: readFile(s.path), log: syncedLog})
	}
	s.parts.sync = func(f *os.File) error {
		cut()
		if f == s.parts.log {
			syncedLog = readFile(s.path + logSuffix)
		}
		cut()
		return nil
	}
	return &cuts
}

func TestAPowerCutAfterACheckpointLeavesAJournalThatOpens(t *testing.T) {
	s := openNew(t)
	rec := store.Record{ID: store.ID{1}, Revision: 1, State: store.Pending, Held: true}
	check(t, s.Put(t.Context(), rec, 0))
	check(t, s.moveRest())
	cuts := recordPowerCuts(t, s)
	check(t, s.secure())
	if last := (*cuts)[len(*cuts)-1]; !marked(int64(len(last.file))) {
		t.Fatalf("the file has %d bytes at the last cut, want it marked", len(last.file))
	}

	for i, cut := range *cuts {
		path := filepath.Join(t.TempDir(), "ops.db")
		check(t, os.WriteFile(path, cut.file, privateFile))
		check(t, os.WriteFile(path+logSuffix, cut.log, privateFile))

		// Somebody looks at the journal first, and SQLite deletes the log afterwards.
		db, err := sql.Open("sqlite", path)
		check(t, err)
		_, err = db.Exec("SELECT * FROM operations")
		check(t, errors.Join(err, db.Close()))

		after, err := Open(path)
		if err != nil {
			t.Fatalf("after cut %d of %d: %v", i+1, len(*cuts), err)
		}
		_, err = after.Get(t.Context(), rec.ID)
		check(t, errors.Join(err, after.Close()))
	}
}
