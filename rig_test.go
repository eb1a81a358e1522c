package oncehttp_test

import (
	"context"
	"errors"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/memory"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var quick = oncehttp.RetryPolicy{MinWait: time.Millisecond, MaxWait: 4 * time.Millisecond}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func eventually(t testing.TB, what string, cond func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !cond(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// A rig is a client on a journal file, and a server on a real socket.
type rig struct {
	t       *testing.T
	url     string // where send goes
	base    http.RoundTripper
	cfg     oncehttp.Config
	path    string
	opts    []oncehttp.JournalOption
	skew    atomic.Int64 // of the journal's clock
	journal *oncehttp.Journal
	client  *http.Client
}

func (r *rig) start(t *testing.T, url string, base http.RoundTripper) {
	r.t, r.url, r.base, r.cfg.Retry = t, url, base, quick
	r.path = filepath.Join(t.TempDir(), "state", "ops.db")
	r.restart()
	t.Cleanup(func() { _ = r.journal.Close() })
}

// restart drops all that the client holds in memory, and applies opts.
func (r *rig) restart() {
	if r.journal != nil {
		equal(r.t, "Close", r.journal.Close(), nil)
	}
	r.use(must(oncehttp.OpenJournal(r.path, append(r.opts, oncehttp.WithClock(r.now))...)))
}

func (r *rig) now() time.Time { return time.Now().Add(time.Duration(r.skew.Load())) }

func (r *rig) use(j *oncehttp.Journal) {
	r.journal = j
	r.configure(func(cfg *oncehttp.Config) { cfg.Journal = j })
}

func (r *rig) configure(change func(*oncehttp.Config)) {
	change(&r.cfg)
	r.client = must(oncehttp.Wrap(&http.Client{Transport: r.base}, r.cfg))
}

func (r *rig) attempts(n int) { r.configure(func(c *oncehttp.Config) { c.Retry.MaxAttempts = n }) }

func (r *rig) keys(k oncehttp.KeyStrategy) { r.configure(func(c *oncehttp.Config) { c.Keys = k }) }

func (r *rig) transport() *oncehttp.Transport { return r.client.Transport.(*oncehttp.Transport) }

// request returns a JSON POST, unnamed if name is empty. Header names and values
// come in turn.
func (r *rig) request(name, body string, header ...string) *http.Request {
	ctx := r.t.Context()
	if name != "" {
		ctx = oncehttp.WithOperation(ctx, name)
	}
	req := must(http.NewRequestWithContext(ctx, http.MethodPost, r.url, strings.NewReader(body)))
	req.Header.Set("Content-Type", "application/json")
	for pair := range slices.Chunk(header, 2) {
		req.Header.Set(pair[0], pair[1])
	}
	return req
}

func (r *rig) send(name, body string, header ...string) reply {
	return r.do(r.request(name, body, header...))
}

func (r *rig) do(req *http.Request) reply {
	resp, err := r.client.Do(req)
	if err != nil {
		return reply{t: r.t, err: err}
	}
	defer resp.Body.Close()
	body, readErr := io.ReadAll(resp.Body)
	result, ok := oncehttp.ResultOf(resp)
	equal(r.t, "ResultOf's ok", ok, true)
	return reply{t: r.t, Result: result, status: resp.StatusCode, header: resp.Header, body: string(body), readErr: readErr}
}

func (r *rig) counts() oncehttp.Counts { return must(r.journal.Counts(r.t.Context())) }

func (r *rig) list(f oncehttp.Filter) (ops []oncehttp.Operation) {
	for op, err := range r.journal.List(r.t.Context(), f) {
		ops = append(ops, must(op, err))
	}
	return ops
}

type reply struct {
	t testing.TB
	oncehttp.Result
	status       int
	header       http.Header
	body         string
	err, readErr error
}

// is checks for a whole response with this status.
func (r reply) is(status int) reply {
	r.t.Helper()
	if r.err != nil || r.readErr != nil || r.status != status {
		r.t.Fatalf("got status %d, body %.200q, errors %v and %v; want status %d", r.status, r.body, r.err, r.readErr, status)
	}
	return r
}

// succeeds allows for a 201 that is replayed as a 200.
func (r reply) succeeds() reply {
	r.t.Helper()
	if r.status != http.StatusOK {
		r.is(http.StatusCreated)
	}
	equal(r.t, "Done", r.Done, true)
	return r.is(r.status)
}

func (r reply) fails(want error) *oncehttp.OperationError {
	r.t.Helper()
	if !errors.Is(r.err, want) {
		r.t.Fatalf("got status %d and error %v, want %v", r.status, r.err, want)
	}
	e, _ := errors.AsType[*oncehttp.OperationError](r.err)
	return e
}

func (r reply) conflicts() *oncehttp.ConflictError {
	r.t.Helper()
	_ = r.fails(oncehttp.ErrConflict)
	e, _ := errors.AsType[*oncehttp.ConflictError](r.err)
	return e
}

// failsPlainly checks for an error that claims no doubt.
func (r reply) failsPlainly(text string) {
	r.t.Helper()
	if r.err == nil || errors.Is(r.err, oncehttp.ErrInDoubt) || !strings.Contains(r.err.Error(), text) {
		r.t.Fatalf("got status %d and error %v, want a plain error about %q", r.status, r.err, text)
	}
}

type protocol string

const (
	h1 protocol = "HTTP1"
	h2 protocol = "HTTP2"
)

func eachProtocol(t *testing.T, test func(*testing.T, protocol)) {
	t.Parallel()
	for _, p := range []protocol{h1, h2} {
		t.Run(string(p), func(t *testing.T) { test(t, p) })
	}
}

// A sandbox is a rig on oncehttptest, with the matching profile.
type sandbox struct {
	rig
	*oncehttptest.Server
	dialect oncehttptest.Dialect
}

func newSandbox(t *testing.T, d oncehttptest.Dialect, p protocol) *sandbox {
	s := &sandbox{dialect: d}
	if p == h2 {
		s.Server = oncehttptest.NewTLSServer(d)
	} else {
		s.Server = oncehttptest.NewServer(d)
	}
	t.Cleanup(s.Close)
	s.cfg.Profile, _ = profile.Lookup(string(d))
	s.start(t, s.URL+d.Path(), s.Client().Transport)
	return s
}

func (s *sandbox) pass(d time.Duration) {
	s.skew.Add(int64(d))
	s.Advance(d)
}

func (s *sandbox) wantEffects(n int) {
	s.t.Helper()
	equal(s.t, "effects", s.EffectCount(), n)
}

// leavePending makes a call that takes effect but ends in doubt.
func (s *sandbox) leavePending(req *http.Request) reply {
	s.t.Helper()
	before := s.cfg.Retry.MaxAttempts
	s.attempts(1)
	defer s.attempts(before)
	s.Inject(oncehttptest.ErrorAfterCommit)
	got := s.do(req).is(http.StatusBadGateway)
	equal(s.t, "InDoubt", got.InDoubt, true)
	return got
}

// sendsNothing checks that no request arrives until the returned func is called.
func (s *sandbox) sendsNothing() func() {
	before := s.Requests()
	return func() {
		s.t.Helper()
		equal(s.t, "requests sent", s.Requests()-before, 0)
	}
}

// A script is a rig on a server that answers with its steps in turn, the last for ever.
type script struct {
	rig
	server *httptest.Server
	mu     sync.Mutex
	seen   []seen
}

type seen struct {
	*http.Request
	key, body string
}

func newScript(t *testing.T, p protocol, steps ...http.HandlerFunc) *script {
	s := new(script)
	s.server = serve(t, p, func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return
		}
		s.mu.Lock()
		step := steps[min(len(s.seen), len(steps)-1)]
		s.seen = append(s.seen, seen{r, r.Header.Get("Idempotency-Key"), string(body)})
		s.mu.Unlock()
		step(w, r)
	})
	s.start(t, s.server.URL+"/v1/deals", s.server.Client().Transport)
	return s
}

