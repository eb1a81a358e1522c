package sqlite

import (
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/gofrs/flock"
)

// holders is a folder with one locked file for each live handle. A file's name is its
// handle's ID, which is also in the holder column of the records that the handle holds.
type holders struct {
	dir  string
	self int64 // this handle's ID, which is never zero
	lock *flock.Flock
}

// join registers a new handle and clears away the files of dead ones. It must run
// under SQLite's write lock, or it could take a file not yet locked for a dead one.
//
// What root makes here goes to the owner of the journal's file. Otherwise one look at
// the journal by root would lock out the service that owns it.
func join(dir string, journal os.FileInfo) (*holders, error) {
	if err := os.MkdirAll(dir, privateFolder); err != nil {
		return nil, err
	}
	giveFolderToOwnerOf(journal, dir)

	h := &holders{dir: dir, self: rand.Int64() | 1}
	if err := h.removeDead(); err != nil {
		return nil, err
	}
	file, err := createLikeFolder(h.path(h.self))
	if err != nil {
		return nil, err
	}
	if err := file.Close(); err != nil {
		return nil, err
	}
	h.lock = flock.New(h.path(h.self))
	if err := h.lock.Lock(); err != nil {
		return nil, err
	}
	return h, nil
}

func (h *holders) removeDead() error {
	ids, err := h.list()
	if err != nil {
		return err
	}
	for _, id := range ids {
		if alive, err := h.alive(id); err == nil && !alive {
			_ = os.Remove(h.path(id)) // The next handle tries again.
		}
	}
	return nil
}

// inUse reports whether a live handle is known to have its file in dir.
func inUse(dir string) bool {
	h := &holders{dir: dir}
	ids, _ := h.list() // A new journal has no such folder.
	return slices.ContainsFunc(ids, func(id int64) bool {
		alive, err := h.alive(id)
		return alive && err == nil
	})
}

// list returns the IDs of the handles that have a file, alive or not.
func (h *holders) list() ([]int64, error) {
	entries, err := os.ReadDir(h.dir)
	var ids []int64
	for _, entry := range entries {
		if id, err := strconv.ParseInt(entry.Name(), 10, 64); err == nil {
			ids = append(ids, id)
		}
	}
	return ids, err
}

func (h *holders) path(id int64) string {
	return filepath.Join(h.dir, strconv.FormatInt(id, 10))
}

// alive reports whether the handle with this ID, zero for none, is still open.
func (h *holders) alive(id int64) (bool, error) {
	if id == 0 {
		return false, nil
	}
	if id == h.self {
		return true, nil
	}
	// The probe asks for a shared lock, so that two probes do not see each other.
	probe := flock.New(h.path(id), flock.SetFlag(os.O_RDONLY))
	free, err := probe.TryRLock()
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return !free, errors.Join(err, probe.Close())
}

// leave lets go of every record that this handle holds.
func (h *holders) leave() error {
	err := h.lock.Close()
	_ = os.Remove(h.path(h.self)) // An unlocked file means the same as none.
	return err
}
