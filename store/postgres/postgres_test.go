package postgres

import (
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"go.uber.org/goleak"

	"github.com/oncehttp/oncehttp/internal/testonly/pgtest"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/storetest"
)

func TestMain(m *testing.M) {
	if dsn := os.Getenv(envHolderDSN); dsn != "" {
		os.Exit(holdUntilKilled(dsn))
	}
	// Most tests wait for leases, not for the CPU. The command line still wins.
	_ = flag.Set("test.parallel", "4")
	goleak.VerifyTestMain(m)
}

// conform gives each promise a schema of its own on one pool.
func conform(t *testing.T, dsn string, configure func(*pgxpool.Config)) {
	_, pool := openOnPool(t, dsn, configure)
	storetest.Run(t, func(t *testing.T) func() store.Store {
		schema := WithSchema(rand.Text())
		return func() store.Store {
			s, err := New(t.Context(), pool, schema)
			must(t, err)
			return s
		}
	})
}

func TestKeepsTheContract(t *testing.T) {
	t.Parallel()
	conform(t, pgtest.DSN(t), func(cfg *pgxpool.Config) {
		cfg.ConnConfig.RuntimeParams["default_transaction_isolation"] = "serializable"
	})
}

func TestKeepsTheContractBehindPgBouncer(t *testing.T) {
	t.Parallel()
	// pgx's default query mode prepares named statements, which the pooler loses.
	conform(t, pgtest.StartPooler(t, pgtest.DSN(t)), func(*pgxpool.Config) {})
}

func TestWorksInEveryQueryModeAndLeavesThePoolOpen(t *testing.T) {
	t.Parallel()
	dsn := pgtest.StartPooler(t, pgtest.DSN(t))
	for _, mode := range []pgx.QueryExecMode{
		pgx.QueryExecModeCacheStatement, pgx.QueryExecModeCacheDescribe, pgx.QueryExecModeDescribeExec,
		pgx.QueryExecModeExec, pgx.QueryExecModeSimpleProtocol,
	} {
		s, pool := openOnPool(t, dsn, func(cfg *pgxpool.Config) { cfg.ConnConfig.DefaultQueryExecMode = mode },
			WithSchema(mode.String()))
		rec := hold(t, s)
		if got := get(t, s, rec.ID); got.Revision != rec.Revision || string(got.Data) != "request" {
			t.Errorf("%v: Get = %+v, want %+v", mode, got, rec)
		}
		must(t, s.Close())
		must(t, pool.Ping(t.Context()))
	}
}

func TestBadArgumentsAreRefusedBeforeConnecting(t *testing.T) {
	for want, opt := range map[string]Option{
		"the lease is 0s":      WithLease(0),
		"the lease is 999ms":   WithLease(999 * time.Millisecond),
		`schema name ""`:       WithSchema(""),
		`schema name "a\x00b"`: WithSchema("a\x00b"),
		`schema name "\xff"`:   WithSchema("\xff"),
		"1 to 63 bytes":        WithSchema(strings.Repeat("s", 64)),
	} {
		if _, err := Open(t.Context(), "port=none", opt); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Open: error %v, want %q", err, want)
		}
	}
	_, err := New(t.Context(), nil)
	rig.Equal(t, "the error of New(nil)", fmt.Sprint(err), "postgres: the pool is nil")
}

func TestAMalformedDSNIsNotQuoted(t *testing.T) {
	for _, dsn := range []string{
		"postgres://user:hunter2@127.0.0.1:port/db",
		"postgres://user:hunter2%zz@127.0.0.1/db",
		"postgres://user:x@hunter2@127.0.0.1/db",
		"postgres://user:123/hunter2@127.0.0.1/db",
		"postgres://user@127.0.0.1/db?password=hunter2&sslmode=bad",
		"password = hunter2 port=none",
		"password=two hunter2",
		"password='hunter2",
	} {
		if _, err := parseDSN(dsn); !errors.Is(err, errBadDSN) {
			t.Errorf("parseDSN(%q): error %v, want %v", dsn, err, errBadDSN)
		}
	}
	cfg, err := parseDSN("postgres://user:a%40b%2F@127.0.0.1/db?application_name=job@host")
	rig.NoError(t, "a well-formed DSN", err)
	rig.Equal(t, "its password", cfg.ConnConfig.Password, "a@b/")
}

func TestARefusedPasswordIsNotShown(t *testing.T) {
	t.Parallel()
	dsn, err := url.Parse(pgtest.StartPooler(t, pgtest.DSN(t)))
	must(t, err)
	dsn.User = url.UserPassword(dsn.User.Username(), "hunter2")
	_, err = Open(t.Context(), dsn.String())
	if text := fmt.Sprintf("%+v", err); !strings.Contains(text, "authentication failed") || strings.Contains(text, "hunter2") {
		t.Fatalf("error %s, want a failed authentication without the password", text)
	}
}

func TestOpenGivesUpOnASilentServer(t *testing.T) {
	t.Parallel()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer l.Close()
	_, err = Open(t.Context(), "postgres://user:hunter2@"+l.Addr().String()+"/db", withCallTimeout(300*time.Millisecond))
	if err == nil || !strings.HasPrefix(err.Error(), "postgres: open") || strings.Contains(err.Error(), "hunter2") {
		t.Fatalf("error %v, want a failure to open without the password", err)
	}
}

func TestListRefusesBadArguments(t *testing.T) {
	t.Parallel()
	s := open(t, pgtest.DSN(t))
	for _, cursor := range []string{"zz", "abcd", strings.Repeat("0", 34)} {
		_, _, err := s.List(t.Context(), "", cursor, 1)
		rig.ErrorContains(t, "List from "+cursor, err, "not a cursor")
	}
	_, _, err := s.List(t.Context(), "", "", 0)
	rig.ErrorContains(t, "List of 0", err, "the limit is 0")
}
