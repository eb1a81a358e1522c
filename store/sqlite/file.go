package sqlite

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// What SQLite and this package keep beside the journal's file.
const (
	logSuffix     = "-wal"
	indexSuffix   = "-shm"
	holdersSuffix = "-senders"
)

// realPath follows links, as SQLite does to place the log. The file may be missing.
func realPath(path string) (string, error) {
	if path == "" {
		return "", errors.New("the path is empty")
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	resolved, err := filepath.EvalSymlinks(path)
	if !errors.Is(err, fs.ErrNotExist) {
		return resolved, err
	}
	if target, err := os.Readlink(path); err == nil {
		return "", fmt.Errorf("it is a link to %s, which is missing: restore that file, or create it empty to start afresh", target)
	}
	return path, nil
}

// ensureFile creates the journal's file and folders, private to the user, if they
// are missing.
func ensureFile(path string) error {
	// The log is looked at first: one that has content implies a file that does.
	log, logErr := os.Stat(path + logSuffix)
	info, err := os.Stat(path)
	missing := errors.Is(err, fs.ErrNotExist)
	switch {
	case err != nil && !missing:
		return err
	case !missing && !info.Mode().IsRegular():
		return fmt.Errorf("%w: it is a folder or a device", errNotJournal)
	case !missing && info.Size() >= minPageSize:
		return nil
	case !missing && info.Size() > 0:
		return errNotJournal // SQLite would overwrite some files this small
	case logErr == nil && log.Size() > 0:
		return errors.New("the file is missing or empty but its -wal file is not, so operations were lost: restore a backup, or remove the -wal file to start afresh")
	case missing:
		return create(path)
	}
	return os.Chmod(path, 0o600) // left by mktemp or touch
}

func create(path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return nil // another process was first
	} else if err != nil {
		return err
	}
	// A synced key is no use if a power cut loses the way to its file. Not every
	// system can sync a folder, and not every folder above is ours to open.
	for dir := filepath.Dir(path); ; dir = filepath.Dir(dir) {
		if d, err := os.Open(dir); err == nil {
			_ = d.Sync()
			_ = d.Close()
		}
		if dir == filepath.Dir(dir) {
			return f.Close()
		}
	}
}
