package sqlite_test

import (
	"database/sql"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/oncehttp/oncehttp/store/sqlite"
)

func TestReadingTheFilesDoesNotCostTheLog(t *testing.T) {
	w := newWorld(t)
	p := w.open(w.path).send(0, 1).do("read " + w.path).do("read " + w.path + "-shm")
	w.shell(w.path, "SELECT * FROM operations")
	if !lockedByAnother(t, w.path+"-shm", 128) {
		t.Error("the next program would rebuild the index while it is in use")
	}
	p.send(1, 4).kill()
	w.wantWhole(w.path, 4)
}

func lockedByAnother(t *testing.T, path string, at int64) bool {
	f, err := os.Open(path)
	must(t, err)
	defer f.Close()
	lock := syscall.Flock_t{Type: syscall.F_WRLCK, Start: at, Len: 1}
	must(t, syscall.FcntlFlock(f.Fd(), syscall.F_GETLK, &lock))
	return lock.Type != syscall.F_UNLCK
}

func TestAnOpenFilesLogIsNotAppliedToItsReplacement(t *testing.T) {
	w := newWorld(t)
	w.open(w.path).send(0, 1).do("close")
	older := w.copy(w.path, w.elsewhere())
	w.open(w.path).send(1, 2).do("close")
	w.open(w.path).send(2, 3)
	must(t, os.Rename(older, w.path))
	w.wantRefused(w.path, "the file was replaced")
}

func TestClosingKeepsTheLocksOfTheProgramsOwnConnection(t *testing.T) {
	w := newWorld(t)
	s, err := sqlite.Open(w.path)
	must(t, err)
	db, err := sql.Open("sqlite", w.path)
	must(t, err)
	defer db.Close()
	_, err = db.Exec("SELECT * FROM operations")
	must(t, err)
	must(t, s.Close())

	w.shell(w.path, "SELECT * FROM operations")
	if _, err := os.Stat(w.path + "-wal"); err != nil {
		t.Errorf("the log of an open connection: %v", err)
	}
}

func TestClosingLeavesNoDescriptor(t *testing.T) {
	w := newWorld(t)
	a, err := sqlite.Open(w.path)
	must(t, err)
	b, err := sqlite.Open(w.path)
	must(t, err)
	must(t, errors.Join(a.Close(), b.Close()))
	descriptors, err := filepath.Glob("/proc/self/fd/*")
	if len(descriptors) == 0 {
		t.Fatalf("no descriptors to look at: %v", err)
	}
	for _, fd := range descriptors {
		if target, _ := os.Readlink(fd); strings.HasPrefix(target, w.path) {
			t.Errorf("%s is still open", target)
		}
	}
}

func warningOf(t *testing.T, path string) string {
	s, err := sqlite.Open(path)
	must(t, err)
	must(t, s.Close())
	return s.Warning()
}

func TestAHardLinkIsWarnedOf(t *testing.T) {
	w := newWorld(t)
	if got := warningOf(t, w.path); got != "" {
		t.Errorf("an ordinary journal has the warning %q, want none", got)
	}
	must(t, os.Link(w.path, w.elsewhere()))
	if got := warningOf(t, w.path); !strings.Contains(got, "hard link") {
		t.Errorf("the warning is %q, want one about a hard link", got)
	}
}

func TestAFileMountedAlone(t *testing.T) {
	// The test runs itself again where its mounts are nobody else's, and go with it.
	const inside = "ONCEHTTP_TEST_OWN_MOUNTS"
	if os.Getenv(inside) == "" {
		cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), inside+"=1")
		cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
		if out, err := cmd.CombinedOutput(); errors.Is(err, os.ErrPermission) {
			t.Skip("mounting needs root")
		} else if err != nil {
			t.Fatalf("%v:\n%s", err, out)
		}
		return
	}

	w := newWorld(t)
	mount := func(from, to string) {
		must(t, syscall.Mount(from, to, "", syscall.MS_BIND, ""))
		t.Cleanup(func() { _ = syscall.Unmount(to, syscall.MNT_DETACH) }) // or the folder's removal fails
	}
	container := func() string {
		path := filepath.Join(w.elsewhere(), "a volume", "ops.db")
		must(t, os.MkdirAll(filepath.Dir(path), 0o700))
		must(t, os.WriteFile(path, nil, 0o600))
		mount(w.path, path)
		return path
	}
	must(t, os.WriteFile(w.path, nil, 0o600))
	if got := warningOf(t, container()); !strings.Contains(got, "mount the folder") {
		t.Errorf("the warning is %q, want one that says to mount the folder", got)
	}
	w.open(container()).send(0, 10).do("close")
	first := container()
	w.open(first).send(0, 20).kill()
	w.wantRefused(container(), lostLog)
	w.wantRefused(w.path, lostLog)
	w.wantWhole(first, 20)

	folder := w.elsewhere()
	mount(filepath.Dir(w.path), filepath.Dir(folder))
	if got := warningOf(t, folder); got != "" {
		t.Errorf("a mounted folder has the warning %q, want none", got)
	}

	p := w.open(container())
	must(t, os.Remove(w.path))
	p.fails("send 21", "ops.db was deleted")
	w.wantEffects(21)
}
