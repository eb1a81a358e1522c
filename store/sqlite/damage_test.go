package sqlite_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/sqlite"
)

const pageSize = 4096

// Where a new journal has these, counting pages from zero.
const (
	settledIndexPage = 5
	pinsPage         = 6
)

// The first byte of a page says what kind it is.
const (
	indexLeaf = 0x0a
	tableLeaf = 0x0d
)

func read(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return content
}

// journalOf returns the path of a new journal with this content.
func (w *world) journalOf(content []byte) string {
	path := w.elsewhere()
	must(w, os.WriteFile(path, content, 0o600))
	return path
}

// fill stores the first n numbered records, and returns the closed journal's file.
func fill(t *testing.T, path string, n int) []byte {
	t.Helper()
	s := openStore(t, path)
	for i := range n {
		must(t, s.Put(t.Context(), numberedRecord(i), 0))
	}
	must(t, s.Close())
	return read(t, path)
}

// flipID changes one bit of a record's ID, where it is on a page of this kind.
func flipID(t *testing.T, file []byte, id store.ID, kind byte, at int) []byte {
	t.Helper()
	file = bytes.Clone(file)
	for page := range slices.Chunk(file, pageSize) {
		if i := bytes.Index(page, id[:]); i >= 0 && page[0] == kind {
			page[i+at] ^= 0x80
			return file
		}
	}
	t.Fatalf("no page of kind %d has the ID %x", kind, id)
	return nil
}

// zeroPageWith wipes the page of this kind that has a record's ID.
func zeroPageWith(t *testing.T, file []byte, id store.ID, kind byte) []byte {
	t.Helper()
	file = bytes.Clone(file)
	for page := range slices.Chunk(file, pageSize) {
		if page[0] == kind && bytes.Contains(page, id[:]) {
			clear(page)
			return file
		}
	}
	t.Fatalf("no page of kind %d has the ID %x", kind, id)
	return nil
}

// damages returns a journal's file spoilt in many ways, by name. Older is the same
// file at an earlier time.
func damages(good, older []byte) map[string][]byte {
	random := rand.New(rand.NewPCG(3, 4))
	spoilt := map[string][]byte{}
	spoil := func(name string, change func(file []byte)) {
		file := bytes.Clone(good)
		change(file)
		if !bytes.Equal(file, good) {
			spoilt[name] = file
		}
	}
	pages := len(good) / pageSize
	for n := range pages {
		page := func(file []byte) []byte { return file[n*pageSize:][:pageSize] }
		spoil(fmt.Sprint("zeroed page ", n), func(file []byte) { clear(page(file)) })
		spoil(fmt.Sprint("torn page ", n), func(file []byte) { clear(page(file)[pageSize/2:]) })
		spoil(fmt.Sprint("misplaced page ", n), func(file []byte) {
			copy(page(file), good[random.IntN(pages)*pageSize:])
		})
		if n*pageSize < len(older) {
			spoil(fmt.Sprint("stale page ", n), func(file []byte) { copy(page(file), page(older)) })
		}
		spoil(fmt.Sprint("cell lost from page ", n), func(file []byte) { page(file)[4]-- })
		spoil(fmt.Sprint("bit flipped at the start of page ", n), func(file []byte) {
			page(file)[random.IntN(32)] ^= 1 << random.IntN(8)
		})
		spoil(fmt.Sprint("bit flipped at the end of page ", n), func(file []byte) {
			page(file)[pageSize-1-random.IntN(400)] ^= 1 << random.IntN(8)
		})
		if n%4 == 1 {
			spoilt[fmt.Sprint("cut at page ", n)] = good[:n*pageSize]
		}
	}
	return spoilt
}

// rerun makes the first n operations again, if the journal at path opens. It returns
// how many of them failed, each of which must have been for the journal's sake.
func (w *world) rerun(path, what string, n int) (failed int) {
	w.Helper()
	journal, client, err := openClient(path)
	if err != nil {
		rig.ErrorIs(w, what+": the error of opening", err, oncehttp.ErrJournal)
		return n
	}
	defer journal.Close()
	for i := range n {
		if err := post(w.Context(), client, w.api, strconv.Itoa(i)); err != nil {
			// Pins have no checksum. One that has changed its value makes the caller's
			// credentials look like a stranger's, and the call then ends unsent, in doubt.
			isChangedPin := strings.HasSuffix(what, fmt.Sprint(" page ", pinsPage)) && errors.Is(err, oncehttp.ErrInDoubt)
			if !isChangedPin {
				rig.ErrorIs(w, what+": the error of a call", err, oncehttp.ErrJournal)
			}
			failed++
		}
	}
	for _, err := range journal.List(w.Context(), oncehttp.Filter{}) {
		if err != nil {
			rig.ErrorIs(w, what+": the error of List", err, oncehttp.ErrJournal)
		}
	}
	if got := w.effects(); got != n {
		w.Fatalf("%s: %d effects, want %d", what, got, n)
	}
	return failed
}

