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
	info os.FileInfo

	// The mutex of shared guards the fields below.
	path      string
	users     int      // how many handles have it
	index     *os.File // the -shm file, once SQLite has made it
	indexInfo os.FileInfo
	anchored  bool // the locks of anchor are held
}

const posixLocks = runtime.GOOS != "windows"

// The bytes that each SQLite connection locks for as long as it is open.
const (
	fileLockStart  = 1<<30 + 2
	fileLockLength = 510

	indexLockStart  = 128
	indexLockLength = 1
)

// shared lists the journals' files that this process has open.
var shared struct {
	sync.Mutex
	files []*sharedFile
}

// share returns the file at path, which it creates if need be. The caller must call leave.
func share(path string) (*sharedFile, error) {
	shared.Lock()
	defer shared.Unlock()
	closeIdle()
	if err := ensureFile(path); err != nil {
		return nil, err
	}
	for _, f := range shared.files {
		if isAt(path, f.info) {
			f.users++
			return f, nil
		}
	}
	file, info, err := openFile(path, os.O_RDWR)
	if err != nil {
		return nil, err
	}
	f := &sharedFile{File: file, info: info, path: path, users: 1}
	shared.files = append(shared.files, f)
	return f, nil
}

// anchor repeats the locks by which SQLite knows that the journal is open, in a
// kind that no stray close can drop. Without them, the next program to close the
// journal would take itself for the last, and delete the log. It returns the -shm
// file, which stays open until the last handle leaves.
//
// The driver can switch to such locks itself, but only for every database in the
// process, only before the first is opened, and not for the -shm file.
func (f *sharedFile) anchor(path string) (*os.File, os.FileInfo, error) {
	shared.Lock()
	defer shared.Unlock()
	if !f.anchored && !isAt(path+indexSuffix, f.indexInfo) {
		index, info, err := openFile(path+indexSuffix, os.O_RDONLY)
		if err != nil {
			return nil, nil, err
		}
		f.closeIndex() // If there was an earlier one, it has been deleted.
		f.path = path
		f.index = index
		f.indexInfo = info
	}
	f.setAnchored(true)
	return f.index, f.indexInfo, nil
}

func (f *sharedFile) setAnchored(on bool) {
	if f.anchored == on {
		return
	}
	f.anchored = on
	setReadLock(f.File, fileLockStart, fileLockLength, on)
	setReadLock(f.index, indexLockStart, indexLockLength, on)
}

func (f *sharedFile) closeIndex() {
	if f.index != nil {
		_ = f.index.Close() // It was only read.
	}
	f.index = nil
	f.indexInfo = nil
}

// checkIsInUse fails if the journal at path has a live handle, but on another file
// than f. SQLite would apply that file's log to this one.
func (f *sharedFile) checkIsInUse(path string) error {
	shared.Lock()
	defer shared.Unlock()
	nobodyHasThisFile := !f.anchored && isUnlocked(f.File, fileLockStart, fileLockLength)
	if nobodyHasThisFile && inUse(path+holdersSuffix) {
		return errors.New("the file was replaced while a program has the journal open: put the old one back")
	}
	return nil
}

// leave calls disconnect, and gives up one use of f.
//
// The last connection to close moves the log into the file and deletes it, unless the
// anchor is in the way. So the anchor goes before the connections if the log and the
// file are sound, and after them if not.
func (f *sharedFile) leave(sound bool, disconnect func()) {
	shared.Lock()
	defer shared.Unlock()
	f.users--
	if f.users > 0 {
		disconnect()
		return
	}
	if sound {
		f.setAnchored(false)
	}
	if !posixLocks {
		f.closeIndex() // Windows would not let SQLite delete it.
	}
	disconnect()
	f.setAnchored(false)
	closeIdle()
}

// closeIdle closes the files that no connection can have open.
func closeIdle() {
	shared.files = slices.DeleteFunc(shared.files, func(f *sharedFile) bool {
		if f.users > 0 || f.mayHoldLocks() {
			return false
		}
		_ = f.Close() // What matters was synced.
		f.closeIndex()
		return true
	})
}

// mayHoldLocks reports whether closing f could drop the locks of a connection that
// the program has opened by itself. The last connection to close deletes the -shm
// file, so there is none once that is gone.
func (f *sharedFile) mayHoldLocks() bool {
	if !posixLocks {
		return false
	}
	_, err := os.Stat(f.path + indexSuffix)
	return err == nil && isAt(f.path, f.info)
}

// openFile opens an existing file, and returns its identity too.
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
	now, err := identify(path)
	return err == nil && os.SameFile(now, info)
}
