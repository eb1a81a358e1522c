package pgtest

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
)

// The server pool is small, and is wiped after every transaction, so that code
// which relies on its session fails every time.
const poolerConfig = `[databases]
* = host=%s port=%d

[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %d
unix_socket_dir =
auth_type = plain
auth_file = users
pool_mode = transaction
default_pool_size = 4
server_reset_query_always = 1
`

// StartPooler starts PgBouncer in transaction mode in front of dsn, until the
// test ends, and returns the DSN that leads through it.
func StartPooler(t testing.TB, dsn string) string {
	t.Helper()
	serverDSN(t)
	pgbouncer := findBinary(t, "pgbouncer", "/usr/sbin")
	target, err := pgconn.ParseConfig(dsn)
	must(t, err)
	password := cmp.Or(target.Password, "unused") // the server may trust us, but PgBouncer wants one
	quote := func(s string) string { return `"` + strings.ReplaceAll(s, `"`, `""`) + `"` }

	home := newHome(t)
	port := freePort(t)
	home.write(t, "users", quote(target.User)+" "+quote(password)+"\n")
	home.write(t, "pgbouncer.ini", fmt.Sprintf(poolerConfig, target.Host, target.Port, port))
	pooler := home.start(t, pgbouncer, "pgbouncer.ini")
	t.Cleanup(pooler.kill)
	pooled := loopbackDSN(target.User, password, port, target.Database)
	pooler.await(t, pooled)
	return pooled
}
