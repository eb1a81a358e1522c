package sqlite

import (
	"errors"
	"fmt"

	sqlite3 "modernc.org/sqlite/lib"

	"github.com/oncehttp/oncehttp/store"
)

// SQLite has no checksums. It notices a page that makes no sense, but it believes an
// index that has lost an entry, and would then say that an operation is new although
// the table holds it. That is the one kind of damage that causes a duplicate, so this
// file checks the word of the indexes, as far as that can be done quickly:
//
//   - Open looks up each of the newest records through the indexes. A checkpoint that
//     was cut short spoils those, and in a small journal they are all the records.
//   - In a larger journal, before an ID is called absent, the entries on either side
//     of its place in the index are compared with the table.
//
// Check reads everything.

// recordsExamined is how many of the newest records Open looks up.
const recordsExamined = 5000

const repairCommand = "`oncehttp journal check --repair`"

var (
	errDamaged        = errors.New("the journal is damaged")
	errIndexDisagrees = fmt.Errorf("%w: an index disagrees with its table", errDamaged)
)

// isDamage reports whether SQLite or this package has found the journal damaged.
func isDamage(err error) bool {
	return errors.Is(err, errDamaged) || hasCode(err, sqlite3.SQLITE_CORRUPT)
}

// An indexHealth is what Open found out about the indexes.
type indexHealth struct {
	// damage, if set, is returned in place of any answer that a record is absent.
	// Records that can be found are still read and updated.
	damage error
	// partial says that the journal had older records, which were not looked up.
	partial bool
}

// examineIndex looks up the newest records through the indexes.
func examineIndex(c *conn) (indexHealth, error) {
	var health indexHealth
	older, err := c.first(`SELECT seq FROM operations ORDER BY seq DESC LIMIT 1 OFFSET ?`, int64(recordsExamined))
	if err == nil {
		var after int64
		if older != nil {
			health.partial = true
			after = older.int(0)
		}
		err = checkIndexed(c, after)
	}
	switch {
	case errors.Is(err, errDamaged):
		health.damage = err
	case isDamage(err):
		health.damage = fmt.Errorf("%w: %s", errDamaged, err.Error())
	case err != nil:
		return health, err
	}
	return health, nil
}

// unindexedSQL finds a record, created after ?1, that Get, Find or a List of pending
// records would miss.
const unindexedSQL = `SELECT seq FROM operations AS o NOT INDEXED WHERE seq > ?1 AND (
	NOT EXISTS (
		SELECT 1 FROM operations INDEXED BY sqlite_autoindex_operations_1 WHERE id = o.id AND seq = o.seq)
	OR (tag IS NOT NULL AND NOT EXISTS (
		SELECT 1 FROM operations INDEXED BY operations_by_tag WHERE tag = o.tag AND seq = o.seq))
	OR (state = 'pending' AND NOT EXISTS (
		SELECT 1 FROM pending WHERE seq = o.seq))
) LIMIT 1`

// checkIndexed fails unless the indexes lead to every record whose seq is above after.
func checkIndexed(c *conn, after int64) error {
	return wantNoRow(c.first(unindexedSQL, after))
}

// falseNeighbourSQL finds an entry of the index, next to the place of the ID ?1, that
// the table does not bear out. If one wrong entry has led a search astray, the search
// ends beside that entry: between two right ones it would have found what it sought.
const falseNeighbourSQL = `SELECT 1
	WHERE (` + isFalseEntrySQL + `WHERE id < ?1 ORDER BY id DESC LIMIT 1)
	OR (` + isFalseEntrySQL + `WHERE id > ?1 ORDER BY id ASC LIMIT 1)`

const isFalseEntrySQL = `SELECT id IS NOT (SELECT id FROM operations NOT INDEXED WHERE seq = entry.seq)
	FROM operations AS entry `

// vouchForAbsence fails if there is cause to doubt the index when it lacks this ID.
func (h indexHealth) vouchForAbsence(c *conn, id store.ID) error {
	if h.damage != nil || !h.partial {
		return h.damage
	}
	return wantNoRow(c.first(falseNeighbourSQL, id[:]))
}

func wantNoRow(disagreement row, err error) error {
	if disagreement != nil {
		return errIndexDisagrees
	}
	return err
}
