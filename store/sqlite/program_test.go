package sqlite_test

import (
	"bufio"
	"context"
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

	"github.com/oncehttp/oncehttp"
)

// envAPI turns the test binary into a program that writes to the API at this URL.
const envAPI = "ONCEHTTP_TEST_SQLITE_API"

// obey answers each line of its input with "ok" or an error.
func obey(api string) {
	var journal *oncehttp.Journal
	var client *http.Client
	commands := map[string]func(arg string) error{
		"open": func(path string) (err error) {
			if journal, err = oncehttp.OpenJournal(path); err == nil {
				client, err = oncehttp.NewClient(oncehttp.Config{Journal: journal, Keys: oncehttp.Random()})
			}
			return err
		},
		"send": func(name string) error {
			req, _ := http.NewRequestWithContext(oncehttp.WithOperation(context.Background(), name), http.MethodPost, api, strings.NewReader(name))
			resp, err := client.Do(req)
			if err != nil {
				return err
			}
			return resp.Body.Close()
		},
		"read":  func(path string) error { _, err := os.ReadFile(path); return err },
		"close": func(string) error { return journal.Close() },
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

func (w *world) wantEffects(want int) {
	w.Helper()
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.keys) != want {
		w.Fatalf("%d effects, want %d", len(w.keys), want)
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
	if after, _ := os.ReadFile(path); string(after) != string(before) {
		w.Fatal("the refused file was changed")
	}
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
	cmd.Env, cmd.Stderr = append(os.Environ(), envAPI+"="+w.api), os.Stderr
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
		p.t.Fatalf("%s: %s", command, answer)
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
