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

// A journal holds requests and responses, so only its owner may read it.
const (
	privateFile   = 0o600
	privateFolder = 0o700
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
	exists, err := hasContent(path)
	if exists || err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), privateFolder); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, privateFile)
	if errors.Is(err, fs.ErrExist) {
		// It was left empty by mktemp or touch, or another process was first.
		return os.Chmod(path, privateFile)
	}
	if err != nil {
		return err
	}
	syncFoldersAbove(path)
	return file.Close()
}

// hasContent reports whether path has a file that is not empty. It fails if what is
// there can neither be a journal nor become a new one.
func hasContent(path string) (bool, error) {
	// The log is looked at first. Another process that is creating the journal fills
	// the file before the log, so a log with content implies a file with content.
	log, err := os.Stat(path + logSuffix)
	logHasContent := err == nil && log.Size() > 0

	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		// A missing file is treated as an empty one.
	case err != nil:
		return false, err
	case !info.Mode().IsRegular():
		return false, errors.New("the file is not an oncehttp journal: it is a folder or a device")
	case info.Size() >= minPageSize:
		return true, nil
	case info.Size() > 0:
		return false, errNotJournal // SQLite would overwrite some files this small.
	}
	if logHasContent {
		return false, errors.New("the file is missing or empty but its -wal file is not, so operations were lost: " +
			"restore a backup, or remove the -wal file to start afresh")
	}
	return false, nil
}

// syncFoldersAbove makes the way to a file safe from a power cut, without which a
// synced key would be of no use. Not every system can sync a folder, and not every
// folder above is ours to open, so it reports no errors.
func syncFoldersAbove(path string) {
	for path != filepath.Dir(path) {
		path = filepath.Dir(path)
		if folder, err := os.Open(path); err == nil {
			_ = folder.Sync()
			_ = folder.Close()
		}
	}
}

// createLikeFolder creates a private file, which must not exist yet. If root does so
// in another user's folder, the file is that user's.
func createLikeFolder(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_RDWR, privateFile)
	if err != nil {
		return nil, err
	}
	if folder, err := os.Lstat(filepath.Dir(path)); err == nil && folder.IsDir() {
		giveToOwnerOf(folder, file)
	}
	return file, nil
}

// giveFolderToOwnerOf is giveToOwnerOf for the folder at path, unless that is a link.
func giveFolderToOwnerOf(model os.FileInfo, path string) {
	folder, err := os.OpenFile(path, os.O_RDONLY|noFollow, 0)
	if err != nil {
		return
	}
	defer folder.Close()
	if info, err := folder.Stat(); err == nil && info.IsDir() {
		giveToOwnerOf(model, folder)
	}
}
