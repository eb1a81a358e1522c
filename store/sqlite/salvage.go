package sqlite

import (
	"bytes"
	"context"
	"database/sql/driver"
	"errors"
	"os"
	"time"

	sqlite3 "modernc.org/sqlite/lib"

	"github.com/oncehttp/oncehttp/store"
)

// A table is a tree of pages, and its rows are in the leaves. Damage to one inner page
// hides all the leaves below it, and a checkpoint that stopped half way leaves many
// that no inner page knows of yet. So salvage does not walk the tree. It goes through
// every leaf in the file, and has SQLite read each as if it were a whole table.

// salvaged is the outcome of salvage.
type salvaged struct {
	newest time.Time
	// untraceable says that neither the table nor its index could be read to the end,
	// so records may be gone whose IDs are not known either.
	untraceable bool
}

// salvage fills the empty file at the path to with what it can read of the journal at
// the path from. It spoils that journal, which must be a copy.
func salvage(ctx context.Context, from, to string) (saved salvaged, err error) {
	old, err := openWreck(ctx, from)
	if err != nil {
		return saved, err
	}
	defer old.close()
	rebuilt, err := connect(ctx, to)
	if err != nil {
		return saved, err
	}
	defer func() { err = errors.Join(err, rebuilt.close()) }()

	// The commit must be on the disk before this file replaces the journal.
	if err := rebuilt.script("PRAGMA synchronous = FULL", "PRAGMA fullfsync = ON"); err != nil {
		return saved, err
	}
	err = rebuilt.transact(beginWrite, func() (err error) {
		saved, err = salvager{old: old, rebuilt: rebuilt}.run()
		return err
	})
	return saved, err
}

// openWreck connects to a damaged file, on terms that let SQLite read the most of it.
func openWreck(ctx context.Context, path string) (*conn, error) {
	// The header's count of pages may be out of date. With none, the file's size counts.
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return nil, err
	}
	_, err = file.WriteAt(make([]byte, 4), pageCountAt)
	if err := errors.Join(err, file.Close()); err != nil {
		return nil, err
	}

	c, err := dial(ctx, path, readWrite)
	if err != nil {
		return nil, err
	}
	// With a writable schema, SQLite also puts up with definitions that it cannot parse.
	if err := c.script("PRAGMA writable_schema = ON", "PRAGMA synchronous = OFF"); err != nil {
		return nil, errors.Join(err, c.close())
	}
	return c, nil
}

// isBeyondReading reports whether a query failed on what the file holds, rather than
// on the disk or the context. A missing table or column is a plain SQLITE_ERROR.
func isBeyondReading(err error) bool {
	return isDamage(err) || isNotJournal(err) || hasCode(err, sqlite3.SQLITE_ERROR) || hasCode(err, sqlite3.SQLITE_TOOBIG)
}

type salvager struct {
	old     *conn
	rebuilt *conn
}

func (s salvager) run() (salvaged, error) {
	if err := s.rebuilt.script(schema...); err != nil {
		return salvaged{}, err
	}
	if err := s.copyPins(); err != nil {
		return salvaged{}, err
	}
	// This reads every row through the tree, only to learn whether that can be done.
	tableWhole, err := s.readAll(`SELECT max(data), max(key) FROM operations NOT INDEXED`, nil, func(row) error { return nil })
	if err != nil {
		return salvaged{}, err
	}
	if err := s.copyLeaves(); err != nil {
		return salvaged{}, err
	}
	indexWhole, err := s.addPlaceholders()
	if err != nil {
		return salvaged{}, err
	}
	// Every pending record has a row in pending, and no other record has.
	err = s.rebuilt.script(
		`DELETE FROM pending WHERE seq NOT IN (SELECT seq FROM operations WHERE state = 'pending')`,
		`INSERT OR IGNORE INTO pending SELECT seq, NULL FROM operations WHERE state = 'pending'`,
	)
	if err != nil {
		return salvaged{}, err
	}

	saved := salvaged{untraceable: !tableWhole && !indexWhole}
	newest, err := s.rebuilt.first(`SELECT max(updated) FROM operations`)
	if err != nil {
		return salvaged{}, err
	}
	if newest.int(0) != 0 {
		saved.newest = time.UnixMicro(newest.int(0))
	}
	return saved, s.keepLaterTimes()
}

// keepLaterTimes gives each settled record the time that the old index has for it, if
// that is later than the table's. No checksum covers the time, and a record whose time
// was damaged into the past would be pruned, and so become new.
func (s salvager) keepLaterTimes() error {
	const timesSQL = `SELECT seq, updated FROM operations INDEXED BY operations_settled WHERE state <> 'pending'`
	_, err := s.readAll(timesSQL, nil, func(r row) error {
		_, err := s.rebuilt.exec(`UPDATE operations SET updated = ?2 WHERE seq = ?1 AND updated < ?2`, r.int(0), r.int(1))
		return err
	})
	return err
}

// readAll passes the rows of a query on the old file to visit, until it meets damage.
// It reports whether it read them all.
func (s salvager) readAll(query string, args []driver.Value, visit func(row) error) (whole bool, err error) {
	var visitErr error
	err = s.old.each(query, args, func(r row) error {
		visitErr = visit(r)
		return visitErr
	})
	if visitErr == nil && isBeyondReading(err) {
		return false, nil
	}
	return err == nil, err
}

