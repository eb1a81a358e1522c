package sqlite

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
)

// parts are the files that a handle writes to. SQLite goes on writing to them when
// they are no longer what the next process would open.
type parts struct {
	file, log *os.File
	places    [3]place // the file's first
}

// A place is a path, and the file that belongs there.
type place struct {
	path string
	info os.FileInfo
}

// stat returns the size of the file at the path, and whether it is the right one.
func (p place) stat() (size int64, there bool, err error) {
	now, err := os.Stat(p.path)
	if err != nil {
		return 0, false, err
	}
	return now.Size(), os.SameFile(now, p.info), nil
}

func openParts(file *sharedFile, path string) (*parts, error) {
	indexInfo, err := file.anchor(path)
	if err != nil {
		return nil, err
	}
	// SQLite takes no lock on the log and keeps it while a connection is open, so
	// a descriptor of our own is safe.
	log, logInfo, err := openFile(path+logSuffix, os.O_RDWR)
	if err != nil {
		return nil, err
	}
	return &parts{file.File, log, [...]place{{path, file.info}, {path + logSuffix, logInfo}, {path + indexSuffix, indexInfo}}}, nil
}

func lostError(path, how string) error {
	return fmt.Errorf("%s was %s while the journal was open, so no new key can be kept: close the journal, and open it again", path, how)
}

// checkPlaces fails unless each part is in its place. It returns the file's size.
func (p *parts) checkPlaces() (size int64, err error) {
	for i, at := range p.places {
		now, there, err := at.look()
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return 0, lostError(at.path, "deleted or moved")
		case err != nil:
			return 0, err
		case !there:
			return 0, lostError(at.path, "replaced")
		case i == 0:
			size = now
		}
	}
	return size, nil
}

func (p *parts) checkContent() error { return cmp.Or(p.checkLog(), p.checkFile()) }

// checkLog fails if the log was emptied under SQLite, which then writes after a
// hole. A checkpoint may empty it too, but leaves none.
func (p *parts) checkLog() error {
	content, valid, err := readLog(p.log)
	if err == nil && content && !valid {
		return lostError(p.log.Name(), "overwritten")
	}
	return err
}

// checkFile fails if the file was emptied, or a backup copied over it. Either
// would have removed the mark.
func (p *parts) checkFile() error {
	h, err := readHeader(p.file)
	if err == nil && !h.usesLog() {
		return lostError(p.file.Name(), "overwritten")
	}
	return err
}
