package sqlite

import (
	"context"
	"errors"
	"fmt"

	sqlite3 "modernc.org/sqlite/lib"
)

const (
	applicationID = 0x6f6e6365 // "once" in ASCII
	formatVersion = 1          // of the tables; records have a format of their own
)

// stamp says whose file this is. Run again, it is a write that changes nothing.
var stamp = fmt.Sprint("PRAGMA application_id = ", applicationID)

// schema makes a new journal.
var schema = []string{
	`CREATE TABLE operations (
		seq      INTEGER PRIMARY KEY,
		id       BLOB NOT NULL UNIQUE,
		revision INTEGER NOT NULL,
		state    TEXT NOT NULL,
		holder   INTEGER,
		tag      BLOB,
		updated  INTEGER NOT NULL,
		name     TEXT NOT NULL,
		key      TEXT NOT NULL,
		data     BLOB
	)`,
	// The data of a pending record is kept apart, because it holds a request body that
	// goes when the record is settled. SQLite does not merge the pages of rows that
	// shrink, so in operations that body would leave its room empty for good.
	`CREATE TABLE pending (seq INTEGER PRIMARY KEY, data BLOB)`,
	`CREATE TRIGGER replaced AFTER UPDATE OF revision ON operations
		BEGIN DELETE FROM pending WHERE seq = old.seq; END`,
	`CREATE TRIGGER removed AFTER DELETE ON operations
		BEGIN DELETE FROM pending WHERE seq = old.seq; END`,
	`CREATE INDEX operations_by_tag ON operations (tag) WHERE tag IS NOT NULL`,
	`CREATE INDEX operations_settled ON operations (updated) WHERE state <> 'pending'`,
	`CREATE TABLE pins (name TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID`,
	stamp,
	fmt.Sprint("PRAGMA user_version = ", formatVersion),
}

var errNotJournal = errors.New("the file is not an oncehttp journal")

// isNotJournal reports whether SQLite or this package does not know the file at all.
func isNotJournal(err error) bool {
	return errors.Is(err, errNotJournal) || hasCode(err, sqlite3.SQLITE_NOTADB)
}

// setUp makes c's file ready for use. It writes nothing to a file that is not
// empty or a journal of this format.
func setUp(c *conn) error {
	empty, err := inspect(c)
	if err != nil {
		return err
	}
	// The tables come before the log, so that the file is never a blank whose log holds them.
	if empty {
		if err := createTables(c); err != nil {
			return err
		}
	}
	// SQLite does not wait for a lock here, so processes that start together must retry.
	return retryWhileBusy(context.Background(), func() error { return useLog(c) })
}

func createTables(c *conn) error {
	return c.transact(beginWrite, func() error {
		// Another process may have been first.
		empty, err := inspect(c)
		if err != nil || !empty {
			return err
		}
		return c.script(schema...)
	})
}

// inspect reports whether c's file is empty. It fails if the file is neither that nor
// a journal of this format.
func inspect(c *conn) (empty bool, err error) {
	r, err := c.first(`SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
		FROM pragma_application_id, pragma_user_version`)
	if err != nil {
		return false, err
	}
	application := r.int(0)
	version := r.int(1)
	objects := r.int(2)
	switch {
	case application == 0 && version == 0 && objects == 0:
		return true, nil
	case application != applicationID || version < 1:
		return false, errNotJournal
	case version > formatVersion:
		return false, fmt.Errorf("the journal has format %d, newer than the %d that this program reads: upgrade oncehttp", version, formatVersion)
	}
	return false, nil
}

// useLog turns on the write-ahead log.
func useLog(c *conn) error {
	mode, err := c.first("PRAGMA journal_mode = WAL")
	if err != nil {
		return err
	}
	if mode.text(0) != "wal" {
		return errors.New("this file system cannot hold a write-ahead log: use a local disk")
	}
	return nil
}
