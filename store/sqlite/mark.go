package sqlite

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"
)

// The mark says that a file is not whole without its log. It is one byte after the
// last page.
//
// SQLite ignores what follows the last page, and cuts it off when a checkpoint has
// moved the whole log into the file. So any program that makes the file whole also
// unmarks it, the sqlite3 shell included. A copy of the file keeps the mark, and a
// backup made by SQLite has none. A flag in a table could do none of this.

// minPageSize divides the size of every unmarked file.
const minPageSize = 512

func marked(size int64) bool { return size%minPageSize != 0 }

// placeMark puts the mark beyond every page, those still in the log included, where
// a checkpoint that grows the file cannot overwrite it. It needs c to hold the write
// lock, so that no page is added meanwhile. One byte cannot be half written.
func placeMark(c *conn, f *os.File) error {
	var end int64
	if err := c.query(func(r row) { end = r.int(0) },
		`SELECT page_count * page_size FROM pragma_page_count, pragma_page_size`); err != nil {
		return err
	}
	info, err := f.Stat()
	if err != nil || marked(info.Size()) && info.Size() > end {
		return err
	}
	_, err = f.WriteAt([]byte{0}, max(end, info.Size()))
	return err
}

// A header is the start of the file, as https://sqlite.org/fileformat.html has it.
type header [100]byte

func readHeader(f *os.File) (h header, err error) {
	if _, err = f.ReadAt(h[:], 0); errors.Is(err, io.EOF) {
		err = nil
	}
	return h, err
}

func (h *header) isSQLite() bool { return string(h[:16]) == "SQLite format 3\x00" }
func (h *header) usesLog() bool  { return h[18] == 2 }
func (h *header) isOurs() bool   { return binary.BigEndian.Uint32(h[68:]) == applicationID }
func (h *header) isBlank() bool  { return binary.BigEndian.Uint32(h[40:]) == 0 } // no table was ever made

// lacksPages reports whether a file of this size is so short that SQLite refuses it.
func (h *header) lacksPages(size int64) bool {
	page := int64(h[16])<<8 | int64(h[17])<<16
	return size+page <= page*int64(binary.BigEndian.Uint32(h[28:]))
}

// readLog reports whether a log has any content, and whether that starts as a log
// does. SQLite takes one that does not for an empty one.
func readLog(f *os.File) (content, valid bool, err error) {
	var magic [4]byte
	n, err := f.ReadAt(magic[:], 0)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return n > 0, binary.BigEndian.Uint32(magic[:])&^1 == 0x377f0682, err
}

func hasLog(path string) (bool, error) {
	f, err := os.Open(path + logSuffix)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer f.Close()
	_, valid, err := readLog(f)
	return valid, err
}

// checkPair fails if the file f, at path, and the log beside it do not belong
// together. It comes before SQLite, which would accept them and destroy the evidence.
func checkPair(f *os.File, path string) error {
	info, err := f.Stat()
	if err != nil {
		return err
	}
	h, err := readHeader(f)
	if err != nil || !h.isSQLite() {
		return err
	}
	logged, err := hasLog(path)
	const lost = "its log %s is missing, empty or damaged, and held the latest operations: " +
		"put the log back, and always mount, move or copy the journal's whole folder. " +
		"If the log is gone for good, those operations would be sent again as new: " +
		"check them with the provider, then accept the loss by %s"
	switch {
	case err != nil:
		return err
	case logged && h.isOurs() && !h.usesLog():
		return fmt.Errorf("it is a backup, and the log %s is another file's: put that file back, or remove the log to restore this backup", path+logSuffix)
	case logged || !h.usesLog():
		return nil
	case h.isOurs() && marked(info.Size()) && !h.lacksPages(info.Size()):
		return fmt.Errorf(lost, path+logSuffix, "running `sqlite3 FILE VACUUM` on the journal")
	case h.isBlank(): // earlier versions began with even the tables in the log
		return fmt.Errorf(lost, path+logSuffix, "emptying the journal's file")
	}
	return nil
}

// checkUsers fails if a live handle has lost one of the journal's files. SQLite
// would make another, and the two handles would overwrite each other's writes.
func checkUsers(path string) error {
	for _, name := range []string{path, path + logSuffix, path + indexSuffix} {
		if _, err := os.Stat(name); errors.Is(err, fs.ErrNotExist) && inUse(path+holdersSuffix) {
			return fmt.Errorf("%s was deleted or moved while a program has the journal open: close the journal there first", name)
		}
	}
	return nil
}

// steadily believes a check that keeps failing. One look at several files can
// catch them as another process opens or closes the journal.
func steadily(check func() error) error {
	err := check()
	for wait := time.Millisecond; err != nil && wait < 100*time.Millisecond; wait *= 2 {
		time.Sleep(wait)
		err = check()
	}
	return err
}
