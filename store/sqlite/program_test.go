package sqlite_test

import (
	"bufio"
	"context"
	"crypto/sha256"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/sqlite"
)

// envAPI turns the test binary into a program that writes to the API at this URL.
const envAPI = "ONCEHTTP_TEST_SQLITE_API"

// obey answers each line of its input with "ok" or an error.
func obey(api string) {
	var journal *oncehttp.Journal
	var client *http.Client
	var kept []*sql.Conn
	commands := map[string]func(arg string) error{
		"open": func(path string) (err error) {
			journal, client, err = openClient(path)
			return err
		},
		"send":  func(name string) error { return post(context.Background(), client, api, name) },
		"read":  func(path string) error { _, err := os.ReadFile(path); return err },
		"close": func(string) error { return journal.Close() },
		"repair": func(path string) error {
			_, err := sqlite.Repair(context.Background(), path)
			return err
		},
		"lock": func(arg string) error {
			path, script, _ := strings.Cut(arg, "\t")
			db, err := sql.Open("sqlite", path)
			if err != nil {
				return err
			}
			// The connection, and any transaction that the script begins, stay until the kill.
			conn, err := db.Conn(context.Background())
			if err != nil {
				return err
			}
			kept = append(kept, conn)
			_, err = conn.ExecContext(context.Background(), script)
			return err
		},
		"connect": func(path string) error {
			db, err := sql.Open("sqlite", path)
			if err == nil {
				_, err = db.Exec("SELECT * FROM operations")
			}
			return err
		},
		"sql": func(arg string) error {
			path, query, _ := strings.Cut(arg, "\t")
			return execSQL(path, query)
		},
	}
	for in := bufio.NewScanner(os.Stdin); in.Scan(); {
		command, arg, _ := strings.Cut(in.Text(), " ")
		if err := commands[command](arg); err != nil {
			fmt.Printf("ErrJournal=%v %q\n", errors.Is(err, oncehttp.ErrJournal), err)
		} else {
			fmt.Println("ok")
		}
	}
}

// openClient uses random keys, so that an operation which the journal forgets takes
// effect a second time.
func openClient(path string) (*oncehttp.Journal, *http.Client, error) {
	journal, err := oncehttp.OpenJournal(path)
	if err != nil {
		return nil, nil, err
	}
	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Keys: oncehttp.Random()})
	return journal, client, err
}

// post makes the operation with this name, or an unnamed one.
func post(ctx context.Context, client *http.Client, api, name string) error {
	if name != "" {
		ctx = oncehttp.WithOperation(ctx, name)
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, api, strings.NewReader(name))
	if err != nil {
		return err
	}
	resp, err := client.Do(req)
	if err != nil {
		return err
	}
	return resp.Body.Close()
}

func execSQL(path, query string) error {
	db, err := sql.Open("sqlite", path)
	if err != nil {
		return err
	}
	_, err = db.Exec(query)
	return errors.Join(err, db.Close())
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openStore(t testing.TB, path string) *sqlite.Store {
	t.Helper()
	s, err := sqlite.Open(path)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

// numberedRecord returns a done record, whose ID and data follow from n.
func numberedRecord(n int) store.Record {
	sum := sha256.Sum256([]byte(strconv.Itoa(n)))
	return store.Record{
		ID:       store.ID(sum[:]),
		Revision: 1,
		State:    store.Done,
		Updated:  time.Unix(1_000_000_000+int64(n), 0),
		Data:     fmt.Appendf(nil, "%-200d", n),
	}
}

func heldRecord(n int) store.Record {
	rec := numberedRecord(n)
	rec.State = store.Pending
	rec.Held = true
	return rec
}

// lostLog is in the error for a journal that lacks its log.
const lostLog = "ops.db-wal is missing, empty or damaged"

// A world is a journal's path, and an API on which each new key is an effect.
type world struct {
	*testing.T
	path, api string

	mu   sync.Mutex
	keys map[string]bool
}

func newWorld(t *testing.T) *world {
	t.Parallel()
	w := &world{T: t, keys: map[string]bool{}}
	w.path = w.elsewhere()
	server := httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.keys[r.Header.Get("Idempotency-Key")] = true
		rw.WriteHeader(http.StatusCreated)
	}))
	t.Cleanup(server.Close)
	w.api = server.URL
	return w
}

