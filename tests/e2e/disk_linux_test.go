package e2e

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestFullDiskStopsTheJob(t *testing.T) {
	// The test runs itself again where the small disk is nobody else's, and goes with it.
	const inside = "ONCEHTTP_TEST_OWN_MOUNTS"
	if os.Getenv(inside) == "" {
		cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$", "-test.v")
		cmd.Env = append(os.Environ(), inside+"=1")
		cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
		out, err := cmd.CombinedOutput()
		if errors.Is(err, os.ErrPermission) {
			t.Skip("mounting a small disk needs root")
		} else if err != nil {
			t.Fatalf("%v:\n%s", err, out)
		}
		return
	}

	w := newWorld(t, oncehttptest.Banklyze, false)
	disk := t.TempDir()
	w.check(syscall.Mount("tmpfs", disk, "tmpfs", 0, "size=512k"))
	defer func() { w.check(syscall.Unmount(disk, 0)) }()
	w.job.Journal = filepath.Join(disk, "ops.db")
	w.job.Ops = 5000
	w.job.Callers = 8
	w.wantJournalFailure(w.job, "disk is full")
	if n := w.EffectCount(); n == 0 || n == w.job.Ops {
		t.Fatalf("%d effects: the disk should have filled part-way", n)
	}
	w.wantExit(w.start(w.job, 1)[0], exitJournalFailed) // a rerun on the full disk harms nothing

	w.check(syscall.Mount("", disk, "", syscall.MS_REMOUNT, "size=256m"))
	w.run(w.job)
	w.wantEachOnce()
}
