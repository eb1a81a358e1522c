package postgres

import (
	"context"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/oncehttp/oncehttp/store"
)

// In these statements $1 is this handle, which knows that it is alive.
const (
	heldSQL   = `(holder IS NOT NULL AND (holder = $1 OR holder = ANY (ARRAY(SELECT id FROM {schema}.holders))))`
	selectSQL = `SELECT id, revision, state, ` + heldSQL + `, tag, updated, name, key, data FROM {schema}.records `

	getSQL       = selectSQL + `WHERE id = $2`
	listSQL      = selectSQL + `WHERE id >= $2 ORDER BY id LIMIT $3`
	listStateSQL = selectSQL + `WHERE id >= $2 AND state = $4 ORDER BY id LIMIT $3`

	// A locked row is skipped, since someone else is rewriting or pruning it.
	pruneSQL = `WITH gone AS (
		DELETE FROM {schema}.records WHERE id = ANY (ARRAY(
			SELECT id FROM {schema}.records
			WHERE state <> 'pending' AND updated < $2 AND NOT ` + heldSQL + `
			ORDER BY updated LIMIT $3 FOR UPDATE SKIP LOCKED))
		RETURNING 1
	) SELECT count(*) FROM gone`
)

// scanRecord reads a row of selectSQL.
func scanRecord(row pgx.CollectableRow) (store.Record, error) {
	var rec store.Record
	var id, tag pgtype.UUID
	err := row.Scan(&id, (*int64)(&rec.Revision), (*string)(&rec.State), &rec.Held, &tag,
		&rec.Updated, &rec.Name, &rec.Key, &rec.Data)
	rec.ID = id.Bytes
	rec.Tag = tag.Bytes
	return rec, err
}

// Get implements [store.Store].
func (s *Store) Get(ctx context.Context, id store.ID) (store.Record, error) {
	var recs []store.Record
	err := s.call(ctx, s.callTimeout, statement{
		sql:  getSQL,
		args: []any{s.holder, uuidOf(id)},
		read: collect(&recs, scanRecord),
	})
	if err != nil {
		return store.Record{}, wrap("Get", err)
	}
	if len(recs) == 0 {
		return store.Record{}, store.ErrNotFound
	}
	return recs[0], nil
}

// List implements [store.Store]. Records come in the order of their IDs.
func (s *Store) List(ctx context.Context, state store.State, cursor string, limit int) ([]store.Record, string, error) {
	from, ok := parseCursor(cursor)
	if !ok {
		return nil, "", fmt.Errorf("postgres: List: %q is not a cursor of this store", cursor)
	}
	if limit < 1 {
		return nil, "", fmt.Errorf("postgres: List: the limit is %d; it must be at least 1", limit)
	}

	var recs []store.Record
	stmt := statement{
		sql:  listSQL,
		args: []any{s.holder, uuidOf(from), int64(limit)},
		read: collect(&recs, scanRecord),
	}
	if state != "" {
		stmt.sql = listStateSQL
		stmt.args = append(stmt.args, string(state))
	}
	if err := s.call(ctx, s.scanTimeout(), stmt); err != nil {
		return nil, "", wrap("List", err)
	}
	if len(recs) < limit {
		return recs, "", nil
	}
	return recs, cursorAfter(recs[limit-1].ID), nil
}

// parseCursor returns the ID at which a page starts. A cursor is that ID in hex.
func parseCursor(cursor string) (from store.ID, ok bool) {
	if cursor == "" {
		return store.ID{}, true
	}
	raw, err := hex.DecodeString(cursor)
	if err != nil || len(raw) != len(from) {
		return store.ID{}, false
	}
	return store.ID(raw), true
}

// cursorAfter returns the cursor for the next higher ID, or "" if there is none.
func cursorAfter(id store.ID) string {
	// This adds one, and carries from each byte that wraps around.
	for i := len(id) - 1; i >= 0; i-- {
		id[i]++
		if id[i] != 0 {
			return hex.EncodeToString(id[:])
		}
	}
	return ""
}

// Count implements [store.Store]. It reads the whole table.
func (s *Store) Count(ctx context.Context) (map[store.State]int, error) {
	counts := map[store.State]int{}
	err := s.call(ctx, s.scanTimeout(), statement{
		sql: `SELECT state, count(*) FROM {schema}.records GROUP BY state`,
		read: func(rows pgx.Rows) error {
			clear(counts)
			var state string
			var n int
			_, err := pgx.ForEachRow(rows, []any{&state, &n}, func() error {
				counts[store.State(state)] = n
				return nil
			})
			return err
		},
	})
	if err != nil {
		return nil, wrap("Count", err)
	}
	return counts, nil
}

// Prune implements [store.Store].
func (s *Store) Prune(ctx context.Context, before time.Time, limit int) (int, error) {
	var n int
	err := s.call(ctx, s.scanTimeout(), statement{
		sql:  pruneSQL,
		args: []any{s.holder, before, int64(max(limit, 0))},
		read: into(&n),
	})
	if err != nil {
		return 0, wrap("Prune", err)
	}
	return n, nil
}

// Pin implements [store.Store].
func (s *Store) Pin(ctx context.Context, name string, value []byte) ([]byte, error) {
	var stmts []statement
	if len(value) > 0 {
		stmts = append(stmts, flushed, statement{
			sql:  `INSERT INTO {schema}.pins (name, value) VALUES ($1, $2) ON CONFLICT DO NOTHING`,
			args: []any{name, value},
		})
	}
	// The read is a statement of its own. That way it sees the value of another handle
	// whose insert came first, and for which this one had to wait.
	var pinned []byte
	stmts = append(stmts, statement{
		sql:  `SELECT value FROM {schema}.pins WHERE name = $1`,
		args: []any{name},
		read: into(&pinned),
	})
	if err := s.call(ctx, s.callTimeout, stmts...); err != nil {
		return nil, wrap("Pin", err)
	}
	return pinned, nil
}
