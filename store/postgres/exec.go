package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/jackc/pgx/v5/pgxpool"
)

// A statement is SQL with its arguments. If it may run twice, read must start afresh.
type statement struct {
	sql  string
	args []any
	read func(pgx.Rows) error // nil: the rows are dropped
}

var (
	// The isolation level is stated because the role's default may be stricter.
	begin  = statement{sql: `BEGIN ISOLATION LEVEL READ COMMITTED`}
	commit = statement{sql: `COMMIT`}

	// These two last until the commit. "on" waits for the disk of any synchronous
	// standby too, and only remote_apply is stronger. awaitCommit needs warnings.
	flushed = statement{sql: `SELECT set_config('client_min_messages', 'warning', true),
		set_config('synchronous_commit', CASE current_setting('synchronous_commit')
			WHEN 'remote_apply' THEN 'remote_apply' ELSE 'on' END, true)`}
	unflushed = statement{sql: `SELECT set_config('synchronous_commit', 'off', true)`}

	allBinary = []int16{pgtype.BinaryFormatCode}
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
	stmts = append(append([]statement{begin}, stmts...), commit)
	var batch pgconn.Batch
	for _, stmt := range stmts {
		values, oids, err := encode(types, stmt.args)
		if err != nil {
			return err
		}
		batch.ExecParams(s.qualify(stmt.sql), values, oids, allBinary, allBinary)
	}

	results := conn.Conn().PgConn().ExecBatch(ctx, &batch)
	for _, stmt := range stmts[:len(stmts)-1] {
		if !results.NextResult() {
			return cmp.Or(results.Close(), errNoResult)
		}
		rows := pgx.RowsFromResultReader(types, results.ResultReader())
		if stmt.read != nil {
			err = stmt.read(rows)
		}
		if rows.Close(); err != nil || rows.Err() != nil {
			return cmp.Or(results.Close(), err, rows.Err())
		}
	}
	err = awaitCommit(conn.Conn().PgConn().Frontend())
	return cmp.Or(results.Close(), err)
}

var (
	errNoResult     = errors.New("a statement got no answer")
	errUnreplicated = errors.New("the wait for the synchronous standby was cancelled")
)

// awaitCommit reads the answer to COMMIT. A commit whose wait for the standby was
// cancelled succeeds with only a warning, which pgconn would hand to the pool's owner.
func awaitCommit(server *pgproto3.Frontend) (outcome error) {
	for {
		msg, err := server.Receive()
		if err != nil {
			return err
		}
		switch msg := msg.(type) {
		case *pgproto3.NoticeResponse:
			if msg.Routine == "SyncRepWaitForLSN" && msg.SeverityUnlocalized == "WARNING" { // its text is translated
				outcome = errUnreplicated
			}
		case *pgproto3.ErrorResponse:
			return pgconn.ErrorResponseToPgError(msg)
		case *pgproto3.CommandComplete:
			return outcome
		}
	}
}

// release returns a connection to its pool. pgx spends up to 15 seconds on the
// goodbye to a silent one, which must not keep a place in a pool of ours.
func (s *Store) release(pool *pgxpool.Pool, conn *pgxpool.Conn) {
	if conn.Conn().IsClosed() && (pool == s.beatPool || s.ownsPool) {
		conn.Hijack()
		return
	}
	conn.Release()
}

func encode(types *pgtype.Map, args []any) (values [][]byte, oids []uint32, err error) {
	values, oids = make([][]byte, len(args)), make([]uint32, len(args))
	for i, arg := range args {
		oids[i] = oidOf(arg)
		// The buffer is not nil, so that an empty value does not become NULL.
		if values[i], err = types.Encode(oids[i], pgtype.BinaryFormatCode, arg, make([]byte, 0, sizeOf(arg))); err != nil {
			return nil, nil, err
		}
	}
	return values, oids, nil
}

// sizeOf guesses an argument's encoded size, so that bodies are not copied as the buffer grows.
func sizeOf(arg any) int {
	size := 64
	if bodies, ok := arg.(pgtype.FlatArray[[]byte]); ok {
		for _, body := range bodies {
			size += 4 + len(body)
		}
	}
	return size
}

func oidOf(arg any) uint32 {
	switch arg.(type) {
	case int64:
		return pgtype.Int8OID
	case string:
		return pgtype.TextOID
	case []byte:
		return pgtype.ByteaOID
	case time.Time:
		return pgtype.TimestamptzOID
	case time.Duration:
		return pgtype.IntervalOID
	case pgtype.UUID:
		return pgtype.UUIDOID
	case pgtype.FlatArray[bool]:
		return pgtype.BoolArrayOID
	case pgtype.FlatArray[int64]:
		return pgtype.Int8ArrayOID
	case pgtype.FlatArray[string]:
		return pgtype.TextArrayOID
	case pgtype.FlatArray[[]byte]:
		return pgtype.ByteaArrayOID
	case pgtype.FlatArray[time.Time]:
		return pgtype.TimestamptzArrayOID
	case pgtype.FlatArray[pgtype.UUID]:
		return pgtype.UUIDArrayOID
	}
	panic(fmt.Sprintf("postgres: no SQL type for %T", arg))
}

// into reads the one row of a statement.
func into(dest ...any) func(pgx.Rows) error {
	return func(rows pgx.Rows) error {
		_, err := pgx.ForEachRow(rows, dest, func() error { return nil })
		return err
	}
}

// collect reads every row of a statement.
func collect[T any](dest *[]T, scan pgx.RowToFunc[T]) func(pgx.Rows) error {
	return func(rows pgx.Rows) (err error) {
		*dest, err = pgx.AppendRows([]T(nil), rows, scan)
		return err
	}
}
