package sqlite

import (
	"errors"
	"fmt"
	"time"
)

const (
	applicationID = 0x6f6e6365 // "once"
	formatVersion = 1
)

// stamp says whose file this is. Run again, it is a write that changes nothing.
var stamp = fmt.Sprint("PRAGMA application_id = ", applicationID)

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
	// A pending record holds a request body. SQLite does not merge the pages of rows
	// that shrink, so in operations it would leave its room empty for good.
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

// setUp makes c's file ready for use. It writes nothing to a file that is not
// empty or a journal of this format.
func setUp(c *conn) error {
	empty, err := inspect(c)
	if err != nil {
		return err
	}
	// The tables come first, so that the file is never a blank whose log holds them.
	if empty {
		if err := c.transact("BEGIN IMMEDIATE", func() error {
			if empty, err := inspect(c); err != nil || !empty {
				return err // another process was first
			}
			return c.script(schema...)
		}); err != nil {
			return err
		}
	}
	return useLog(c)
}

func inspect(c *conn) (empty bool, err error) {
	var app, version, objects int64
	err = c.query(func(r row) { app, version, objects = r.int(0), r.int(1), r.int(2) },
		`SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
		 FROM pragma_application_id, pragma_user_version`)
	switch {
	case err != nil:
		return false, err
	case app == 0 && version == 0 && objects == 0:
		return true, nil
	case app != applicationID || version < 1:
		return false, errNotJournal
	case version > formatVersion:
		return false, fmt.Errorf("the journal has format %d, newer than the %d that this program reads: upgrade oncehttp", version, formatVersion)
	}
	return false, nil
}

// useLog turns on the write-ahead log. SQLite does not wait for a lock here, so
// processes that start together must retry.
func useLog(c *conn) error {
	for deadline := time.Now().Add(20 * time.Second); ; time.Sleep(2 * time.Millisecond) {
		var mode string
		err := c.query(func(r row) { mode = r.text(0) }, "PRAGMA journal_mode = WAL")
		if isBusy(err) && time.Now().Before(deadline) {
			continue
		}
		if err == nil && mode != "wal" {
			return errors.New("this file system cannot hold a write-ahead log: use a local disk")
		}
		return err
	}
}
