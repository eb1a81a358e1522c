// Package pgtest gives tests a real PostgreSQL.
//
// The environment variable ONCEHTTP_TEST_POSTGRES turns these tests on. It holds
// the DSN of a server on which they may create databases and roles. Without it
// they are skipped, or fail if CI is "true".
package pgtest

import (
	"context"
	"crypto/rand"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

const envDSN = "ONCEHTTP_TEST_POSTGRES"

// patience bounds each step. It is generous because CI machines are busy.
const patience = time.Minute

// DSN returns the DSN of a new, empty database that is dropped when the test ends.
func DSN(t testing.TB) string {
	t.Helper()
	server := serverDSN(t)
	name := "oncehttp_test_" + strings.ToLower(rand.Text())
	dsn, ok := withDatabase(server, name)
	if !ok {
		t.Fatalf("pgtest: %s is not a valid URL", envDSN)
	}
	if err := execute(server, "CREATE DATABASE "+name+" TEMPLATE template0 ENCODING 'UTF8'"); err != nil {
		t.Fatalf("pgtest: create a database on %s: %v", envDSN, err)
	}
	t.Cleanup(func() {
		if err := execute(server, "DROP DATABASE "+name+" WITH (FORCE)"); err != nil {
			t.Errorf("pgtest: drop database %s: %v", name, err)
		}
	})
	return dsn
}

// serverDSN ends the test unless PostgreSQL tests are turned on.
func serverDSN(t testing.TB) string {
	t.Helper()
	dsn := os.Getenv(envDSN)
	if dsn == "" {
		unavailable(t, "PostgreSQL tests are off: set "+envDSN+" to a superuser's DSN, "+
			"or in bash run `. .ci/postgres.sh && postgres_install && postgres_start`")
	}
	return dsn
}

// unavailable skips the test, except in CI, where a skip would hide a hole.
func unavailable(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal("pgtest: CI may not skip this test: " + why)
	}
	t.Skip("pgtest: " + why)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("pgtest: %v", err)
	}
}

func withDatabase(dsn, name string) (string, bool) {
	if !strings.HasPrefix(dsn, "postgres://") && !strings.HasPrefix(dsn, "postgresql://") {
		return dsn + " dbname=" + name, true // the last setting wins
	}
	u, err := url.Parse(dsn)
	if err != nil {
		return "", false
	}
	u.Path = "/" + name
	if u.Query().Has("dbname") {
		u.RawQuery += "&dbname=" + name
	}
	return u.String(), true
}

func execute(dsn, sql string) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	conn, err := pgconn.Connect(ctx, dsn)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	return conn.Exec(ctx, sql).Close()
}
