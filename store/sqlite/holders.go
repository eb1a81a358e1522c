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

// holders is a folder with one locked file for each live handle.
type holders struct {
	dir  string
	self int64
	lock *flock.Flock
}

// join registers a new handle and clears away the files of dead ones. It must run
// under SQLite's write lock, or it could take a file not yet locked for a dead one.
func join(dir string) (*holders, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	h := &holders{dir: dir, self: rand.Int64() | 1}
	ids, err := h.list()
	if err != nil {
		return nil, err
	}
	for _, id := range ids {
		if alive, err := h.alive(id); err == nil && !alive {
			_ = os.Remove(h.path(id)) // the next handle tries again
		}
	}
	h.lock = flock.New(h.path(h.self))
	return h, h.lock.Lock()
}

// inUse reports whether a live handle is known to have its file in dir.
func inUse(dir string) bool {
	h := &holders{dir: dir}
	ids, _ := h.list() // a new journal has no such folder
	return slices.ContainsFunc(ids, func(id int64) bool {
		alive, err := h.alive(id)
		return alive && err == nil
	})
}

func (h *holders) list() (ids []int64, err error) {
	entries, err := os.ReadDir(h.dir)
	for _, e := range entries {
		if id, err := strconv.ParseInt(e.Name(), 10, 64); err == nil {
			ids = append(ids, id)
		}
	}
	return ids, err
}

func (h *holders) path(id int64) string { return filepath.Join(h.dir, strconv.FormatInt(id, 10)) }

// alive reports whether the handle with this ID, zero for none, is still open.
func (h *holders) alive(id int64) (bool, error) {
	if id == 0 || id == h.self {
		return id != 0, nil
	}
	probe := flock.New(h.path(id), flock.SetFlag(os.O_RDONLY))
	free, err := probe.TryRLock()
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return !free, errors.Join(err, probe.Close())
}

func (h *holders) leave() error {
	err := h.lock.Close()
	_ = os.Remove(h.path(h.self)) // an unlocked file means the same as none
	return err
}
