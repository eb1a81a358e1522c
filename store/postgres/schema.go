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

// migrate creates the schema unless it exists. An existing one is only read.
func (s *Store) migrate(ctx context.Context) error {
	conn, err := s.beatPool.Acquire(ctx)
	if err != nil {
		return err
	}
	defer s.release(s.beatPool, conn)

	return pgx.BeginTxFunc(ctx, conn, pgx.TxOptions{IsoLevel: pgx.ReadCommitted}, func(tx pgx.Tx) error {
		if _, ready, err := s.inspect(ctx, tx); ready || err != nil {
			return err
		}
		// Replicas take turns. The timeout evicts one that freezes in its turn.
		_, err := tx.Exec(ctx, `SELECT set_config('idle_in_transaction_session_timeout', '10s', true),
			pg_advisory_xact_lock($1::integer, $2::integer)`,
			pgx.QueryExecModeExec, lockClass, int32(crc32.ChecksumIEEE([]byte(s.schema))))
		if err != nil {
			return err
		}
		hasSchema, ready, err := s.inspect(ctx, tx)
		if ready || err != nil {
			return err
		}
		ddl := schemaSQL
		if !hasSchema { // IF NOT EXISTS would demand the right to create one
			ddl = "CREATE SCHEMA {schema};\n" + ddl
		}
		if err := tx.Conn().PgConn().Exec(ctx, s.qualify(ddl)).Close(); err != nil {
			return fmt.Errorf("create the tables: %w", err)
		}
		return nil
	})
}

// inspect reports whether the schema exists, and whether it holds our tables.
// Tables of another version are an error.
func (s *Store) inspect(ctx context.Context, tx pgx.Tx) (hasSchema, ready bool, err error) {
	// to_regclass could answer from a cache that predates the wait for the lock.
	err = tx.QueryRow(ctx, `SELECT
		EXISTS (SELECT FROM pg_catalog.pg_namespace WHERE nspname = $1),
		EXISTS (SELECT FROM pg_catalog.pg_tables WHERE schemaname = $1 AND tablename = 'oncehttp_version')`,
		pgx.QueryExecModeExec, s.schema).Scan(&hasSchema, &ready)
	if err != nil || !ready {
		return hasSchema, false, err
	}
	var version int
	err = tx.QueryRow(ctx, s.qualify(`SELECT version FROM {schema}.oncehttp_version`), pgx.QueryExecModeExec).Scan(&version)
	switch {
	case err != nil:
		err = fmt.Errorf("read its version: %w", err)
	case version > schemaVersion:
		err = fmt.Errorf("it is at version %d and this program knows only version %d: upgrade oncehttp", version, schemaVersion)
	case version < schemaVersion:
		err = fmt.Errorf("it is at version %d, which oncehttp never wrote", version)
	}
	return hasSchema, err == nil, err
}