func TestNoDamageToTheFileSendsAnOperationAgain(t *testing.T) {
	const ops = 40
	w := newWorld(t)
	w.open(w.path).send(0, ops/2).do("close")
	older := read(t, w.path)
	w.open(w.path).send(ops/2, ops).do("close")
	spoilt := damages(read(t, w.path), older)

	var noticed, mended int
	for _, name := range slices.Sorted(maps.Keys(spoilt)) {
		path := w.journalOf(spoilt[name])
		if w.rerun(path, name, ops) == 0 {
			continue
		}
		noticed++

		// A repair may refuse, or leave records that cannot be read. But whatever it
		// leaves must still send nothing again.
		report, err := sqlite.Repair(t.Context(), path)
		if err != nil {
			continue
		}
		rig.Equal(t, name+": LogLost", report.LogLost, false)
		rig.NoError(t, name+": Check after Repair", sqlite.Check(t.Context(), path))
		if w.rerun(path, "repaired: "+name, ops) == 0 {
			mended++
		}
	}
	t.Logf("of %d damaged files, %d failed a call, and a repair made %d of those whole", len(spoilt), noticed, mended)
	rig.AtLeast(t, "damaged files that failed a call", noticed, len(spoilt)/4)
	rig.AtLeast(t, "files that a repair made whole", mended, 5)
}

// A journal this large is not read through at Open, so each call must notice for itself.
func TestAWrongIndexEntryOfAnOldRecordIsNotTakenForAbsence(t *testing.T) {
	const records = 5200
	w := newWorld(t)
	good := fill(t, w.path, records)
	old := numberedRecord(7)

	for _, at := range []int{0, 8, 15} {
		s := openStore(t, w.journalOf(flipID(t, good, old.ID, indexLeaf, at)))
		_, err := s.Get(t.Context(), old.ID)
		rig.ErrorContains(t, "Get", err, "damaged", "journal check --repair")
		rig.ErrorContains(t, "Put", s.Put(t.Context(), old, 0), "damaged")

		// A wrong entry may also hide those next to it.
		for i := range records {
			_, err := s.Get(t.Context(), numberedRecord(i).ID)
			rig.NotErrorIs(t, fmt.Sprint("Get of record ", i), err, store.ErrNotFound)
		}
	}

	s := openStore(t, w.path)
	_, err := s.Get(t.Context(), numberedRecord(records).ID)
	rig.ErrorIs(t, "Get of a new record in a sound journal", err, store.ErrNotFound)
	rig.NoError(t, "Put of it", s.Put(t.Context(), numberedRecord(records), 0))
}

func TestAJournalWithABadIndexStillAnswersForWhatItFinds(t *testing.T) {
	w := newWorld(t)
	lost, found := numberedRecord(3), numberedRecord(4)
	s := openStore(t, w.journalOf(flipID(t, fill(t, w.path, 10), lost.ID, indexLeaf, 15)))

	rig.ErrorContains(t, "Put of the lost record", s.Put(t.Context(), lost, 0), "an index disagrees")
	rig.ErrorContains(t, "Put of a new record", s.Put(t.Context(), numberedRecord(10), 0), "an index disagrees")
	_, err := s.Find(t.Context(), store.ID{1})
	rig.ErrorContains(t, "Find", err, "an index disagrees")
	rig.ErrorContains(t, "Scrub", s.Scrub(t.Context()), "an index disagrees")

	rig.ErrorIs(t, "Put of a record that is there", s.Put(t.Context(), found, 0), store.ErrStale)
	got, err := s.Get(t.Context(), found.ID)
	must(t, err)
	rig.SameText(t, "its data", got.Data, found.Data)
}

// A caller that is told "stale" reads and tries again, so that answer must not be given
// for a write that fails while Get shows no cause. Triggers make the two disagree here.
func TestAWriteThatFailsForNoVisibleCauseIsNotStale(t *testing.T) {
	w := newWorld(t)
	w.open(w.path).send(0, 1).do("close")
	for _, event := range []string{"INSERT", "UPDATE", "DELETE"} {
		must(t, execSQL(w.path, "CREATE TRIGGER ignore_"+event+" BEFORE "+event+" ON operations BEGIN SELECT raise(IGNORE); END"))
	}
	w.open(w.path).fails("send 1", "an index disagrees")
	w.wantEffects(1)

	s := openStore(t, w.path)
	recs, _, err := s.List(t.Context(), "", "", 1)
	must(t, err)
	rec := recs[0]
	rig.ErrorContains(t, "Put", s.Put(t.Context(), rec, rec.Revision), "an index disagrees")
	rig.ErrorContains(t, "Delete", s.Delete(t.Context(), rec.ID, rec.Revision), "an index disagrees")
}

