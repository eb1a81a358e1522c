package sqlite

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// parts are the three files that a handle writes to through SQLite. If one is deleted
// or replaced, SQLite goes on writing to it, although it is no longer what the next
// process would open. The checks below notice that before a request is sent.
type parts struct {
	file  *os.File // shared with this process's other handles
	index *os.File // likewise
	log   *os.File // this handle's own

	filePlace  place
	indexPlace place
	logPlace   place

	// sync is syncData, except in tests that simulate a power cut.
	sync func(*os.File) error
}

// A place is a path, and the file that belongs there.
type place struct {
	path string
	info os.FileInfo
}

func openParts(file *sharedFile, path string) (*parts, error) {
	index, indexInfo, err := file.anchor(path)
	if err != nil {
		return nil, err
	}
	// SQLite takes no lock on the log and keeps it while a connection is open, so
	// a descriptor of our own is safe.
	log, logInfo, err := openFile(path+logSuffix, os.O_RDWR)
	if err != nil {
		return nil, err
	}
	return &parts{
		file:       file.File,
		index:      index,
		log:        log,
		filePlace:  place{path, file.info},
		indexPlace: place{path + indexSuffix, indexInfo},
		logPlace:   place{path + logSuffix, logInfo},
		sync:       syncData,
	}, nil
}

func lostError(path, how string) error {
	return fmt.Errorf("%s was %s while the journal was open, so no new key can be kept: close the journal, and open it again", path, how)
}

// checkPlaces fails unless each part is in its place. It returns the file's size.
func (p *parts) checkPlaces() (int64, error) {
	size, err := p.filePlace.check()
	if err != nil {
		return 0, err
	}
	if _, err := p.logPlace.check(); err != nil {
		return 0, err
	}
	if _, err := p.indexPlace.check(); err != nil {
		return 0, err
	}
	return size, nil
}

// check fails unless the right file is at the path. It returns that file's size.
func (p place) check() (int64, error) {
	size, same, err := p.look()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return 0, lostError(p.path, "deleted or moved")
	case err != nil:
		return 0, err
	case !same:
		return 0, lostError(p.path, "replaced")
	}
	return size, nil
}

// stat returns the size of the file at the path, and whether it is the right one.
func (p place) stat() (size int64, same bool, err error) {
	now, err := identify(p.path)
	if err != nil {
		return 0, false, err
	}
	return now.Size(), os.SameFile(now, p.info), nil
}

// checkContent fails if the log or the file was overwritten in its place.
func (p *parts) checkContent() error {
	if err := p.checkLog(); err != nil {
		return err
	}
	return p.checkFile()
}

// checkLog fails if the log was emptied under SQLite, which then writes after a
// hole. A checkpoint may empty it too, but leaves no hole.
func (p *parts) checkLog() error {
	var start [4]byte
	n, err := p.log.ReadAt(start[:], 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if n > 0 && !hasLogMagic(start[:]) {
		return lostError(p.log.Name(), "overwritten")
	}
	return nil
}

// checkFile fails if the file was emptied, or a backup copied over it. Either
// would have removed the mark.
func (p *parts) checkFile() error {
	h, err := readHeader(p.file)
	if err != nil {
		return err
	}
	if !h.usesLog() {
		return lostError(p.file.Name(), "overwritten")
	}
	return nil
}
