//go:build unix

package e2e

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

// A world is an API, and a job to run against it.
type world struct {
	*oncehttptest.API
	t   testing.TB
	job job

	http2 bool

	// mu guards the fields that the API's handlers use.
	mu        sync.Mutex
	keys      map[string]string // every key that arrived, and its operation
	furthest  int               // the last operation of which anything arrived
	onRequest func()
	latest    job // that of the last worker to start

	searches      atomic.Int64
	cancellations *cancellations // nil if no order is ever cancelled

	// These belong to the test's own goroutine.
	changed    map[string]bool // operations that may rightly have had other keys
	withdrawn  map[int]bool    // operations that were cancelled before they took effect
	toReseal   int             // the done records when the key last changed, which little but Rekey rewrites
	rekeyKills int
	audited    int // how many effects are in the next two
	bodies     map[int][]string
	resources  map[int]string // the ID of each operation's last effect

	// Handlers hold epoch's read lock, so that drain can wait for them.
	epoch       sync.RWMutex
	oldestToken int
}

func newWorld(t testing.TB, d oncehttptest.Dialect, http2 bool) *world {
	w := &world{
		API:       oncehttptest.NewAPI(d),
		t:         t,
		job:       job{Profile: string(d), Journal: filepath.Join(t.TempDir(), "state", "ops.db"), Ops: 1},
		http2:     http2,
		keys:      map[string]string{},
		changed:   map[string]bool{},
		withdrawn: map[int]bool{},
		bodies:    map[int][]string{},
		resources: map[int]string{},
	}
	w.SetCommitDelay(5 * time.Millisecond)
	w.job.URL = w.listen() + d.Path()
	return w
}

// listen serves the API at one more origin, and returns that origin.
func (w *world) listen() string {
	server := httptest.NewUnstartedServer(http.HandlerFunc(w.serve))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	if w.http2 {
		server.EnableHTTP2 = true
		server.StartTLS()
		w.job.Certificate = server.Certificate().Raw
	} else {
		server.Start()
	}
	w.t.Cleanup(server.Close)
	return server.URL
}

func (w *world) serve(rw http.ResponseWriter, r *http.Request) {
	w.epoch.RLock()
	defer w.epoch.RUnlock()
	if tokenOf(r) < w.oldestToken {
		panic(http.ErrAbortHandler)
	}
	if r.Method == http.MethodGet {
		w.searches.Add(1)
		w.ServeHTTP(rw, r)
		return
	}
	w.note(r.Header.Get("Idempotency-Key"), r.Header.Get("N"))
	if w.cancellations != nil && w.cancellations.turnsAway(r) {
		rw.WriteHeader(http.StatusServiceUnavailable)
		return
	}
	w.ServeHTTP(rw, r)
}

// tokenOf returns a request's token, which is higher with each worker.
func tokenOf(r *http.Request) int {
	token, _ := strconv.Atoi(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))
	return token
}

// rotateToken gives the job a new token for the same account.
func (w *world) rotateToken() {
	w.job.Token++
	w.SameTenant("1", strconv.Itoa(w.job.Token))
}

// drain waits for the requests that are being handled, and drops any more that come from
// the workers so far.
func (w *world) drain() {
	w.epoch.Lock()
	defer w.epoch.Unlock()
	w.rotateToken()
	w.oldestToken = w.job.Token
}

func (w *world) latestJob() job {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.latest
}

func (w *world) note(key, name string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	n, _ := strconv.Atoi(name)
	w.furthest = max(w.furthest, n)
	if key != "" {
		w.keys[key] = name
	}
	if w.onRequest != nil {
		w.onRequest()
	}
}

func eachProtocol(t *testing.T, test func(t *testing.T, w *world)) {
	for name, http2 := range map[string]bool{"HTTP1": false, "HTTP2": true} {
		t.Run(name, func(t *testing.T) { test(t, newWorld(t, oncehttptest.Banked, http2)) })
	}
}

func (w *world) check(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}