// elsewhere returns a path for a journal in a new folder.
func (w *world) elsewhere() string {
	dir, err := filepath.EvalSymlinks(w.TempDir())
	must(w, err)
	return filepath.Join(dir, "ops.db")
}

// client opens the journal at path in this process, until the test ends.
func (w *world) client(path string) *http.Client {
	w.Helper()
	journal, client, err := openClient(path)
	must(w, err)
	w.Cleanup(func() { must(w, journal.Close()) })
	return client
}

func (w *world) effects() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.keys)
}

func (w *world) wantEffects(want int) {
	w.Helper()
	if got := w.effects(); got != want {
		w.Fatalf("%d effects, want %d", got, want)
	}
}

// wantWhole reruns the n operations so far on the journal at path, and one more.
func (w *world) wantWhole(path string, n int) {
	w.Helper()
	w.open(path).send(0, n+1).do("close")
	w.wantEffects(n + 1)
}

// wantRefused checks that the journal at path does not open, and is left as it is.
func (w *world) wantRefused(path, cause string) {
	w.Helper()
	before, _ := os.ReadFile(path)
	w.start().fails("open "+path, cause)
	after, _ := os.ReadFile(path)
	rig.SameText(w, "the refused file", after, before)
}

// shell runs a query as the sqlite3 shell would: in a process that then closes the file.
func (w *world) shell(path, query string) {
	w.Helper()
	w.start().do("sql " + path + "\t" + query).kill()
}

func (w *world) copy(from, to string) string {
	w.Helper()
	data, err := os.ReadFile(from)
	must(w, err)
	must(w, os.WriteFile(to, data, 0o600))
	return to
}

// A program is a process that runs obey.
type program struct {
	t   *testing.T
	cmd *exec.Cmd
	in  io.Writer
	out *bufio.Reader
}

func (w *world) start() *program {
	w.Helper()
	cmd := exec.Command(os.Args[0])
	cmd.Env = append(os.Environ(), envAPI+"="+w.api)
	cmd.Stderr = os.Stderr
	in, err := cmd.StdinPipe()
	must(w, err)
	out, err := cmd.StdoutPipe()
	must(w, err)
	must(w, cmd.Start())
	p := &program{w.T, cmd, in, bufio.NewReader(out)}
	w.Cleanup(p.kill)
	return p
}

func (w *world) open(path string) *program {
	w.Helper()
	return w.start().do("open " + path)
}

func (p *program) ask(command string) string {
	p.t.Helper()
	_, err := fmt.Fprintln(p.in, command)
	must(p.t, err)
	answer, err := p.out.ReadString('\n')
	must(p.t, err)
	return strings.TrimSpace(answer)
}

func (p *program) do(command string) *program {
	p.t.Helper()
	if answer := p.ask(command); answer != "ok" {
		p.t.Fatalf("%s: %s; want ok", command, answer)
	}
	return p
}

func (p *program) fails(command, cause string) *program {
	p.t.Helper()
	if answer := p.ask(command); !strings.HasPrefix(answer, "ErrJournal=true") || !strings.Contains(answer, cause) {
		p.t.Fatalf("%s: %s; want ErrJournal with %q", command, answer, cause)
	}
	return p
}

// send makes the operations named from to to-1.
func (p *program) send(from, to int) *program {
	p.t.Helper()
	for i := from; i < to; i++ {
		p.do("send " + strconv.Itoa(i))
	}
	return p
}

func (p *program) kill() {
	_ = p.cmd.Process.Kill() // fails if it is dead
	_ = p.cmd.Wait()
}
