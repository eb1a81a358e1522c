package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

// The command starts copies of itself, and this variable gives each its role.
const (
	envRole    = "ONCEHTTP_BENCH_ROLE"
	roleServer = "server"
	roleTrial  = "trial"
)

func child(ctx context.Context, role string) (*exec.Cmd, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, self)
	cmd.Env = append(os.Environ(), envRole+"="+role)
	cmd.Stderr = os.Stderr
	return cmd, nil
}

// serve is the API. It does as little as it can, which makes a client's own cost
// look as large as it can. It prints its URL, then answers each line of in with the
// number of writes since the line before.
func serve(in io.Reader, out io.Writer) error {
	var writes atomic.Int64
	mux := http.NewServeMux()
	mux.HandleFunc("POST /{delay}/deals", func(w http.ResponseWriter, r *http.Request) {
		delay, _ := time.ParseDuration(r.PathValue("delay"))
		n, err := io.Copy(io.Discard, r.Body)
		wholeBody := err == nil && n == bodySize
		if !wholeBody || r.Header.Get(keyHeader) == "" {
			http.Error(w, "want a whole body and a key", http.StatusBadRequest)
			return
		}
		time.Sleep(delay)
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(http.StatusCreated)
		_, _ = w.Write(document(answerSize, strconv.FormatInt(writes.Add(1), 10))) // a lost answer fails the trial
	})
	srv := httptest.NewServer(mux)
	defer srv.Close()
	fmt.Fprintln(out, srv.URL)
	lines := bufio.NewScanner(in)
	for lines.Scan() {
		fmt.Fprintln(out, writes.Swap(0))
	}
	return lines.Err()
}

// A server is the process that runs serve.
type server struct {
	url string
	cmd *exec.Cmd
	in  io.WriteCloser
	out io.Reader
}

func startServer(ctx context.Context) (*server, error) {
	cmd, err := child(ctx, roleServer)
	if err != nil {
		return nil, err
	}
	in, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	out, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	s := &server{cmd: cmd, in: in, out: out}
	if err := s.cmd.Start(); err != nil {
		return nil, err
	}
	_, err = fmt.Fscanln(s.out, &s.url)
	return s, err
}

// route returns the URL that answers after delay.
func (s *server) route(delay time.Duration) string {
	return fmt.Sprintf("%s/%v/deals", s.url, delay)
}

// takeCount returns the number of writes since it was last called.
func (s *server) takeCount() (int, error) {
	if _, err := fmt.Fprintln(s.in); err != nil {
		return 0, err
	}
	var n int
	_, err := fmt.Fscanln(s.out, &n)
	return n, err
}

func (s *server) stop() {
	_ = s.in.Close()
	_ = s.cmd.Wait() // it has printed its own complaint
}

const (
	keyHeader  = "Idempotency-Key"
	bodySize   = 1024
	answerSize = 128
)

var lineItems = strings.Repeat(`{"month":"2026-01","deposits":48250.75,"withdrawals":31100.2,"nsf":0,"verified":true},`, 16)

// document returns a JSON object of exactly size bytes, 64 to 1024, that holds id.
func document(size int, id string) []byte {
	const item = 86 // bytes
	const end = `null],"note":"`
	doc := make([]byte, 0, size)
	doc = append(doc, `{"id":"`...)
	doc = append(doc, id...)
	doc = append(doc, `","statements":[`...)
	room := size - len(doc) - len(end) - len(`"}`)
	doc = append(doc, lineItems[:room/item*item]...)
	doc = append(doc, end...)
	for range room % item {
		doc = append(doc, 'x')
	}
	return append(doc, `"}`...)
}
