package pgtest

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
)

// verdict records how a helper ended a test.
type verdict struct {
	testing.TB
	text chan string
}

func (v verdict) Skip(args ...any)  { v.end("skip: ", args) }
func (v verdict) Fatal(args ...any) { v.end("fail: ", args) }

func (v verdict) end(how string, args []any) {
	v.text <- how + fmt.Sprint(args...)
	runtime.Goexit()
}

func TestWithoutAServerTestsSkipExceptInCI(t *testing.T) {
	t.Setenv(envDSN, "")
	for ci, want := range map[string]string{"": "skip: ", "true": "fail: "} {
		t.Setenv("CI", ci)
		v := verdict{t, make(chan string)}
		for _, helper := range []func(){func() { DSN(v) }, func() { StartCluster(v) }, func() { StartPooler(v, "") }} {
			go helper()
			if got := <-v.text; !strings.HasPrefix(got, want) || !strings.Contains(got, "set "+envDSN) {
				t.Errorf("CI=%s: %q, want %q and what to set", ci, got, want)
			}
		}
	}
}

func TestEveryFormOfDSNIsPointedAtTheNewDatabase(t *testing.T) {
	for _, server := range []string{
		"postgres://u:p@127.0.0.1:1",
		"postgresql://u:p@127.0.0.1:1/old?sslmode=disable",
		"postgres://u:p@127.0.0.1:1?dbname=old",
		"host=127.0.0.1 port=1 user=u password=p dbname=old",
	} {
		dsn, _ := withDatabase(server, "fresh")
		if cfg, err := pgconn.ParseConfig(dsn); err != nil || cfg.Database != "fresh" || cfg.Password != "p" || cfg.Port != 1 {
			t.Errorf("%q became %q (%v)", server, dsn, err)
		}
	}
}

func TestTheDatabaseGoesWithItsTest(t *testing.T) {
	serverDSN(t)
	var dsn string
	t.Run("user", func(t *testing.T) {
		dsn = DSN(t)
		if err := execute(dsn, "CREATE TABLE t (n integer)"); err != nil {
			t.Fatal(err)
		}
	})
	if err := execute(dsn, "SELECT 1"); err == nil || !strings.Contains(err.Error(), "does not exist") {
		t.Fatalf("error %v, want a missing database", err)
	}
}

func TestRestartIsACrash(t *testing.T) {
	c := StartCluster(t)
	// Only crash recovery empties an unlogged table.
	if err := execute(c.DSN, "CREATE UNLOGGED TABLE t (n integer PRIMARY KEY); INSERT INTO t VALUES (1)"); err != nil {
		t.Fatal(err)
	}
	c.Restart()
	if err := execute(c.DSN, "INSERT INTO t VALUES (1)"); err != nil {
		t.Fatal(err)
	}
	c.Stop()
	if execute(c.DSN, "SELECT 1") == nil {
		t.Fatal("the server answers after Stop")
	}
}
