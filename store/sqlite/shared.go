package sqlite

import (
	"errors"
	"os"
	"runtime"
	"slices"
	"sync"
)

// A sharedFile is this process's own way into a journal's file, beside SQLite's.
//
// Closing any descriptor of a file drops all the process's POSIX locks on it, and
// SQLite's are of that kind. So handles share these descriptors, which stay open
// for as long as any connection might.
type sharedFile struct {
	*os.File
	info  os.FileInfo
	path  string
	users int

	index     *os.File // the -shm file, once SQLite has made it
	indexInfo os.FileInfo
	anchored  bool
}

const posixLocks = runtime.GOOS != "windows"

// The bytes that each SQLite connection locks for as long as it is open.
const (
	sharedStart, sharedLength = 1<<30 + 2, 510 // of the file
	indexInUse                = 128            // of the -shm file
)

var shared struct {
	sync.Mutex // also guards the fields of each file
	files      []*sharedFile
}

// share returns the file at path, which it creates if need be.
func share(path string) (*sharedFile, error) {
	shared.Lock()
	defer shared.Unlock()
	closeIdle()
	if err := ensureFile(path); err != nil {
		return nil, err
	}
	i := slices.IndexFunc(shared.files, func(f *sharedFile) bool { return isAt(path, f.info) })
	if i < 0 {
		file, info, err := openFile(path, os.O_RDWR)
		if err != nil {
			return nil, err
		}
		i, shared.files = len(shared.files), append(shared.files, &sharedFile{File: file, info: info, path: path})
	}
	shared.files[i].users++
	return shared.files[i], nil
}

// anchor repeats the locks by which SQLite knows that the journal is open, in a
// kind that no stray close can drop. Without them, the next program to close the
// journal would take itself for the last, and delete the log. It returns the
// identity of the -shm file.
//
// The driver can switch to such locks itself, but only for every database in the
// process, only before the first is opened, and not for the -shm file.
func (f *sharedFile) anchor(path string) (os.FileInfo, error) {
	shared.Lock()
	defer shared.Unlock()
	if f.anchored {
		return f.indexInfo, nil
	}
	if !isAt(path+indexSuffix, f.indexInfo) {
		index, info, err := openFile(path+indexSuffix, os.O_RDONLY)
		if err != nil {
			return nil, err
		}
		_ = f.index.Close() // nil, or deleted
		f.path, f.index, f.indexInfo = path, index, info
		if !posixLocks {
			_ = index.Close() // or SQLite could not delete it
		}
	}
	f.setAnchored(true)
	return f.indexInfo, nil
}

func (f *sharedFile) setAnchored(on bool) {
	if f.anchored != on {
		f.anchored = on
		readLock(f.File, sharedStart, sharedLength, on)
		readLock(f.index, indexInUse, 1, on)
	}
}

// checkIsInUse fails if the journal at path has a live handle, but on another file
// than f. SQLite would apply that file's log to this one.
func (f *sharedFile) checkIsInUse(path string) error {
	shared.Lock()
	defer shared.Unlock()
	if !f.anchored && unlocked(f.File, sharedStart, sharedLength) && inUse(path+holdersSuffix) {
		return errors.New("the file was replaced while a program has the journal open: put the old one back")
	}
	return nil
}

// leave calls disconnect, and gives up one use of f. The last connection to close
// moves the log into the file, which the anchor prevents unless both are sound.
func (f *sharedFile) leave(sound bool, disconnect func()) {
	shared.Lock()
	defer shared.Unlock()
	f.users--
	f.setAnchored(f.anchored && (f.users > 0 || !sound))
	disconnect()
	f.setAnchored(f.anchored && f.users > 0)
	closeIdle()
}

// closeIdle closes the files that no connection can have open. The program may
// have one of its own, until the last to close has deleted the -shm file.
func closeIdle() {
	shared.files = slices.DeleteFunc(shared.files, func(f *sharedFile) bool {
		if f.users > 0 {
			return false
		}
		if _, err := os.Stat(f.path + indexSuffix); err == nil && isAt(f.path, f.info) && posixLocks {
			return false
		}
		_, _ = f.Close(), f.index.Close() // what matters was synced
		return true
	})
}

func openFile(path string, flag int) (*os.File, os.FileInfo, error) {
	f, err := os.OpenFile(path, flag, 0)
	if err != nil {
		return nil, nil, err
	}
	info, err := f.Stat()
	if err != nil {
		_ = f.Close()
		return nil, nil, err
	}
	keepTimes(f)
	return f, info, nil
}

// isAt reports whether path leads to the file that info describes.
func isAt(path string, info os.FileInfo) bool {
	now, err := os.Stat(path)
	return err == nil && os.SameFile(now, info)
}
