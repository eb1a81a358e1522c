package pgtest

import (
	"context"
	"crypto/rand"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
)

// A Cluster is a PostgreSQL server that belongs to one test. Its methods fail
// that test, so call them from the test's goroutine.
type Cluster struct {
	// DSN is a superuser's URL. It stays the same across restarts.
	DSN string

	t      testing.TB
	home   home
	bin    string
	port   int
	server *process // nil while stopped
}

// StartCluster starts a new server on loopback from the installed binaries, and
// removes it when the test ends.
func StartCluster(t testing.TB) *Cluster {
	t.Helper()
	serverDSN(t)
	initdb := findBinary(t, "initdb", "/usr/lib/postgresql/*/bin")
	c := &Cluster{t: t, home: newHome(t), bin: filepath.Dir(initdb), port: freePort(t)}
	password := rand.Text()
	c.DSN = loopbackDSN("postgres", password, c.port, "postgres")

	c.home.write(t, "password", password)
	c.run("initdb", "-D", "data", "-U", "postgres", "--pwfile=password", "--auth=scram-sha-256",
		"--encoding=UTF8", "--locale=C", "--no-sync")
	t.Cleanup(c.Stop)
	c.Start()
	return c
}

// StartStandby starts a server that streams from c, and removes it when the test
// ends. It is synchronous once c's synchronous_standby_names is '*'.
func (c *Cluster) StartStandby() *Cluster {
	c.t.Helper()
	standby := &Cluster{t: c.t, home: newHome(c.t), bin: c.bin, port: freePort(c.t)}
	standby.DSN = strings.Replace(c.DSN, loopback(c.port), loopback(standby.port), 1)
	standby.run("pg_basebackup", "-D", "data", "--dbname", c.DSN, "--write-recovery-conf", "--checkpoint=fast", "--no-sync")
	c.t.Cleanup(standby.Stop)
	standby.Start()
	return standby
}

// Start starts the server, unless it is running, and waits until it answers.
func (c *Cluster) Start() {
	c.t.Helper()
	if c.server != nil {
		return
	}
	c.server = c.home.start(c.t, filepath.Join(c.bin, "postgres"), "-D", "data", "-p", strconv.Itoa(c.port),
		"-c", "listen_addresses=127.0.0.1", "-c", "unix_socket_directories=")
	c.server.await(c.t, c.DSN)
}

// Stop ends the server as a crash would: at once, losing what it has not written.
func (c *Cluster) Stop() {
	c.t.Helper()
	if c.server == nil {
		return
	}
	server := c.server
	c.server = nil
	if _, err := os.Stat(filepath.Join(c.home.dir, "data", "postmaster.pid")); err != nil {
		server.kill() // it never came up
		return
	}
	c.run("pg_ctl", "stop", "-D", "data", "--mode=immediate", "--no-wait")
	<-server.exited
}

// Restart is Stop and then Start.
func (c *Cluster) Restart() {
	c.t.Helper()
	c.Stop()
	c.Start()
}

// CrashBackend kills one of the server's processes. The server ends the others and
// recovers, without exiting. CrashBackend returns when it answers again.
func (c *Cluster) CrashBackend() {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), patience)
	defer cancel()
	victim, err := pgconn.Connect(ctx, c.DSN)
	must(c.t, err)
	defer victim.Close(ctx)
	bystander, err := pgconn.Connect(ctx, c.DSN)
	must(c.t, err)
	defer bystander.Close(ctx)

	backend, err := os.FindProcess(int(victim.PID()))
	must(c.t, err)
	must(c.t, backend.Kill())
	// This fails once the server has noticed, and has ended the other connections too.
	_ = bystander.WaitForNotification(ctx)
	c.server.await(c.t, c.DSN)
}

func (c *Cluster) run(tool string, args ...string) {
	c.t.Helper()
	if out, err := c.home.command(filepath.Join(c.bin, tool), args...).CombinedOutput(); err != nil {
		c.t.Fatalf("pgtest: %s: %v\n%s", tool, err, out)
	}
}