// copyPins fails unless it can read them all. A pin is set for good, and decides how
// later requests are recognised, so a journal that lost one could not be trusted.
func (s salvager) copyPins() error {
	if err := checkPins(s.old); err != nil {
		return err
	}
	return s.old.each(`SELECT name, value FROM pins`, nil, func(r row) error {
		if len(r.bytes(1)) == 0 {
			return errDamaged
		}
		_, err := s.rebuilt.exec(`INSERT OR IGNORE INTO pins VALUES (?, ?)`, r.text(0), r.bytes(1))
		return err
	})
}

// The table leaf exists only in the old file's schema, and is pointed at one page after
// another. It has the columns of operations. A row of pending shows up in it with its
// data in the second column, and nothing after that.
const defineLeafSQL = `INSERT INTO sqlite_schema VALUES ('table', 'leaf', 'leaf', 2,
	'CREATE TABLE leaf (seq INTEGER PRIMARY KEY, id, revision, state, holder, tag, updated, name, key, data)')`

// The columns of leaf.
const (
	leafSeq = iota
	leafID
	leafRevision
	leafState
	_ // the holder, who is gone
	leafTag
	leafUpdated
	leafName
	leafKey
	leafData
)

func (s salvager) copyLeaves() error {
	// The first byte of a page gives its kind, and 13 is a table's leaf.
	pages, err := collect(s.old, func(r row) int64 { return r.int(0) },
		`SELECT pgno FROM sqlite_dbpage WHERE substr(data, 1, 1) = x'0d'`)
	if err != nil {
		return err
	}
	if err := s.old.script(defineLeafSQL); err != nil {
		return err
	}
	for _, page := range pages {
		if err := s.copyLeaf(page); err != nil {
			return err
		}
	}
	return nil
}

func (s salvager) copyLeaf(page int64) error {
	if _, err := s.old.exec(`UPDATE sqlite_schema SET rootpage = ? WHERE name = 'leaf'`, page); err != nil {
		return err
	}
	// RESET makes SQLite read the schema again.
	if err := s.old.script("PRAGMA writable_schema = RESET", "PRAGMA writable_schema = ON"); err != nil {
		return err
	}
	whole, err := s.readAll(`SELECT * FROM leaf`, nil, s.copyRow)
	if whole || err != nil {
		return err
	}
	// The rows after a damaged one can still be reached from the other end.
	_, err = s.readAll(`SELECT * FROM leaf ORDER BY seq DESC`, nil, s.copyRow)
	return err
}

// copyRow copies a row of operations or of pending, and ignores anything else.
func (s salvager) copyRow(r row) error {
	isPendingData := r[leafRevision] == nil && r[leafState] == nil
	if isPendingData {
		_, err := s.rebuilt.exec(`INSERT OR IGNORE INTO pending VALUES (?, ?)`, r.int(leafSeq), r.bytes(leafID))
		return err
	}
	id := r.bytes(leafID)
	if len(id) != len(store.ID{}) {
		return nil
	}

	// A record can be there twice: on a page that is out of date, or because an index
	// missed it and it was made again. The one that allows the least to be sent stays.
	state := store.State(r.text(leafState))
	rival, err := s.rebuilt.first(`SELECT state, updated FROM operations WHERE id = ?`, id)
	if err != nil {
		return err
	}
	if rival != nil {
		rivalState := store.State(rival.text(0))
		isNewer := state == rivalState && r.int(leafUpdated) > rival.int(1)
		if !isNewer && restraint[state] <= restraint[rivalState] {
			return nil
		}
	}

	var tag driver.Value
	if len(r.bytes(leafTag)) == len(store.ID{}) {
		tag = r.bytes(leafTag)
	}
	_, err = s.rebuilt.exec(copyRecordSQL, r.int(leafSeq), id, r.int(leafRevision), string(state),
		tag, r.int(leafUpdated), r.text(leafName), r.text(leafKey), r[leafData])
	return err
}

// restraint ranks the states by how firmly they keep an operation from being sent.
var restraint = map[store.State]int{store.Rejected: 1, store.Pending: 2, store.Done: 3}

// copyRecordSQL replaces any record with the ID ?2. The record keeps its seq, which
// links it to its row in pending, unless that number is impossible or another record's.
// The revision must not be zero, which would mean that there is no record.
const copyRecordSQL = `INSERT OR REPLACE INTO operations (seq, id, revision, state, tag, updated, name, key, data)
	VALUES (
		CASE WHEN ?1 > 0 AND NOT EXISTS (SELECT 1 FROM operations WHERE seq = ?1 AND id <> ?2) THEN ?1 END,
		?2, iif(?3 = 0, 1, ?3), ?4, ?5, ?6, ?7, ?8, ?9)`

// addPlaceholders makes a pending record with no data for each ID that only the old
// index knows. It reports whether it could read the whole index.
func (s salvager) addPlaceholders() (whole bool, err error) {
	add := func(r row) error {
		id := r.bytes(0)
		if len(id) != len(store.ID{}) {
			return nil
		}
		_, err := s.rebuilt.exec(`INSERT OR IGNORE INTO operations (id, revision, state, updated, name, key)
			VALUES (?, 1, 'pending', 0, '', '')`, id)
		return err
	}
	const allIDs = `SELECT id FROM operations INDEXED BY sqlite_autoindex_operations_1 `
	whole, err = s.readAll(allIDs+`ORDER BY id`, nil, add)
	if whole || err != nil {
		return whole, err
	}

	// One range for each first byte gets past a damaged page to those beyond it.
	for first := range 256 {
		lowest := []byte{byte(first)}
		highest := append([]byte{byte(first)}, bytes.Repeat([]byte{0xff}, len(store.ID{}))...)
		if _, err := s.readAll(allIDs+`WHERE id BETWEEN ? AND ?`, []driver.Value{lowest, highest}, add); err != nil {
			return false, err
		}
	}
	return false, nil
}
