package sqlite

import (
	"context"
	"database/sql/driver"
	"sync"

	"github.com/oncehttp/oncehttp/store"
)

// A put is one Put's job. Puts are reused, with the values that would otherwise be
// allocated for each.
type put struct {
	job
	rec     store.Record
	prev    store.Revision
	holder  driver.Value
	id, tag driver.Value // slices of rec
}

var puts = sync.Pool{New: func() any {
	p := new(put)
	p.run, p.id, p.tag = p.apply, p.rec.ID[:], p.rec.Tag[:]
	return p
}}

// Put implements [store.Store].
func (s *Store) Put(ctx context.Context, rec store.Record, prev store.Revision) error {
	p := puts.Get().(*put)
	p.rec, p.prev, p.access, p.holder = rec, prev, write, nil
	if rec.Held {
		p.access, p.holder = syncedWrite, s.holders.self
	}
	err := s.submit(ctx, &p.job)
	p.rec = store.Record{}
	puts.Put(p)
	return err
}

func (p *put) apply(c *conn) error {
	rec := &p.rec
	var state, tag, data driver.Value = string(store.Pending), nil, nil
	if rec.State != store.Pending {
		state, data = string(rec.State), rec.Data
	}
	if rec.Tag != (store.ID{}) {
		tag = p.tag
	}
	args := append(make([]driver.Value, 0, 10),
		int64(rec.Revision), state, p.holder, tag, rec.Updated.UnixMicro(), rec.Name, rec.Key, data, p.id)

	var err error
	if p.prev == 0 {
		err = swap(c, `INSERT OR IGNORE INTO operations (revision, state, holder, tag, updated, name, key, data, id)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`, args...)
	} else {
		err = swap(c, `UPDATE OR FAIL operations SET revision = ?, state = ?, holder = ?, tag = ?, updated = ?, name = ?, key = ?, data = ?
			WHERE id = ? AND revision = ?`, append(args, int64(p.prev))...)
	}
	switch {
	case err != nil || rec.State != store.Pending:
	case p.prev == 0: // spares a search of the index
		_, err = c.exec(`INSERT OR FAIL INTO pending VALUES (last_insert_rowid(), ?)`, rec.Data)
	default:
		_, err = c.exec(`INSERT OR FAIL INTO pending VALUES ((SELECT seq FROM operations WHERE id = ?), ?)`, p.id, rec.Data)
	}
	return err
}

// Delete implements [store.Store].
func (s *Store) Delete(ctx context.Context, id store.ID, prev store.Revision) error {
	return s.do(ctx, write, func(c *conn) error {
		return swap(c, `DELETE FROM operations WHERE id = ? AND revision = ?`, id[:], int64(prev))
	})
}

// swap runs a statement that changes one row, or none if it is stale.
func swap(c *conn, query string, args ...driver.Value) error {
	n, err := c.exec(query, args...)
	if err == nil && n == 0 {
		return store.ErrStale
	}
	return err
}