func TestADamagedIndexPrunesNoRecordThatMustStay(t *testing.T) {
	w := newWorld(t)
	s := openStore(t, w.path)
	must(t, s.Put(t.Context(), numberedRecord(0), 0))
	must(t, s.Close())
	older := read(t, w.path)

	s = openStore(t, w.path)
	reopened := heldRecord(0)
	reopened.Revision++
	must(t, s.Put(t.Context(), reopened, 1))
	must(t, s.Close())

	// The index of settled records goes back to when it listed this one.
	file := read(t, w.path)
	copy(file[settledIndexPage*pageSize:][:pageSize], older[settledIndexPage*pageSize:])
	s = openStore(t, w.journalOf(file))
	_, err := s.Prune(t.Context(), time.Now(), 10)
	rig.ErrorContains(t, "Prune", err, "an index disagrees")
	_, err = s.Get(t.Context(), reopened.ID)
	rig.NoError(t, "Get", err)
}

func TestAJournalThatLostAPinIsRefused(t *testing.T) {
	w := newWorld(t)
	w.open(w.path).send(0, 1).do("close")
	file := read(t, w.path)
	file[pinsPage*pageSize+4]-- // This byte counts the page's entries.
	path := w.journalOf(file)
	w.wantRefused(path, "damaged")
	_, err := sqlite.Repair(t.Context(), path)
	rig.ErrorContains(t, "Repair", err, "cannot be mended", "restore a backup")
}

func TestALogThatIsDamagedWhereItWasSyncedIsRefused(t *testing.T) {
	flip := func(at func(size int) int) func([]byte) []byte {
		return func(log []byte) []byte {
			log[at(len(log))] ^= 1
			return log
		}
	}
	for name, spoil := range map[string]func(log []byte) []byte{
		"a bit of the salt":        flip(func(int) int { return 17 }),
		"a bit of the first frame": flip(func(int) int { return 100 }),
		"a bit in the middle":      flip(func(size int) int { return size / 2 }),
		"cut in half":              func(log []byte) []byte { return log[:len(log)/2] },
		"cut to its header":        func(log []byte) []byte { return log[:32] },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.open(w.path).send(0, 10).kill()
			good := read(t, w.path+"-wal")
			must(t, os.WriteFile(w.path+"-wal", spoil(bytes.Clone(good)), 0o600))
			w.wantRefused(w.path, lostLog)
			rig.ErrorContains(t, "Check", sqlite.Check(t.Context(), w.path), lostLog)

			must(t, os.WriteFile(w.path+"-wal", good, 0o600))
			w.wantWhole(w.path, 10)
		})
	}
}

// A power cut may do this, and no request has relied on that part of the log.
func TestALogThatIsDamagedAfterItsLastSyncOpens(t *testing.T) {
	w := newWorld(t)
	w.open(w.path).send(0, 10).kill()
	log := read(t, w.path+"-wal")
	must(t, os.WriteFile(w.path+"-wal", log[:len(log)-100], 0o600))
	w.wantWhole(w.path, 10)
}

func TestCheckPassesSoundJournalsAndChangesNothing(t *testing.T) {
	w := newWorld(t)
	p := w.open(w.path).send(0, 3)
	rig.NoError(t, "Check of a journal in use", sqlite.Check(t.Context(), w.path))
	p.send(3, 4).kill()

	file, log := read(t, w.path), read(t, w.path+"-wal")
	rig.NoError(t, "Check after a kill", sqlite.Check(t.Context(), w.path))
	rig.SameText(t, "the file", read(t, w.path), file)
	rig.SameText(t, "the log", read(t, w.path+"-wal"), log)

	w.wantWhole(w.path, 4)
	rig.NoError(t, "Check of a closed journal", sqlite.Check(t.Context(), w.path))
	_, err := os.Stat(w.path + "-wal")
	rig.ErrorIs(t, "a look for the log", err, os.ErrNotExist)

	released, err := filepath.Glob("../../tests/testdata/upgrade/*/*.db")
	must(t, err)
	rig.AtLeast(t, "released journals", len(released), 2)
	for _, path := range released {
		rig.NoError(t, "Check of "+path, sqlite.Check(t.Context(), w.journalOf(read(t, path))))
	}

	missing := w.elsewhere()
	rig.ErrorIs(t, "Check of no journal", sqlite.Check(t.Context(), missing), os.ErrNotExist)
	_, err = os.Stat(missing)
	rig.ErrorIs(t, "a look for that journal", err, os.ErrNotExist)
}
