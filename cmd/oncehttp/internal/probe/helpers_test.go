package probe_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/probe"
	"github.com/oncehttp/oncehttp/profile"
)

const sample = `{"account_id":"a1","amount":19.90}`

// The order of a report's findings.
const (
	honoured = iota
	marking
	changed
	together
	stored
	window
)

type report struct {
	probe.Report
	t *testing.T
}

// run probes h. It holds every report to the limit, and to a profile that loads.
func run(t *testing.T, h http.Handler, cfg probe.Config) report {
	t.Helper()
	var requests atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		h.ServeHTTP(w, r)
	}))
	defer server.Close()
	cfg.Method = http.MethodPost
	cfg.URL = server.URL + cfg.URL
	cfg.Timeout = time.Minute
	if cfg.Sample == nil {
		cfg.Sample = []byte(sample)
	}
	if cfg.ContentType == "" {
		cfg.ContentType = "application/json"
	}
	p, err := probe.New(cfg)
	if err != nil || requests.Load() != 0 {
		t.Fatalf("New: %v, after %d requests", err, requests.Load())
	}
	r := report{p.Run(t.Context()), t}
	if n := int(requests.Load()); n > probe.MaxRequests || n != len(r.Exchanges) {
		t.Errorf("the server got %d requests, and the report has %d", n, len(r.Exchanges))
	}
	if r.Profile != nil {
		*r.Profile, err = profile.Parse([]byte(r.file()))
		if err != nil {
			t.Fatal(err)
		}
	}
	return r
}

func (r report) file() string {
	text, err := json.Marshal(r.Profile)
	if err != nil {
		r.t.Fatal(err)
	}
	return string(text)
}

func (r report) want(question int, learned bool, phrase string) report {
	r.t.Helper()
	if f := r.Findings[question]; f.Learned != learned || !strings.Contains(f.Answer, phrase) {
		r.t.Errorf("got %+v, want Learned:%v and %q\n%q", f, learned, phrase, r.Exchanges)
	}
	return r
}

func (r report) wantRoute(path string, want profile.Protection) report {
	r.t.Helper()
	if got, _ := r.Profile.Route(http.MethodPost, path); got != want {
		r.t.Errorf("%s is %s, want %s", path, got, want)
	}
	return r
}

func (r report) wantDisagreements(phrases ...string) {
	r.t.Helper()
	if len(r.Disagreements) != len(phrases) {
		r.t.Fatalf("got the disagreements %q, want %q", r.Disagreements, phrases)
	}
	for i, phrase := range phrases {
		if !strings.Contains(r.Disagreements[i], phrase) {
			r.t.Errorf("got %q, want %q", r.Disagreements[i], phrase)
		}
	}
}

// linger outlasts any round trip since start, however busy the machine is.
func linger(start time.Time) { time.Sleep(2*time.Since(start) + 50*time.Millisecond) }

// A call is what a fake knows of a request.
type call struct {
	n, id     int // its number, and that of the first request with its key
	key, body string
	changed   bool // from that first request's
}

func (c call) repeat() bool { return c.n != c.id }

// fake answers one request at a time.
func fake(keyOf func(r *http.Request, body []byte) string, answer func(w http.ResponseWriter, c call)) http.Handler {
	var mu sync.Mutex
	n := 0
	first := map[string]call{}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		mu.Lock()
		defer mu.Unlock()
		n++
		c := call{n: n, id: n, key: keyOf(r, body), body: string(body)}
		if earlier, ok := first[c.key]; ok {
			c.id = earlier.n
			c.changed = earlier.body != c.body
		} else {
			first[c.key] = c
		}
		w.Header().Set("Content-Type", "application/json")
		answer(w, c)
	})
}

func inHeader(r *http.Request, _ []byte) string { return r.Header.Get("Idempotency-Key") }

func reply(w http.ResponseWriter, status int, format string, args ...any) {
	w.WriteHeader(status)
	fmt.Fprintf(w, format, args...)
}

func replay(w http.ResponseWriter, c call) { reply(w, 201, `{"id":"res_%d"}`, c.id) }
