package sqlite

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"
)

// errLogLost is wrapped by the error for a journal whose log is not all there.
var errLogLost = errors.New("held the latest operations")

// admit returns the journal's file, which it creates if need be, once the files at
// path are known to belong together. These checks come before SQLite sees the files,
// because it would accept them and destroy the evidence.
func admit(path string) (*sharedFile, error) {
	if err := steadily(func() error { return checkUsers(path) }); err != nil {
		return nil, err
	}
	file, err := share(path)
	if err != nil {
		return nil, err
	}
	err = steadily(func() error {
		if err := file.checkIsInUse(path); err != nil {
			return err
		}
		return checkPair(file.File, path)
	})
	if err != nil {
		file.leave(true, func() {})
		return nil, err
	}
	return file, nil
}

// steadily believes a check only if it keeps failing. One look at several files can
// catch them just as another process opens or closes the journal.
func steadily(check func() error) error {
	err := check()
	for wait := time.Millisecond; err != nil && wait < 100*time.Millisecond; wait *= 2 {
		time.Sleep(wait)
		err = check()
	}
	return err
}

// checkUsers fails if a live handle has lost one of the journal's files. SQLite
// would make another, and the two handles would overwrite each other's writes.
func checkUsers(path string) error {
	for _, name := range []string{path, path + logSuffix, path + indexSuffix} {
		_, err := os.Stat(name)
		if errors.Is(err, fs.ErrNotExist) && inUse(path+holdersSuffix) {
			return fmt.Errorf("%s was deleted or moved while a program has the journal open: close the journal there first", name)
		}
	}
	return nil
}

// checkPair fails if the file f, at path, and the log beside it do not belong together.
func checkPair(f *os.File, path string) error {
	info, err := f.Stat()
	if err != nil {
		return err
	}
	h, err := readHeader(f)
	if err != nil {
		return err
	}
	if !h.isSQLite() {
		return nil // It is new, or SQLite will refuse it.
	}
	log, err := examineLog(path)
	if err != nil {
		return err
	}

	if !h.usesLog() {
		if log != noLog && h.isOurs() {
			return fmt.Errorf("it is a backup, and the log %s is another file's: "+
				"put that file back, or remove the log to restore this backup", path+logSuffix)
		}
		return nil
	}

	// A file that was cut short may look marked by chance. SQLite will refuse it.
	needsLog := h.isOurs() && marked(info.Size()) && !h.lacksPages(info.Size())
	switch {
	case log == shortLog, log == noLog && needsLog:
		return fmt.Errorf("its log %s is missing, empty or damaged, and %w: %s running %s",
			path+logSuffix, errLogLost, lostLogAdvice, repairCommand)
	case log == noLog && h.isBlank():
		// The first release began with even the tables in the log. Nothing is left to repair.
		return fmt.Errorf("its log %s is missing, empty or damaged, and held every operation: %s emptying the journal's file",
			path+logSuffix, lostLogAdvice)
	}
	return nil
}

const lostLogAdvice = "put the log back, and always mount, move or copy the journal's whole folder. " +
	"If the log is gone for good, those operations would be sent again as new: " +
	"check them with the provider, then accept the loss by"

// A logCondition is what can be told of a log from outside SQLite.
type logCondition int

const (
	noLog    logCondition = iota // it is missing or empty, or does not start as a log does
	shortLog                     // it was synced further than it can now be read
	goodLog
)

func examineLog(journal string) (logCondition, error) {
	// The note is read first. A log that is in use can only have grown since.
	synced, noted := readSyncedNote(journal)

	file, err := os.Open(journal + logSuffix)
	if errors.Is(err, fs.ErrNotExist) {
		return noLog, nil
	}
	if err != nil {
		return noLog, err
	}
	defer file.Close()
	log, err := newLogReader(file)
	if log == nil {
		return noLog, err
	}

	// A note with another salt is about an earlier life of the log. And while the
	// journal is in use, SQLite goes by the log's index, and drops no frames.
	if !noted || synced.Salt != log.salt || inUse(journal+holdersSuffix) {
		return goodLog, nil
	}
	whole, err := log.hasFrames(synced.Frames)
	if !whole {
		return shortLog, err
	}
	return goodLog, nil
}
