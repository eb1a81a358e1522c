//go:build unix

package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

func (w *world) wantJournalFailure(j job, cause string) {
	w.t.Helper()
	if said := w.wantExit(w.start(j, 1)[0], exitJournalFailed); !strings.Contains(said, cause) {
		w.t.Errorf("the error is %q, want one about %q", said, cause)
	}
}

func TestJournalThatCannotGrowStopsTheJob(t *testing.T) {
	w := newWorld(t, oncehttptest.Banklyze, false)
	w.job.Ops = 2000
	w.job.Callers = 8
	limited := w.job
	limited.FileLimit = 256 << 10
	w.wantJournalFailure(limited, "nothing was sent")
	if n := w.EffectCount(); n == 0 || n == w.job.Ops {
		t.Fatalf("%d effects: the journal should have filled part-way", n)
	}
	w.run(w.job)
	w.wantEachOnce()
}

func TestReadOnlyFolderSendsNothing(t *testing.T) {
	w := newWorld(t, oncehttptest.Banklyze, false)
	dir, err := os.MkdirTemp("", "oncehttp-") // t.TempDir is out of another user's reach
	w.check(err)
	defer func() {
		w.check(os.Chmod(dir, 0o700))
		w.check(os.RemoveAll(dir))
	}()
	w.job.Journal = filepath.Join(dir, "ops.db")
	w.run(w.job)
	w.check(os.Chmod(w.job.Journal, 0o666))
	w.check(os.Chmod(dir, 0o555))

	locked := w.job
	locked.Ops = 2
	locked.AsNobody = true
	w.wantJournalFailure(locked, "readonly")
	locked.Journal = filepath.Join(dir, "new.db")
	w.wantJournalFailure(locked, "permission denied")

	w.check(os.Chmod(dir, 0o700))
	w.wantEachOnce()
}
