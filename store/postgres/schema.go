package postgres

import (
	"context"
	_ "embed" // for schema.sql
	"fmt"
	"hash/crc32"

	"github.com/jackc/pgx/v5"
)

const schemaVersion = 1

//go:embed schema.sql
var schemaSQL string

// lockClass, "once" in ASCII, keeps our advisory lock apart from an application's.
const lockClass = 0x6f6e6365

// A schemaState says how much of the schema exists.
type schemaState int

const (
	schemaMissing schemaState = iota
	schemaEmpty               // somebody made it for us, and it has none of our tables
	schemaReady
)

// migrate creates the schema unless it exists. An existing one is only read.
func (s *Store) migrate(ctx context.Context) error {
	conn, err := s.beatPool.Acquire(ctx)
	if err != nil {
		return err
	}
	defer s.release(s.beatPool, conn)

	return pgx.BeginTxFunc(ctx, conn, pgx.TxOptions{IsoLevel: pgx.ReadCommitted}, func(tx pgx.Tx) error {
		state, err := s.inspect(ctx, tx)
		if err != nil || state == schemaReady {
			return err
		}
		if err := s.awaitTurn(ctx, tx); err != nil {
			return err
		}
		// Another replica may have had its turn first.
		state, err = s.inspect(ctx, tx)
		if err != nil || state == schemaReady {
			return err
		}
		return s.createTables(ctx, tx, state)
	})
}

// awaitTurn makes replicas that start together create the schema one at a time. A turn
// lasts until tx ends, and the timeout evicts a replica that freezes in its turn.
func (s *Store) awaitTurn(ctx context.Context, tx pgx.Tx) error {
	lockID := int32(crc32.ChecksumIEEE([]byte(s.schema)))
	_, err := tx.Exec(ctx, `SELECT set_config('idle_in_transaction_session_timeout', '10s', true),
		pg_advisory_xact_lock($1::integer, $2::integer)`,
		pgx.QueryExecModeExec, lockClass, lockID)
	return err
}

func (s *Store) createTables(ctx context.Context, tx pgx.Tx, state schemaState) error {
	// CREATE SCHEMA IF NOT EXISTS would demand the right to create one, needed or not.
	ddl := schemaSQL
	if state == schemaMissing {
		ddl = "CREATE SCHEMA {schema};\n" + ddl
	}
	if err := tx.Conn().PgConn().Exec(ctx, s.qualify(ddl)).Close(); err != nil {
		return fmt.Errorf("create the tables: %w", err)
	}
	return nil
}

// inspect finds out how much of the schema exists. Tables of another version are an error.
func (s *Store) inspect(ctx context.Context, tx pgx.Tx) (schemaState, error) {
	// to_regclass could answer from a cache that predates the wait for the lock.
	var hasSchema, hasTables bool
	err := tx.QueryRow(ctx, `SELECT
		EXISTS (SELECT FROM pg_catalog.pg_namespace WHERE nspname = $1),
		EXISTS (SELECT FROM pg_catalog.pg_tables WHERE schemaname = $1 AND tablename = 'oncehttp_version')`,
		pgx.QueryExecModeExec, s.schema).Scan(&hasSchema, &hasTables)
	switch {
	case err != nil:
		return schemaMissing, err
	case hasTables:
		return schemaReady, s.checkVersion(ctx, tx)
	case hasSchema:
		return schemaEmpty, nil
	}
	return schemaMissing, nil
}

func (s *Store) checkVersion(ctx context.Context, tx pgx.Tx) error {
	var version int
	err := tx.QueryRow(ctx, s.qualify(`SELECT version FROM {schema}.oncehttp_version`), pgx.QueryExecModeExec).Scan(&version)
	switch {
	case err != nil:
		return fmt.Errorf("read its version: %w", err)
	case version > schemaVersion:
		return fmt.Errorf("it is at version %d and this program knows only version %d: upgrade oncehttp", version, schemaVersion)
	case version < schemaVersion:
		return fmt.Errorf("it is at version %d, which oncehttp never wrote", version)
	}
	return nil
}
