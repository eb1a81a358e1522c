package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/jackc/pgx/v5/pgxpool"
)

// A statement is SQL with its arguments.
type statement struct {
	sql  string
	args []any
	// read takes the statement's rows, which are dropped if it is nil. A statement may
	// be retried, so read must start afresh each time.
	read func(pgx.Rows) error
}

var (
	// The isolation level is stated because the role's default may be stricter.
	begin  = statement{sql: `BEGIN ISOLATION LEVEL READ COMMITTED`}
	commit = statement{sql: `COMMIT`}

	// flushed makes this transaction's commit wait for the disk, and for the disk of any
	// synchronous standby. That is what "on" means, and only remote_apply is stronger.
	// It also lets through the warning for which awaitCommit looks.
	flushed = statement{sql: `SELECT set_config('client_min_messages', 'warning', true),
		set_config('synchronous_commit', CASE current_setting('synchronous_commit')
			WHEN 'remote_apply' THEN 'remote_apply' ELSE 'on' END, true)`}

	// unflushed makes this transaction's commit wait for nothing.
	unflushed = statement{sql: `SELECT set_config('synchronous_commit', 'off', true)`}
)

var (
	errNoResult     = errors.New("a statement got no answer")
	errUnreplicated = errors.New("the wait for the synchronous standby was cancelled")
)

// exec runs the statements once, as one transaction in one round trip.
//
// It goes below pgx's query modes: unnamed statements suit any pooler, binary
// arguments keep bodies from doubling in size, and no query tracer sees them.
func (s *Store) exec(ctx context.Context, pool *pgxpool.Pool, timeout time.Duration, stmts ...statement) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	conn, err := pool.Acquire(ctx)
	if err != nil {
		return fmt.Errorf("get a connection: %w", err)
	}
	defer s.release(pool, conn)
	types := conn.Conn().TypeMap()
	server := conn.Conn().PgConn()

	beforeCommit := slices.Concat([]statement{begin}, stmts)
	batch, err := s.newBatch(types, append(beforeCommit, commit))
	if err != nil {
		return err
	}
	results := server.ExecBatch(ctx, batch)
	err = readResults(types, results, beforeCommit)
	if err == nil {
		err = awaitCommit(server.Frontend())
	}
	// If the server or the connection failed, Close has the error that says why.
	return cmp.Or(results.Close(), err)
}

func (s *Store) newBatch(types *pgtype.Map, stmts []statement) (*pgconn.Batch, error) {
	allBinary := []int16{pgtype.BinaryFormatCode}
	batch := new(pgconn.Batch)
	for _, stmt := range stmts {
		values, oids, err := encode(types, stmt.args)
		if err != nil {
			return nil, err
		}
		batch.ExecParams(s.qualify(stmt.sql), values, oids, allBinary, allBinary)
	}
	return batch, nil
}

// readResults gives each statement its rows.
func readResults(types *pgtype.Map, results *pgconn.MultiResultReader, stmts []statement) error {
	for _, stmt := range stmts {
		if !results.NextResult() {
			return errNoResult
		}
		rows := pgx.RowsFromResultReader(types, results.ResultReader())
		var readErr error
		if stmt.read != nil {
			readErr = stmt.read(rows)
		}
		rows.Close()
		if err := cmp.Or(readErr, rows.Err()); err != nil {
			return err
		}
	}
	return nil
}

// awaitCommit reads the answer to COMMIT. A commit whose wait for the standby was
// cancelled succeeds with only a warning, which pgconn would hand to the pool's owner.
func awaitCommit(server *pgproto3.Frontend) error {
	var outcome error
	for {
		msg, err := server.Receive()
		if err != nil {
			return err
		}
		switch msg := msg.(type) {
		case *pgproto3.NoticeResponse:
			// The warning's text may be translated, so it is known by the routine that raises it.
			if msg.Routine == "SyncRepWaitForLSN" && msg.SeverityUnlocalized == "WARNING" {
				outcome = errUnreplicated
			}
		case *pgproto3.ErrorResponse:
			return pgconn.ErrorResponseToPgError(msg)
		case *pgproto3.CommandComplete:
			return outcome
		}
	}
}

// release returns a connection to its pool. pgx spends up to 15 seconds on the goodbye
// to a connection that has gone silent, and the connection keeps its place meanwhile.
// So a closed connection is taken out of its pool, unless that pool is the caller's.
func (s *Store) release(pool *pgxpool.Pool, conn *pgxpool.Conn) {
	poolIsOurs := pool == s.beatPool || s.ownsPool
	if poolIsOurs && conn.Conn().IsClosed() {
		conn.Hijack()
		return
	}
	conn.Release()
}

// into reads the one row of a statement.
func into(dest ...any) func(pgx.Rows) error {
	return func(rows pgx.Rows) error {
		_, err := pgx.ForEachRow(rows, dest, func() error { return nil })
		return err
	}
}

// collect reads every row of a statement, in place of what dest held.
func collect[T any](dest *[]T, scan pgx.RowToFunc[T]) func(pgx.Rows) error {
	return func(rows pgx.Rows) (err error) {
		*dest, err = pgx.AppendRows([]T(nil), rows, scan)
		return err
	}
}
