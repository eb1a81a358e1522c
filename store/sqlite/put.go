package sqlite

import (
	"context"
	"database/sql/driver"

	"github.com/oncehttp/oncehttp/store"
)

// The first nine arguments of these two statements are those of columnsOf.
const (
	insertSQL = `INSERT OR IGNORE INTO operations (revision, state, holder, tag, updated, name, key, data, id)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`
	updateSQL = `UPDATE OR FAIL operations
		SET revision = ?, state = ?, holder = ?, tag = ?, updated = ?, name = ?, key = ?, data = ?
		WHERE id = ? AND revision = ?`
)

// Put implements [store.Store].
func (s *Store) Put(ctx context.Context, rec store.Record, prev store.Revision) error {
	put := func(c *conn) error {
		if prev == 0 {
			return s.insert(c, &rec)
		}
		return s.update(c, &rec, prev)
	}
	if rec.Held {
		return s.writeAndSync(ctx, put)
	}
	return s.write(ctx, put)
}

// Delete implements [store.Store].
func (s *Store) Delete(ctx context.Context, id store.ID, prev store.Revision) error {
	return s.write(ctx, func(c *conn) error {
		deleted, err := c.exec(`DELETE FROM operations WHERE id = ? AND revision = ?`, id[:], int64(prev))
		if err == nil && deleted == 0 {
			return confirmReplaced(c, id, prev)
		}
		return err
	})
}

func (s *Store) insert(c *conn, rec *store.Record) error {
	if doubt := s.index.vouchForAbsence(c, rec.ID); doubt != nil {
		return staleIfStored(c, rec.ID, doubt)
	}
	inserted, err := c.exec(insertSQL, s.columnsOf(rec)...)
	if err != nil {
		return err
	}
	if inserted == 0 {
		return staleIfStored(c, rec.ID, errIndexDisagrees)
	}
	if rec.State == store.Pending {
		_, err = c.exec(`INSERT OR FAIL INTO pending VALUES (last_insert_rowid(), ?)`, rec.Data)
	}
	return err
}

func (s *Store) update(c *conn, rec *store.Record, prev store.Revision) error {
	// A trigger removes the old record's row in pending, if it had one.
	updated, err := c.exec(updateSQL, append(s.columnsOf(rec), int64(prev))...)
	if err != nil {
		return err
	}
	if updated == 0 {
		return confirmReplaced(c, rec.ID, prev)
	}
	if rec.State == store.Pending {
		_, err = c.exec(`INSERT OR FAIL INTO pending VALUES ((SELECT seq FROM operations WHERE id = ?), ?)`, rec.ID[:], rec.Data)
	}
	return err
}

// columnsOf returns the values of a record's row in operations.
func (s *Store) columnsOf(rec *store.Record) []driver.Value {
	var holder, tag, data driver.Value // NULL unless they are set below
	if rec.Held {
		holder = s.holders.self
	}
	if rec.Tag != (store.ID{}) {
		tag = rec.Tag[:]
	}
	if rec.State != store.Pending {
		data = rec.Data
	}
	// An update adds one more argument.
	columns := make([]driver.Value, 0, 10)
	return append(columns,
		int64(rec.Revision), string(rec.State), holder, tag, rec.Updated.UnixMicro(), rec.Name, rec.Key, data, rec.ID[:])
}

// A caller whose write is stale reads the record and tries again. If a damaged index
// made the read and the write disagree, it would do so for ever. So the two functions
// below say "stale" only if Get would now show why.

// staleIfStored returns ErrStale if Get finds a record with this ID, and else the
// error that it is given.
func staleIfStored(c *conn, id store.ID, otherwise error) error {
	current, err := c.first(getSQL[1], id[:])
	if err != nil {
		return err
	}
	if current == nil {
		return otherwise
	}
	return store.ErrStale
}

// confirmReplaced returns ErrStale unless Get still finds this revision of the record.
func confirmReplaced(c *conn, id store.ID, prev store.Revision) error {
	current, err := c.first(getSQL[1], id[:])
	if err != nil {
		return err
	}
	if current != nil && storedOf(current).Revision == prev {
		return errIndexDisagrees
	}
	return store.ErrStale
}
