// Package rig is what the black-box tests share: a client on a journal, a server on a
// real socket, and checks on what a call returned.
package rig

import (
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/profile"
)

// Deal is a request body, and Edited is the same deal with another amount.
const (
	Deal   = `{"applicant":"A-1","amount":1250.50}`
	Edited = `{"applicant":"A-1","amount":9999.00}`
)

// Quick retries with waits that a test does not notice.
var Quick = oncehttp.RetryPolicy{MinWait: time.Millisecond, MaxWait: 4 * time.Millisecond}

// A Rig is a client on a journal file, and a server on a real socket.
type Rig struct {
	T      *testing.T
	Target string // the URL to which Send posts

	// Configure makes HTTPClient from Base and Cfg.
	Base       http.RoundTripper
	Cfg        oncehttp.Config
	HTTPClient *http.Client

	// Restart opens Journal from Path and Opts.
	Path    string
	Opts    []oncehttp.JournalOption
	Journal *oncehttp.Journal

	Skew atomic.Int64 // how far the journal's clock is ahead, as a time.Duration
}

// Start points the rig at url, with a new journal file.
func (r *Rig) Start(t *testing.T, url string, base http.RoundTripper) {
	r.T = t
	r.Target = url
	r.Base = base
	r.Cfg.Retry = Quick
	r.Path = filepath.Join(t.TempDir(), "state", "ops.db")
	r.Restart()
	t.Cleanup(func() { _ = r.Journal.Close() })
}

// Restart drops all that the client holds in memory, and applies Opts.
func (r *Rig) Restart() {
	if r.Journal != nil {
		Equal(r.T, "Close", r.Journal.Close(), nil)
	}
	opts := append(slices.Clone(r.Opts), oncehttp.WithClock(r.Now))
	r.Use(Must(oncehttp.OpenJournal(r.Path, opts...)))
}

// Now is the journal's clock.
func (r *Rig) Now() time.Time { return time.Now().Add(time.Duration(r.Skew.Load())) }

// Use makes a new client on j.
func (r *Rig) Use(j *oncehttp.Journal) {
	r.Journal = j
	r.Configure(func(cfg *oncehttp.Config) { cfg.Journal = j })
}

// Configure makes a new client with a changed Cfg.
func (r *Rig) Configure(change func(*oncehttp.Config)) {
	change(&r.Cfg)
	r.HTTPClient = Must(oncehttp.Wrap(&http.Client{Transport: r.Base}, r.Cfg))
}

// Attempts limits each call to n attempts.
func (r *Rig) Attempts(n int) { r.Configure(func(c *oncehttp.Config) { c.Retry.MaxAttempts = n }) }

// Declare sets the profile. With none, the client only guesses that the API honours keys.
func (r *Rig) Declare(p profile.Profile) { r.Configure(func(c *oncehttp.Config) { c.Profile = p }) }

// Keys sets the key strategy.
func (r *Rig) Keys(k oncehttp.KeyStrategy) { r.Configure(func(c *oncehttp.Config) { c.Keys = k }) }

// Transport returns the client's transport.
func (r *Rig) Transport() *oncehttp.Transport { return r.HTTPClient.Transport.(*oncehttp.Transport) }

// Request returns a JSON POST, unnamed if name is empty. Header names and values
// come in turn.
func (r *Rig) Request(name, body string, header ...string) *http.Request {
	ctx := r.T.Context()
	if name != "" {
		ctx = oncehttp.WithOperation(ctx, name)
	}
	req := Must(http.NewRequestWithContext(ctx, http.MethodPost, r.Target, strings.NewReader(body)))
	req.Header.Set("Content-Type", "application/json")
	for pair := range slices.Chunk(header, 2) {
		req.Header.Set(pair[0], pair[1])
	}
	return req
}

// Send does a Request.
func (r *Rig) Send(name, body string, header ...string) Reply {
	return r.Do(r.Request(name, body, header...))
}

// Do sends req and reads the whole response.
func (r *Rig) Do(req *http.Request) Reply {
	resp, err := r.HTTPClient.Do(req)
	if err != nil {
		return Reply{T: r.T, Err: err}
	}
	defer resp.Body.Close()
	body, readErr := io.ReadAll(resp.Body)
	result, ok := oncehttp.ResultOf(resp)
	if !ok {
		r.T.Errorf("the response to %s %s has no Result", req.Method, req.URL.Path)
	}
	return Reply{
		T:       r.T,
		Result:  result,
		Status:  resp.StatusCode,
		Header:  resp.Header,
		Body:    string(body),
		ReadErr: readErr,
	}
}

// Counts returns the journal's counts.
func (r *Rig) Counts() oncehttp.Counts { return Must(r.Journal.Counts(r.T.Context())) }

// List returns the journal's operations that match f.
func (r *Rig) List(f oncehttp.Filter) (ops []oncehttp.Operation) {
	for op, err := range r.Journal.List(r.T.Context(), f) {
		ops = append(ops, Must(op, err))
	}
	return ops
}

// Resume returns what became of each operation, by name.
func (r *Rig) Resume(authorize func(*http.Request, oncehttp.Operation) error) map[string]string {
	outcomes := make(map[string]string)
	for resumed, err := range r.Transport().Resume(r.T.Context(), oncehttp.Filter{}, authorize) {
		outcome := string(Must(resumed, err).Skipped)
		if resumed.Response != nil {
			result, _ := oncehttp.ResultOf(resumed.Response)
			outcome = fmt.Sprint("done: ", result.Done && result.Key == resumed.Operation.Key)
		}
		outcomes[resumed.Operation.Name] = outcome
	}
	return outcomes
}
