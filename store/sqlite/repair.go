package sqlite

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// A RepairReport says what [Repair] did, and what the journal may have lost.
type RepairReport struct {
	// Copy is a new folder beside the journal, with the files as Repair found them.
	// It is empty if the journal was sound, and then nothing was done.
	Copy string
	// LogLost says that the log was missing or damaged. The operations that only the
	// log held are gone without trace, and a rerun would send them as new.
	LogLost bool
	// Newest is the latest time at which a surviving record was updated, or zero.
	Newest time.Time
}

// Repair rebuilds the journal at path, if [Check] finds it damaged or without its log.
// No program may have the journal open. Repair first keeps a copy of the files, then
// puts every record that it can read into a new file, checks that, and puts it in place.
//
// Where only the ID of a record survives, the new file has a pending record with no
// data. A Journal reports that as damaged, and so does not send the operation as new.
//
// If records are gone and there is no telling which, Repair fails and leaves the
// journal as it is. The remedy is then to restore a backup.
func Repair(ctx context.Context, path string) (RepairReport, error) {
	resolved, err := realPath(path)
	if err != nil {
		return RepairReport{}, explain(path, err)
	}
	fault := checkJournal(ctx, resolved)
	logLost := errors.Is(fault, errLogLost)
	if !logLost && !isDamage(fault) {
		// It is sound, or has a fault that rebuilding cannot cure.
		return RepairReport{}, explain(path, fault)
	}
	report, err := repair(ctx, resolved, logLost)
	if err != nil {
		return report, fmt.Errorf("sqlite: %s: %w", path, err)
	}
	return report, nil
}

func repair(ctx context.Context, path string, logLost bool) (RepairReport, error) {
	report := RepairReport{LogLost: logLost}
	if inUse(path + holdersSuffix) {
		return report, errors.New("a program has the journal open: stop it, and then repair the journal")
	}
	found, err := lookAtFiles(path)
	if err != nil {
		return report, err
	}
	report.Copy, err = keepCopy(path, found.file)
	if err != nil {
		return report, fmt.Errorf("keep a copy: %w", err)
	}

	rebuilt := filepath.Join(report.Copy, filepath.Base(path)+".rebuilt")
	saved, err := rebuild(ctx, path, rebuilt)
	if err != nil {
		_ = os.Remove(rebuilt) // Nobody must take half of it for a backup.
		if isBeyondReading(err) {
			return report, fmt.Errorf("the journal cannot be mended (%w), and was left as it is: restore a backup", err)
		}
		return report, fmt.Errorf("rebuild the journal, which was left as it is: %w", err)
	}
	report.Newest = saved.newest

	// A lost log costs the latest operations, which a person can look up. Operations
	// that are gone from both the table and its index could be any.
	if saved.untraceable && !logLost {
		return report, fmt.Errorf("the journal cannot be mended, and was left as it is: operations are gone from it, "+
			"and there is no telling which: restore a backup. If there is none, %s has what could be read, and "+
			"can be restored like a backup, but then a rerun sends the missing operations as new", rebuilt)
	}
	return report, replace(path, rebuilt, found)
}

// keepCopy copies the journal into a new folder beside it, and returns that folder.
func keepCopy(path string, journal os.FileInfo) (string, error) {
	name := filepath.Base(path)
	folder, err := os.MkdirTemp(filepath.Dir(path), name+"-before-repair-"+time.Now().UTC().Format("20060102")+"-")
	if err != nil {
		return "", err
	}
	giveFolderToOwnerOf(journal, folder)
	kept := filepath.Join(folder, name)
	if err := copyJournal(path, kept); err != nil {
		removeJournal(kept)
		_ = os.Remove(folder)
		return "", err
	}
	syncFoldersAbove(kept)
	return folder, nil
}

// rebuild makes a new journal at the path rebuilt from what can be read of the one at
// path, and checks it. SQLite sees only a scratch copy of the damaged files.
func rebuild(ctx context.Context, path, rebuilt string) (salvaged, error) {
	scratch := rebuilt + "-from"
	defer removeJournal(scratch)
	if err := copyJournal(path, scratch); err != nil {
		return salvaged{}, err
	}
	file, err := createLikeFolder(rebuilt)
	if err != nil {
		return salvaged{}, err
	}
	if err := file.Close(); err != nil {
		return salvaged{}, err
	}
	saved, err := salvage(ctx, scratch, rebuilt)
	if err != nil {
		return salvaged{}, err
	}
	return saved, checkJournal(ctx, rebuilt)
}

// replace puts the rebuilt file in the journal's place.
//
// The old log goes last. If a kill comes first, the new file looks like a backup with
// another file's log beside it, so Open refuses it and says to remove the log. In the
// other order, a kill could lose a good log and leave the damaged file.
func replace(path, rebuilt string, found filesOnDisk) error {
	now, err := lookAtFiles(path)
	if err != nil {
		return err
	}
	if inUse(path+holdersSuffix) || !now.sameAs(found) {
		return errors.New("a program used the journal during the repair, so it was left as it is: stop that program, and repair the journal again")
	}
	if err := os.Chmod(rebuilt, found.file.Mode().Perm()); err != nil {
		return err
	}
	if err := os.Rename(rebuilt, path); err != nil {
		return err
	}
	syncFoldersAbove(path)
	for _, name := range []string{path + logSuffix, path + indexSuffix, syncedNotePath(path)} {
		if err := os.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	syncFoldersAbove(path)
	return nil
}

// filesOnDisk is enough to tell whether a journal has been written to.
type filesOnDisk struct {
	file os.FileInfo
	log  os.FileInfo // nil if there is none
}

func lookAtFiles(path string) (filesOnDisk, error) {
	file, err := os.Stat(path)
	if err != nil {
		return filesOnDisk{}, err
	}
	log, err := os.Stat(path + logSuffix)
	if errors.Is(err, fs.ErrNotExist) {
		return filesOnDisk{file: file}, nil
	}
	return filesOnDisk{file: file, log: log}, err
}

func (a filesOnDisk) sameAs(b filesOnDisk) bool {
	return unchanged(a.file, b.file) && unchanged(a.log, b.log)
}

func unchanged(a, b os.FileInfo) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

// copyJournal copies a journal's file and, if there is one, its log.
func copyJournal(from, to string) error {
	if err := copyFile(from, to); err != nil {
		return err
	}
	err := copyFile(from+logSuffix, to+logSuffix)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func copyFile(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := createLikeFolder(to)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Sync(), target.Close())
}

// removeJournal removes a copy that is of no further use.
func removeJournal(path string) {
	for _, suffix := range []string{"", logSuffix, indexSuffix} {
		_ = os.Remove(path + suffix) // A file that stays only takes room.
	}
}
