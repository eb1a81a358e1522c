package sqlite_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/sqlite"
)

// A census says what has become of the numbered records.
type census struct {
	whole        int
	placeholders int
	missing      int
}

func takeCensus(t *testing.T, path string, records int) census {
	t.Helper()
	s := openStore(t, path)
	defer s.Close()
	var c census
	for i := range records {
		want := numberedRecord(i)
		got, err := s.Get(t.Context(), want.ID)
		switch {
		case errors.Is(err, store.ErrNotFound):
			c.missing++
		case err != nil:
			t.Fatalf("Get of record %d: %v", i, err)
		case got.State == store.Pending && len(got.Data) == 0:
			c.placeholders++
		default:
			rig.Equal(t, "state", got.State, want.State)
			rig.SameText(t, "data", got.Data, want.Data)
			c.whole++
		}
	}
	return c
}

func repair(t *testing.T, path string) sqlite.RepairReport {
	t.Helper()
	before := read(t, path)
	report, err := sqlite.Repair(t.Context(), path)
	must(t, err)
	rig.SameText(t, "the copy", read(t, filepath.Join(report.Copy, "ops.db")), before)
	must(t, sqlite.Check(t.Context(), path))
	return report
}

func TestRepairAfterACheckpointThatStoppedHalfWayAndALostLog(t *testing.T) {
	for _, closedAfter := range []int{0, 400} {
		t.Run(fmt.Sprint("closed after ", closedAfter), func(t *testing.T) {
			const readerAt, records = 1000, 1500
			w := newWorld(t)
			fill(t, w.path, closedAfter)
			s := openStore(t, w.path)
			for i := closedAfter; i < records; i++ {
				if i == readerAt {
					w.start().do("lock " + w.path + "\tBEGIN; SELECT * FROM operations")
				}
				must(t, s.Put(t.Context(), numberedRecord(i), 0))
			}
			w.shell(w.path, "PRAGMA wal_checkpoint(PASSIVE)")
			torn := read(t, w.path)
			if len(torn)%pageSize == 0 {
				torn = append(torn, 0) // The store's own checkpoint would have kept the mark.
			}

			var held int
			for i := range records {
				if bytes.Contains(torn, numberedRecord(i).Data) {
					held++
				}
			}
			rig.AtLeast(t, "records that reached the file", held, readerAt-50)

			path := w.journalOf(torn)
			w.wantRefused(path, lostLog)
			report := repair(t, path)
			rig.Equal(t, "LogLost", report.LogLost, true)
			rig.Equal(t, "Newest", report.Newest.Unix(), numberedRecord(held-1).Updated.Unix())
			rig.Equal(t, "whole records", takeCensus(t, path, records).whole, held)
		})
	}
}

func TestRepairKeepsWhatADamagedLogStillHolds(t *testing.T) {
	w := newWorld(t)
	w.open(w.path).send(0, 20).kill()
	log := read(t, w.path+"-wal")
	log[len(log)*3/4] ^= 1
	must(t, os.WriteFile(w.path+"-wal", log, 0o600))

	report := repair(t, w.path)
	rig.Equal(t, "LogLost", report.LogLost, true)
	rig.SameText(t, "the copy of the log", read(t, filepath.Join(report.Copy, "ops.db-wal")), log)
	w.open(w.path).send(0, 10)
	w.wantEffects(20)
}

