package main

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

const checkedRows = 30

// The first byte of a page of SQLite's says what kind it is.
const (
	indexLeafPage = 0x0a
	tableLeafPage = 0x0d
)

// importedOnce returns a user who has sent a file to an API without keys, where any
// row that the journal forgot would be made again. It also returns the journal's path.
func importedOnce(t *testing.T) (*user, string) {
	u := newUser(t, oncehttptest.Keyless)
	u.env = append(u.env, "ONCEHTTP_JOURNAL=ops.db")
	u.write("deals.csv", deals(checkedRows))
	u.send().want(exitDone)
	return u, filepath.Join(u.dir, "ops.db")
}

// wipePages zeroes the first page that each func accepts, and returns the damaged file.
func wipePages(t *testing.T, path string, accepts ...func(page []byte) bool) []byte {
	t.Helper()
	file := rig.Must(os.ReadFile(path))
	pages := slices.Collect(slices.Chunk(file, 4096))
	for _, accept := range accepts {
		i := slices.IndexFunc(pages, accept)
		if i < 0 {
			t.Fatal("the journal has no such page")
		}
		clear(pages[i])
	}
	rig.NoError(t, "WriteFile", os.WriteFile(path, file, 0o600))
	return file
}

// Of the indexes, that of IDs comes first in the file.
func isIndexOfIDs(page []byte) bool { return page[0] == indexLeafPage }

func holdsOperations(page []byte) bool {
	return page[0] == tableLeafPage && bytes.Contains(page, []byte("done"))
}

func TestCheckPassesASoundJournal(t *testing.T) {
	u, path := importedOnce(t)
	u.run("journal", "check").want(exitDone, "holds 30 operations, and all can be read")
	u.run("journal", "check", "--repair").want(exitDone, "all can be read").neverShows("rebuilt")
	rig.Equal(t, "copies", len(rig.Must(filepath.Glob(path+"-before-repair-*"))), 0)
}

func TestCheckMakesNoJournal(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.run("journal", "check", "--journal", "typo.db").want(exitUsage, "there is no journal at")
	u.run("journal", "check", "--journal", "typo.db", "--repair").want(exitUsage, "there is no journal at")
	wantEmptyDir(t, u.dir)
	u.run("journal", "check", "--journal", "postgres://127.0.0.1/none", "--repair").want(exitUsage, "--repair is for a journal in a file")
}

func TestRepairMendsAnIndexAndKeepsACopy(t *testing.T) {
	u, path := importedOnce(t)
	damaged := wipePages(t, path, isIndexOfIDs)
	u.run("journal", "check").want(exitUnfinished, "oncehttp journal check --repair")
	rig.SameText(t, "the file after a check", rig.Must(os.ReadFile(path)), damaged)

	repair := u.run("journal", "check", "--repair").want(exitDone, "was rebuilt", "holds 30 operations, and all can be read")
	copies := rig.Must(filepath.Glob(path + "-before-repair-*"))
	if len(copies) != 1 {
		t.Fatalf("the copies are %q, want one", copies)
	}
	repair.want(exitDone, filepath.Base(copies[0]))
	rig.SameText(t, "the copy", rig.Must(os.ReadFile(filepath.Join(copies[0], "ops.db"))), damaged)

	u.send().want(exitDone)
	u.wantEffects(checkedRows)
}

func TestRepairAfterALostLogSaysWhatMayBeMissing(t *testing.T) {
	u, path := importedOnce(t)
	u.write("deals.csv", deals(checkedRows+5))
	waitForHeld, release := u.holdAfter(2)
	defer release()
	killed := u.command(u.sendArgs("--concurrency", "1")...).start()
	waitForHeld(1)
	rig.NoError(t, "Kill", killed.Process.Kill())
	killed.wait()
	rig.NoError(t, "Remove", os.Remove(path+"-wal"))

	u.run("journal", "check").want(exitUnfinished, "ops.db-wal is missing", "oncehttp journal check --repair")
	u.run("journal", "check", "--repair").want(exitUnfinished,
		"The latest change that it holds was made at", "Its log was lost", "check with the provider", "holds 30 operations")
	u.run("journal", "check").want(exitDone)
}

func TestRowsThatARepairCannotReadAreNotSentAgain(t *testing.T) {
	u, path := importedOnce(t)
	wipePages(t, path, holdsOperations)
	repair := u.run("journal", "check", "--repair").want(exitUnfinished, "that cannot", "restore a backup", "journal forget OPERATION --even-if-pending")
	lost := regexp.MustCompile(`\b[0-9a-f]{32}\b`).FindAllString(repair.out.String(), -1)
	rig.AtLeast(t, "operations listed as damaged", len(lost), 1)

	rerun := u.send()
	rig.NotEqual(t, "the rerun's exit code", rerun.ProcessState.ExitCode(), int(exitDone))
	rig.Contains(t, "the rerun's output", rerun.out.String()+rerun.log.String(), "damaged")
	u.wantEffects(checkedRows)

	// The advice can be followed.
	for _, id := range lost {
		u.run("journal", "forget", id, "--even-if-pending").want(exitDone)
	}
	u.run("journal", "check").want(exitDone, "all can be read")
}

func TestRepairSaysToRestoreABackupWhereItCannotMend(t *testing.T) {
	u, path := importedOnce(t)
	damaged := wipePages(t, path, holdsOperations, isIndexOfIDs)
	u.run("journal", "check", "--repair").want(exitUnfinished, "cannot be mended", "restore a backup")
	rig.SameText(t, "the file", rig.Must(os.ReadFile(path)), damaged)
}
