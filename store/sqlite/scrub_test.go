package sqlite_test

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/sqlite"
)

const oldText, newText = "old-key.", "new-key."

// rewriteAll stores n records of oldText, of many sizes, and then replaces or deletes each.
func rewriteAll(t *testing.T, s *sqlite.Store, n int) (kept []store.Record) {
	random := rand.New(rand.NewPCG(1, 2))
	data := func(text string) []byte {
		return bytes.Repeat([]byte(text), 1+random.IntN(1<<random.IntN(11)))
	}
	recs := make([]store.Record, n)
	for i := range recs {
		recs[i] = numberedRecord(i)
		recs[i].Name = oldText
		recs[i].Data = data(oldText)
		if i%5 == 0 {
			recs[i].State = store.Pending
		}
		must(t, s.Put(t.Context(), recs[i], 0))
	}
	for _, i := range random.Perm(n) {
		rec := recs[i]
		if i%7 == 0 {
			must(t, s.Delete(t.Context(), rec.ID, rec.Revision))
			continue
		}
		rec.Revision++
		rec.Name = ""
		rec.Data = data(newText)
		must(t, s.Put(t.Context(), rec, recs[i].Revision))
		kept = append(kept, rec)
	}
	return kept
}

func countOnDisk(t *testing.T, path, text string) int {
	t.Helper()
	var n int
	for _, suffix := range []string{"", "-wal"} {
		content, err := os.ReadFile(path + suffix)
		must(t, err)
		n += bytes.Count(content, []byte(text))
	}
	return n
}

func TestScrubLeavesNothingOfReplacedRecords(t *testing.T) {
	w := newWorld(t)
	s := openStore(t, w.path)
	other := openStore(t, w.path)
	kept := rewriteAll(t, s, 1000) // With this many, SQLite leaves stray copies in its pages.
	rig.AtLeast(t, "old text before Scrub", countOnDisk(t, w.path, oldText), 1)

	must(t, s.Scrub(t.Context()))
	rig.Equal(t, "old text after Scrub", countOnDisk(t, w.path, oldText), 0)

	for _, want := range kept {
		got, err := other.Get(t.Context(), want.ID)
		must(t, err)
		rig.SameText(t, "data", got.Data, want.Data)
	}
	must(t, other.Put(t.Context(), heldRecord(-1), 0))
	must(t, sqlite.Check(t.Context(), w.path))
	w.wantRefused(w.copy(w.path, w.elsewhere()), lostLog)
}

func TestScrubFailsWhileAReaderCanStillSeeOldRecords(t *testing.T) {
	w := newWorld(t)
	s := openStore(t, w.path)
	must(t, s.Put(t.Context(), numberedRecord(-1), 0))
	reader := w.start().do("lock " + w.path + "\tBEGIN; SELECT * FROM operations")
	rewriteAll(t, s, 10)

	ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
	defer cancel()
	err := s.Scrub(ctx)
	if !errors.Is(err, context.DeadlineExceeded) || !strings.Contains(err.Error(), "old records may remain") {
		t.Fatalf("Scrub: error %v, want the deadline's, saying that old records may remain", err)
	}

	reader.kill()
	must(t, s.Scrub(t.Context()))
	rig.Equal(t, "old text after the second Scrub", countOnDisk(t, w.path, oldText), 0)
}

func TestScrubBesideAnotherProcessLosesNothing(t *testing.T) {
	w := newWorld(t)
	s := openStore(t, w.path)
	sender := w.open(w.path)
	scrubbed := make(chan error, 1)
	go func() {
		scrubbed <- errors.Join(s.Scrub(t.Context()), s.Scrub(t.Context()), s.Scrub(t.Context()))
	}()
	sender.send(0, 20)
	must(t, <-scrubbed)
	sender.kill()
	w.wantWhole(w.path, 20)
}