func TestRepairOfDamagedPages(t *testing.T) {
	const records = 600
	w := newWorld(t)
	good := fill(t, w.path, records)
	victim := numberedRecord(300).ID

	t.Run("an index is rebuilt", func(t *testing.T) {
		path := w.journalOf(zeroPageWith(t, good, victim, indexLeaf))
		rig.Equal(t, "LogLost", repair(t, path).LogLost, false)
		rig.Equal(t, "records", takeCensus(t, path, records), census{whole: records})
	})

	t.Run("rows are found without the root of their table", func(t *testing.T) {
		file := bytes.Clone(good)
		clear(file[pageSize : 2*pageSize])
		path := w.journalOf(file)
		repair(t, path)
		rig.Equal(t, "records", takeCensus(t, path, records), census{whole: records})
	})

	t.Run("lost rows leave placeholders", func(t *testing.T) {
		path := w.journalOf(zeroPageWith(t, good, victim, tableLeaf))
		repair(t, path)
		got := takeCensus(t, path, records)
		rig.Equal(t, "missing records", got.missing, 0)
		rig.AtLeast(t, "placeholders", got.placeholders, 1)
		rig.AtMost(t, "placeholders", got.placeholders, pageSize/200)
	})

	t.Run("a time that was damaged into the past is put right", func(t *testing.T) {
		want := numberedRecord(300).Updated
		file := bytes.Clone(good)
		for page := range slices.Chunk(file, pageSize) {
			at := bytes.Index(page, binary.BigEndian.AppendUint64(nil, uint64(want.UnixMicro())))
			if at >= 0 && page[0] == tableLeaf {
				page[at+1] = 0
			}
		}
		path := w.journalOf(file)
		repair(t, path)
		got, err := openStore(t, path).Get(t.Context(), victim)
		must(t, err)
		rig.Equal(t, "Updated", got.Updated.Unix(), want.Unix())
	})

	for name, file := range map[string][]byte{
		"rows are lost with their IDs": zeroPageWith(t, zeroPageWith(t, good, victim, tableLeaf), victim, indexLeaf),
		"half the file is gone":        good[:len(good)/pageSize/2*pageSize],
		"the header is gone":           slices.Concat(make([]byte, 100), good[100:]),
		"the schema is gone":           slices.Concat(good[:100], make([]byte, pageSize-100), good[pageSize:]),
	} {
		t.Run("a backup is needed if "+name, func(t *testing.T) {
			path := w.journalOf(file)
			_, err := sqlite.Repair(t.Context(), path)
			rig.ErrorContains(t, "Repair", err, "restore a backup")
			rig.SameText(t, "the file", read(t, path), file)
		})
	}
}

func TestRepairKeepsEveryPartOfARecordAndThePins(t *testing.T) {
	w := newWorld(t)
	s := openStore(t, w.path)
	pending := numberedRecord(0)
	pending.State = store.Pending
	pending.Tag = store.ID{7}
	pending.Data = bytes.Repeat([]byte("a long request "), 1000)
	must(t, s.Put(t.Context(), pending, 0))
	_, err := s.Pin(t.Context(), "salt", []byte("pepper"))
	must(t, errors.Join(err, s.Close()))
	path := w.journalOf(zeroPageWith(t, read(t, w.path), pending.ID, indexLeaf))

	repair(t, path)
	s = openStore(t, path)
	found, err := s.Find(t.Context(), pending.Tag)
	must(t, err)
	rig.DeepEqual(t, "records with the tag", found, []store.Record{pending})
	salt, err := s.Pin(t.Context(), "salt", nil)
	must(t, err)
	rig.SameText(t, "the pin", string(salt), "pepper")
}

func TestRepairLeavesASoundJournalAlone(t *testing.T) {
	w := newWorld(t)
	before := fill(t, w.path, 10)
	report, err := sqlite.Repair(t.Context(), w.path)
	must(t, err)
	rig.Equal(t, "the report", report, sqlite.RepairReport{})
	rig.SameText(t, "the file", read(t, w.path), before)
}

func TestRepairRefusesAJournalThatIsOpen(t *testing.T) {
	w := newWorld(t)
	path := w.journalOf(flipID(t, fill(t, w.path, 10), numberedRecord(3).ID, indexLeaf, 15))
	w.open(path)
	_, err := sqlite.Repair(t.Context(), path)
	rig.ErrorContains(t, "Repair", err, "a program has the journal open")
}
