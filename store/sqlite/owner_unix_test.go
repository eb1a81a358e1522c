//go:build unix

package sqlite_test

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
)

const serviceUser, serviceGroup = 12345, 23456

// restoredForService returns the path of a journal, alone in a folder of the service's.
func restoredForService(w *world, content []byte) string {
	if os.Geteuid() != 0 {
		w.Skip("giving files away needs root")
	}
	path := w.journalOf(content)
	must(w, os.Chown(filepath.Dir(path), serviceUser, serviceGroup))
	must(w, os.Chown(path, serviceUser, serviceGroup))
	return path
}

func wantAllTheServices(t *testing.T, folder string) {
	t.Helper()
	must(t, filepath.WalkDir(folder, func(path string, entry fs.DirEntry, err error) error {
		must(t, err)
		owner := rig.Must(entry.Info()).Sys().(*syscall.Stat_t)
		rig.Equal(t, "the owner of "+path, fmt.Sprint(owner.Uid, owner.Gid), fmt.Sprint(serviceUser, serviceGroup))
		return nil
	}))
}

func TestRootLeavesNothingThatTheJournalsOwnerCannotUse(t *testing.T) {
	w := newWorld(t)
	path := restoredForService(w, fill(t, w.path, 1))
	p := w.open(path).send(0, 1)
	wantAllTheServices(t, filepath.Dir(path))
	p.do("close")
	wantAllTheServices(t, filepath.Dir(path))
}

func TestRootGivesBackAFolderThatItOnceTook(t *testing.T) {
	w := newWorld(t)
	path := restoredForService(w, fill(t, w.path, 1))
	must(t, os.Mkdir(path+"-senders", 0o700))
	w.open(path).do("close")
	wantAllTheServices(t, filepath.Dir(path))
}

func TestARepairByRootKeepsTheOwner(t *testing.T) {
	w := newWorld(t)
	path := restoredForService(w, zeroPageWith(t, fill(t, w.path, 1), numberedRecord(0).ID, indexLeaf))
	repair(t, path)
	wantAllTheServices(t, filepath.Dir(path))
	rig.Equal(t, "mode", rig.Must(os.Stat(path)).Mode().Perm(), 0o600)
}

func TestRootGivesAwayNoFolderThatALinkLeadsTo(t *testing.T) {
	w := newWorld(t)
	path := restoredForService(w, fill(t, w.path, 1))
	roots := t.TempDir()
	must(t, os.Symlink(roots, path+"-senders"))
	w.open(path).do("close")
	rig.Equal(t, "its owner", rig.Must(os.Stat(roots)).Sys().(*syscall.Stat_t).Uid, 0)
}
