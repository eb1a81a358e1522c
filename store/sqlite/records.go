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

// These queries all return the columns that storedOf reads.
const (
	selectRecords = `SELECT revision, state, holder, tag, updated,
		coalesce(data, (SELECT data FROM pending WHERE seq = operations.seq)) AS data, id, seq
		FROM operations `

	findSQL = selectRecords + `WHERE tag = ?1 AND holder IS NOT ?2`
	listSQL = selectRecords + `WHERE seq > ?1 AND ?2 IN ('', state) ORDER BY seq LIMIT ?3`

	// CROSS JOIN fixes the order of the tables, so that no settled row is visited.
	listPendingSQL = `SELECT revision, state, holder, tag, updated, pending.data, id, seq
		FROM pending CROSS JOIN operations USING (seq)
		WHERE pending.seq > ?1 AND state = ?2 ORDER BY pending.seq LIMIT ?3`
)

// A stored is a record as the table has it, before its holder has been looked up.
type stored struct {
	store.Record
	holder int64 // zero for none
	seq    int64 // its place in the order of creation
}

func storedOf(r row) stored {
	var st stored
	st.Revision = store.Revision(r.int(0))
	st.State = store.State(r.text(1))
	st.holder = r.int(2)
	copy(st.Tag[:], r.bytes(3))
	st.Updated = time.UnixMicro(r.int(4))
	st.Data = r.bytes(5)
	copy(st.ID[:], r.bytes(6))
	st.seq = r.int(7)
	return st
}

// withHolder returns the record, which is held if its holder is alive.
func (s *Store) withHolder(st stored) (store.Record, error) {
	alive, err := s.holders.alive(st.holder)
	if err != nil {
		return store.Record{}, explain(s.path, err)
	}
	st.Held = alive
	return st.Record, nil
}

func (s *Store) withHolders(rows []stored) ([]store.Record, error) {
	recs := make([]store.Record, 0, len(rows))
	for _, st := range rows {
		rec, err := s.withHolder(st)
		if err != nil {
			return nil, err
		}
		recs = append(recs, rec)
	}
	return recs, nil
}

// Find implements [store.Store].
func (s *Store) Find(ctx context.Context, tag store.ID) ([]store.Record, error) {
	var rows []stored
	err := s.read(ctx, func(c *conn) (err error) {
		if s.index.damage != nil {
			return s.index.damage // The answer might lack a record.
		}
		rows, err = collect(c, storedOf, findSQL, tag[:], s.holders.self)
		return err
	})
	if err != nil {
		return nil, err
	}
	recs, err := s.withHolders(rows)
	if err != nil {
		return nil, err
	}
	recs = slices.DeleteFunc(recs, func(rec store.Record) bool { return rec.Held })
	slices.SortStableFunc(recs, func(a, b store.Record) int { return a.Updated.Compare(b.Updated) })
	return recs, nil
}

// List implements [store.Store]. The order is that of creation.
func (s *Store) List(ctx context.Context, state store.State, cursor string, limit int) ([]store.Record, string, error) {
	// The cursor is the seq of the last record of the page before.
	after, err := strconv.ParseInt(cmp.Or(cursor, "0"), 10, 64)
	if err != nil {
		return nil, "", fmt.Errorf("sqlite: bad cursor %q", cursor)
	}
	query := listSQL
	if state == store.Pending {
		query = listPendingSQL
	}

	var rows []stored
	err = s.scan(ctx, func(c *conn) (err error) {
		rows, err = collect(c, storedOf, query, after, string(state), int64(limit))
		if err != nil {
			return err
		}
		return checkAscending(after, rows)
	})
	if err != nil {
		return nil, "", err
	}
	recs, err := s.withHolders(rows)
	if err != nil {
		return nil, "", err
	}
	if len(rows) == 0 || len(rows) < limit {
		return recs, "", nil
	}
	return recs, strconv.FormatInt(rows[len(rows)-1].seq, 10), nil
}

// checkAscending fails if a damaged table has returned rows out of order. A cursor
// that went backwards would make a listing go round for ever.
func checkAscending(after int64, rows []stored) error {
	for _, st := range rows {
		if st.seq <= after {
			return fmt.Errorf("%w: its records are out of order", errDamaged)
		}
		after = st.seq
	}
	return nil
}

// Count implements [store.Store].
func (s *Store) Count(ctx context.Context) (map[store.State]int, error) {
	counts := make(map[store.State]int)
	err := s.scan(ctx, func(c *conn) error {
		// GROUP BY would sort the whole table first.
		return c.each(`SELECT state FROM operations`, nil, func(r row) error {
			counts[store.State(r.text(0))]++
			return nil
		})
	})
	return counts, err
}

// Pin implements [store.Store].
func (s *Store) Pin(ctx context.Context, name string, value []byte) ([]byte, error) {
	var pinned []byte
	look := func(c *conn) error {
		r, err := c.first(`SELECT value FROM pins WHERE name = ?`, name)
		if r != nil {
			pinned = r.bytes(0)
		}
		return err
	}
	if len(value) == 0 {
		err := s.read(ctx, look)
		return pinned, err
	}
	err := s.writeAndSync(ctx, func(c *conn) error {
		if _, err := c.exec(`INSERT OR IGNORE INTO pins VALUES (?, ?)`, name, value); err != nil {
			return err
		}
		return look(c)
	})
	return pinned, err
}
