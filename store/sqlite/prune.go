package sqlite

import (
	"context"
	"time"
)

const (
	// dueSQL pages through the settled records that were last updated before ?1.
	dueSQL = `SELECT seq, holder FROM operations WHERE state <> 'pending' AND updated < ?1
		ORDER BY updated LIMIT ?2 OFFSET ?3`
	// pruneSQL asks the table what dueSQL asked an index, so that a damaged index
	// cannot cost a record that must stay.
	pruneSQL = `DELETE FROM operations WHERE seq = ?1 AND state <> 'pending' AND updated < ?2`
)

// Prune implements [store.Store].
func (s *Store) Prune(ctx context.Context, before time.Time, limit int) (int, error) {
	// Mostly nothing is due, and then no other process need wait for the write lock.
	var due []stored
	err := s.scan(ctx, func(c *conn) (err error) {
		due, err = findDue(c, before, 1, 0)
		return err
	})
	if err != nil || len(due) == 0 {
		return 0, err
	}

	var pruned int
	err = s.write(ctx, func(c *conn) (err error) {
		pruned, err = s.prune(c, before, limit)
		return err
	})
	if err != nil {
		return 0, err
	}
	return pruned, nil
}

// prune goes row by row, because SQL cannot tell which holders are alive.
func (s *Store) prune(c *conn, before time.Time, limit int) (int, error) {
	var pruned, spared int
	for pruned < limit {
		due, err := findDue(c, before, limit-pruned, spared)
		if err != nil || len(due) == 0 {
			return pruned, err
		}
		for _, st := range due {
			// A holder that cannot be probed may be alive.
			if alive, err := s.holders.alive(st.holder); alive || err != nil {
				spared++
				continue
			}
			deleted, err := c.exec(pruneSQL, st.seq, before.UnixMicro())
			if err != nil {
				return pruned, err
			}
			if deleted == 0 {
				return pruned, errIndexDisagrees
			}
			pruned++
		}
	}
	return pruned, nil
}

// findDue returns only the seq and the holder of each record.
func findDue(c *conn, before time.Time, limit, skip int) ([]stored, error) {
	convert := func(r row) stored {
		return stored{seq: r.int(0), holder: r.int(1)}
	}
	return collect(c, convert, dueSQL, before.UnixMicro(), int64(limit), int64(skip))
}