func serve(t *testing.T, p protocol, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewUnstartedServer(handler)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	if server.EnableHTTP2 = p == h2; p == h2 {
		server.StartTLS()
	} else {
		server.Start()
	}
	t.Cleanup(server.Close)
	return server
}

func (s *script) requests() []seen {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.seen)
}

// wantSame checks for n requests with one key and the same bytes, and returns the first.
func (s *script) wantSame(n int) seen {
	s.t.Helper()
	all := s.requests()
	if len(all) != n {
		s.t.Fatalf("the server saw %d requests, want %d", len(all), n)
	}
	for _, r := range all[1:] {
		equal(s.t, "a repeat's key", r.key, all[0].key)
		equal(s.t, "a repeat's body is the same", r.body == all[0].body, true)
		equal(s.t, "a repeat's Content-Type", r.Header.Get("Content-Type"), all[0].Header.Get("Content-Type"))
	}
	return all[0]
}

func says(status int, body string, header ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		for pair := range slices.Chunk(header, 2) {
			w.Header().Add(pair[0], pair[1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

var created = says(http.StatusCreated, `{"id":"deal_1"}`)

func drops(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

func hangs(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }

// begins sends the start of an answer, then does the next thing.
func begins(start, next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		start(w, r)
		w.(http.Flusher).Flush()
		next(w, r)
	}
}

// waitsFor answers once release is closed.
func waitsFor(release <-chan struct{}, then http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-release:
			then(w, r)
		case <-r.Context().Done():
		}
	}
}

type roundTripFunc func(*http.Request) (*http.Response, error)

func (f roundTripFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// A faultyStore fails the writes that its hook refuses.
type faultyStore struct {
	*memory.Store
	before, after atomic.Pointer[func(store.Record) error]
}

func (s *faultyStore) Put(ctx context.Context, rec store.Record, prev store.Revision) error {
	if hook := s.before.Load(); hook != nil {
		if err := (*hook)(rec); err != nil {
			return err
		}
	}
	err := s.Store.Put(ctx, rec, prev)
	if hook := s.after.Load(); hook != nil && err == nil {
		return (*hook)(rec)
	}
	return err
}

func (r *rig) useFaultyStore() *faultyStore {
	equal(r.t, "Close", r.journal.Close(), nil)
	s := &faultyStore{Store: memory.New()}
	r.use(must(oncehttp.NewJournal(s)))
	return s
}
