package sqlite

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

const selectRecords = `SELECT revision, state, holder, tag, updated,
	coalesce(data, (SELECT data FROM pending WHERE seq = operations.seq)) AS data, id, seq FROM operations `

// A stored is a record before its holder has been looked up.
type stored struct {
	store.Record
	holder, seq int64
}

// storedOf reads a row of selectRecords.
func storedOf(r row) (st stored) {
	st.Revision, st.State, st.holder = store.Revision(r.int(0)), store.State(r.text(1)), r.int(2)
	copy(st.Tag[:], r.bytes(3))
	st.Updated, st.Data = time.UnixMicro(r.int(4)), r.bytes(5)
	copy(st.ID[:], r.bytes(6))
	st.seq = r.int(7)
	return st
}

func scanInto(rows *[]stored) func(row) {
	return func(r row) { *rows = append(*rows, storedOf(r)) }
}

func (s *Store) withHolder(st stored) (_ store.Record, err error) {
	st.Held, err = s.holders.alive(st.holder)
	return st.Record, s.wrap(err)
}

func (s *Store) withHolders(rows []stored) (recs []store.Record, err error) {
	recs = make([]store.Record, len(rows))
	for i, st := range rows {
		if recs[i], err = s.withHolder(st); err != nil {
			return nil, err
		}
	}
	return recs, nil
}

// Find implements [store.Store].
func (s *Store) Find(ctx context.Context, tag store.ID) ([]store.Record, error) {
	var rows []stored
	if err := s.do(ctx, read, func(c *conn) error {
		return c.query(scanInto(&rows), selectRecords+`WHERE tag = ?1 AND holder IS NOT ?2`, tag[:], s.holders.self)
	}); err != nil {
		return nil, err
	}
	recs, err := s.withHolders(rows)
	recs = slices.DeleteFunc(recs, func(r store.Record) bool { return r.Held })
	slices.SortStableFunc(recs, func(a, b store.Record) int { return a.Updated.Compare(b.Updated) })
	return recs, err
}

// List implements [store.Store]. The order is that of creation.
func (s *Store) List(ctx context.Context, state store.State, cursor string, limit int) ([]store.Record, string, error) {
	after, err := strconv.ParseInt(cmp.Or(cursor, "0"), 10, 64)
	if err != nil {
		return nil, "", fmt.Errorf("sqlite: bad cursor %q", cursor)
	}
	var rows []stored
	if err := s.scan(ctx, func(c *conn) error {
		return c.query(scanInto(&rows), listQuery(state), after, string(state), int64(limit))
	}); err != nil {
		return nil, "", err
	}
	var next string
	if len(rows) > 0 && len(rows) == limit {
		next = strconv.FormatInt(rows[limit-1].seq, 10)
	}
	recs, err := s.withHolders(rows)
	return recs, next, err
}

func listQuery(state store.State) string {
	if state == store.Pending { // CROSS JOIN fixes the order, so that no settled row is visited
		return `SELECT revision, state, holder, tag, updated, pending.data, id, seq
			FROM pending CROSS JOIN operations USING (seq) WHERE pending.seq > ?1 AND state = ?2 ORDER BY pending.seq LIMIT ?3`
	}
	return selectRecords + `WHERE seq > ?1 AND ?2 IN ('', state) ORDER BY seq LIMIT ?3`
}

// Count implements [store.Store].
func (s *Store) Count(ctx context.Context) (map[store.State]int, error) {
	counts := make(map[store.State]int)
	err := s.scan(ctx, func(c *conn) error {
		return c.query(func(r row) { counts[store.State(r.text(0))]++ }, `SELECT state FROM operations`)
	})
	return counts, err
}

// Prune implements [store.Store].
func (s *Store) Prune(ctx context.Context, before time.Time, limit int) (n int, err error) {
	// Mostly nothing is due, and then no other process need wait for the write lock.
	var due bool
	if err := s.scan(ctx, func(c *conn) error {
		return c.query(func(row) { due = true }, `SELECT 1 FROM operations WHERE state <> 'pending' AND updated < ? LIMIT 1`, before.UnixMicro())
	}); err != nil || !due {
		return 0, err
	}
	err = s.do(ctx, write, func(c *conn) error {
		// Row by row, since SQL cannot tell which holders are alive.
		var rows []stored
		for skip := int64(0); n < limit; rows = rows[:0] {
			if err := c.query(func(r row) { rows = append(rows, stored{seq: r.int(0), holder: r.int(1)}) },
				`SELECT seq, holder FROM operations WHERE state <> 'pending' AND updated < ?
				 ORDER BY updated LIMIT ? OFFSET ?`,
				before.UnixMicro(), int64(limit-n), skip); err != nil || len(rows) == 0 {
				return err
			}
			for _, st := range rows {
				if held, err := s.holders.alive(st.holder); held || err != nil {
					skip++
					continue
				}
				if _, err := c.exec(`DELETE FROM operations WHERE seq = ?`, st.seq); err != nil {
					return err
				}
				n++
			}
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	return n, nil
}

// Pin implements [store.Store].
func (s *Store) Pin(ctx context.Context, name string, value []byte) (pinned []byte, err error) {
	need := read
	if len(value) > 0 {
		need = syncedWrite
	}
	err = s.do(ctx, need, func(c *conn) error {
		if need != read {
			if _, err := c.exec(`INSERT OR IGNORE INTO pins VALUES (?, ?)`, name, value); err != nil {
				return err
			}
		}
		return c.query(func(r row) { pinned = r.bytes(0) }, `SELECT value FROM pins WHERE name = ?`, name)
	})
	return pinned, err
}
