package pgtest

import (
	"errors"
	"math/rand/v2"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"
)

// A home is the private folder of one server, and the account that runs it.
type home struct {
	dir     string
	account *syscall.SysProcAttr // nil: our own
}

func newHome(t testing.TB) home {
	t.Helper()
	// Another account could not reach a folder under t.TempDir.
	dir, err := os.MkdirTemp("", "oncehttp-pgtest-")
	must(t, err)
	t.Cleanup(func() {
		if err := os.RemoveAll(dir); err != nil {
			t.Errorf("pgtest: %v", err)
		}
	})
	account, err := handOver(dir)
	if err != nil {
		t.Fatalf("pgtest: the servers do not run as root, and the postgres user is not usable: %v", err)
	}
	return home{dir, account}
}

func (h home) write(t testing.TB, name, text string) {
	t.Helper()
	// The folder keeps others out; the mode lets the server's account in.
	path := filepath.Join(h.dir, name)
	must(t, errors.Join(os.WriteFile(path, []byte(text), 0o600), os.Chmod(path, 0o644)))
}

func (h home) command(path string, args ...string) *exec.Cmd {
	cmd := exec.Command(path, args...)
	cmd.Dir = h.dir
	cmd.SysProcAttr = h.account
	return cmd
}

// A process is a server that runs as a child of the test.
type process struct {
	cmd    *exec.Cmd
	log    string // the path of its output
	exited chan struct{}
}

func (h home) start(t testing.TB, path string, args ...string) *process {
	t.Helper()
	p := &process{cmd: h.command(path, args...), log: filepath.Join(h.dir, "log"), exited: make(chan struct{})}
	log, err := os.Create(p.log)
	must(t, err)
	defer log.Close()
	p.cmd.Stdout = log
	p.cmd.Stderr = log
	must(t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait() // the log says more than the exit status
		close(p.exited)
	}()
	return p
}

// await returns when the server answers a query.
func (p *process) await(t testing.TB, dsn string) {
	t.Helper()
	timeout := time.After(patience)
	for {
		err := execute(dsn, "SELECT 1")
		if err == nil {
			return
		}
		select {
		case <-time.After(20 * time.Millisecond):
			continue
		case <-p.exited:
		case <-timeout:
		}
		log, _ := os.ReadFile(p.log)
		t.Fatalf("pgtest: %s did not come up: %v\n%s", p.cmd.Path, err, log)
	}
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // fails only if it has exited
	<-p.exited
}

// findBinary looks on PATH, and then in the last folder that matches the pattern.
func findBinary(t testing.TB, name, folders string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		found, _ := filepath.Glob(filepath.Join(folders, name))
		if len(found) == 0 {
			unavailable(t, name+" is neither on PATH nor in "+folders+": install it")
		}
		path = found[len(found)-1]
	}
	// Its sibling tools are beside the real file, not always beside a link.
	path, err = filepath.EvalSymlinks(path)
	must(t, err)
	return path
}

// freePort stays below the ephemeral range, where an outgoing connection could
// take the port while the server is down.
func freePort(t testing.TB) int {
	t.Helper()
	for range 100 {
		port := 20000 + rand.IntN(10000)
		if l, err := net.Listen("tcp", loopback(port)); err == nil {
			_ = l.Close()
			return port
		}
	}
	t.Fatal("pgtest: no free port on loopback")
	return 0
}

func loopback(port int) string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(port)) }

func loopbackDSN(user, password string, port int, database string) string {
	u := url.URL{
		Scheme:   "postgres",
		User:     url.UserPassword(user, password),
		Host:     loopback(port),
		Path:     "/" + database,
		RawQuery: "sslmode=disable",
	}
	return u.String()
}
