package interop

import (
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

// patientRetries outlasts a gateway that keeps failing on a busy machine.
var patientRetries = oncehttp.RetryPolicy{
	MaxAttempts: 200,
	MinWait:     5 * time.Millisecond,
	MaxWait:     200 * time.Millisecond,
}

// A statusLog keeps the status of each attempt that a client makes.
type statusLog struct {
	// then, if set, is called after each attempt with all the statuses so far.
	then func(statuses []int)

	mu       sync.Mutex
	statuses []int
}

func (l *statusLog) add(_ context.Context, attempt oncehttp.Attempt) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.statuses = append(l.statuses, attempt.StatusCode)
	if l.then != nil {
		l.then(l.statuses)
	}
}

// wantSeen checks that the fault under test did happen.
func (l *statusLog) wantSeen(t *testing.T, status int) {
	t.Helper()
	l.mu.Lock()
	defer l.mu.Unlock()
	if !slices.Contains(l.statuses, status) {
		t.Errorf("the attempts got %v, want a %d among them", l.statuses, status)
	}
}

func loggedClient(t *testing.T, p profile.Profile, log *statusLog) *http.Client {
	client, err := oncehttp.NewClient(oncehttp.Config{
		Journal: newJournal(t),
		Profile: p,
		Retry:   patientRetries,
		Hooks:   []oncehttp.Hooks{{OnAttempt: log.add}},
	})
	must(t, err)
	return client
}

// holdCommits keeps each write in progress until the returned func is called.
func holdCommits(t *testing.T, api *oncehttptest.API) (release func()) {
	released := make(chan struct{})
	api.SetCheck(func(*http.Request, []byte) *oncehttptest.Refusal {
		select {
		case <-released:
		case <-t.Context().Done():
		}
		return nil
	})
	return sync.OnceFunc(func() { close(released) })
}

func TestNginxReadTimeoutIsRetriedUnderOneKey(t *testing.T) {
	api := oncehttptest.NewAPI(oncehttptest.Generic)
	release := holdCommits(t, api)
	url := startNginx(t, startBackend(t, api), "proxy_read_timeout 200ms;")

	// The backend is still at work when nginx gives up, and when the retry arrives.
	log := &statusLog{then: func(statuses []int) {
		if slices.Contains(statuses, http.StatusConflict) {
			release()
		}
	}}
	got, err := post(named(t.Context()), loggedClient(t, profile.Generic(), log), url, order)
	must(t, err)
	log.wantSeen(t, http.StatusGatewayTimeout)
	equal(t, "Done", got.Done, true)
	equal(t, "Replayed", got.Replayed, true)
	equal(t, "the server's key", soleEffect(t, api).Key, got.Key)
}

func TestNginxReadTimeoutWithNoKeysIsNotRetried(t *testing.T) {
	api := oncehttptest.NewAPI(oncehttptest.Keyless)
	release := holdCommits(t, api)
	url := startNginx(t, startBackend(t, api), "proxy_read_timeout 200ms;")
	client := loggedClient(t, profile.Keyless(), new(statusLog))

	got, err := post(named(t.Context()), client, url, order)
	must(t, err)
	equal(t, "status", got.status, http.StatusGatewayTimeout)
	equal(t, "InDoubt", got.InDoubt, true)

	release()
	eventually(t, "the write that timed out takes effect", func() bool { return api.EffectCount() > 0 })
	_, err = post(named(t.Context()), client, url, order)
	wantError(t, "the repeat's error", err, oncehttp.ErrInDoubt)
	equal(t, "requests", api.Requests(), 1)
	equal(t, "effects", api.EffectCount(), 1)
}

func TestNginxLimitReqLetsEveryWriteThroughOnce(t *testing.T) {
	const writes = 12
	for name, tt := range map[string]struct {
		dialect oncehttptest.Dialect
		profile profile.Profile
		status  int
	}{
		// A 503 is nginx's default. It proves nothing, so only a key allows a retry.
		"503, with keys":    {oncehttptest.Generic, profile.Generic(), http.StatusServiceUnavailable},
		"429, with no keys": {oncehttptest.Keyless, profile.Keyless(), http.StatusTooManyRequests},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			api := oncehttptest.NewAPI(tt.dialect)
			url := startNginx(t, startBackend(t, api), fmt.Sprintf("limit_req zone=ten_a_second; limit_req_status %d;", tt.status))
			log := new(statusLog)
			client := loggedClient(t, tt.profile, log)

			var callers sync.WaitGroup
			for _, ref := range refs(writes) {
				callers.Go(func() {
					got, err := post(oncehttp.WithOperation(t.Context(), ref), client, url, ref, "Content-Type", "text/plain")
					equal(t, ref+": error", err, nil)
					equal(t, ref+": Done", got.Done, true)
				})
			}
			callers.Wait()
			log.wantSeen(t, tt.status)

			var made []string
			for _, effect := range api.Effects() {
				made = append(made, string(effect.Body))
			}
			wantEachOnce(t, made, refs(writes))
		})
	}
}

func TestNginxLimitReqsBare503IsDoubtWithNoKeys(t *testing.T) {
	api := oncehttptest.NewAPI(oncehttptest.Keyless)
	url := startNginx(t, startBackend(t, api), "limit_req zone=one_a_minute;")
	client := loggedClient(t, profile.Keyless(), new(statusLog))
	_, err := post(oncehttp.WithOperation(t.Context(), "uses up the minute"), client, url, order)
	must(t, err)

	got, err := post(named(t.Context()), client, url, order)
	must(t, err)
	equal(t, "status", got.status, http.StatusServiceUnavailable)
	equal(t, "InDoubt", got.InDoubt, true)
	equal(t, "Attempts", got.Attempts, 1)
	equal(t, "effects", api.EffectCount(), 1)
}

func TestNginxBackendThatRestartsAfterItsCommitMakesOneEffect(t *testing.T) {
	// The API stands for the backend's database, so it outlives the restart.
	api := oncehttptest.NewAPI(oncehttptest.Generic)
	backend := startBackend(t, api)
	backend.dieAfterNextCommit.Store(true)
	url := startNginx(t, backend, "")

	// The first attempt meets the death, and the second a port that is closed.
	log := &statusLog{then: func(statuses []int) {
		if len(statuses) == 2 {
			backend.start()
		}
	}}
	got, err := post(named(t.Context()), loggedClient(t, profile.Generic(), log), url, order)
	must(t, err)
	equal(t, "statuses", fmt.Sprint(log.statuses), "[502 502 201]")
	equal(t, "Done", got.Done, true)
	equal(t, "Replayed", got.Replayed, true)
	equal(t, "the server's key", soleEffect(t, api).Key, got.Key)
}

func TestNginxBackendThatRestartsWithNoKeysIsNotAskedAgain(t *testing.T) {
	api := oncehttptest.NewAPI(oncehttptest.Keyless)
	backend := startBackend(t, api)
	backend.dieAfterNextCommit.Store(true)
	url := startNginx(t, backend, "")
	client := loggedClient(t, profile.Keyless(), new(statusLog))

	got, err := post(named(t.Context()), client, url, order)
	must(t, err)
	equal(t, "status", got.status, http.StatusBadGateway)
	equal(t, "InDoubt", got.InDoubt, true)

	backend.start()
	_, err = post(named(t.Context()), client, url, order)
	wantError(t, "the repeat's error", err, oncehttp.ErrInDoubt)
	equal(t, "effects", api.EffectCount(), 1)
}

// onlyGzip is a base transport that fails the test unless every answer was compressed.
type onlyGzip struct{ t *testing.T }

func (o onlyGzip) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := http.DefaultTransport.RoundTrip(req)
	if err == nil && !resp.Uncompressed {
		equal(o.t, "Content-Encoding from nginx", resp.Header.Get("Content-Encoding"), "gzip")
	}
	return resp, err
}

// patch returns the result of a named PATCH and its decoded body. nginx compresses
// the 200 of a PATCH, but not the 201 of a POST.
func patch(t *testing.T, client *http.Client, url string, header http.Header) (oncehttp.Result, string) {
	t.Helper()
	req, err := http.NewRequestWithContext(named(t.Context()), http.MethodPatch, url, strings.NewReader(order))
	must(t, err)
	req.Header = header.Clone()
	req.Header.Set("Content-Type", "application/json")
	resp, err := client.Do(req)
	must(t, err)
	defer resp.Body.Close()

	body := resp.Body
	if resp.Header.Get("Content-Encoding") == "gzip" {
		body, err = gzip.NewReader(resp.Body)
		must(t, err)
	}
	text, err := io.ReadAll(body)
	must(t, err)
	result, _ := oncehttp.ResultOf(resp)
	return result, strings.TrimSpace(string(text))
}

func TestNginxGzipHidesNeitherAnErrorNorTheAnswer(t *testing.T) {
	for name, header := range map[string]http.Header{
		"net/http asks for gzip":   {},
		"the caller asks for gzip": {"Accept-Encoding": {"gzip"}},
	} {
		t.Run(name, func(t *testing.T) {
			api := oncehttptest.NewAPI(oncehttptest.Generic)
			api.Inject(oncehttptest.ThrottleIn200, oncehttptest.SignInPage)
			url := startNginx(t, startBackend(t, api), "gzip on; gzip_types application/json; gzip_min_length 1;")
			client, err := oncehttp.Wrap(&http.Client{Transport: onlyGzip{t}}, oncehttp.Config{
				Journal: newJournal(t),
				Profile: profile.Generic(),
				Retry:   noRetries,
			})
			must(t, err)

			for range 2 {
				result, body := patch(t, client, url, header)
				equal(t, "Done after "+body, result.Done, false)
			}
			equal(t, "effects of the two errors", api.EffectCount(), 0)

			for _, fromJournal := range []bool{false, true} {
				result, body := patch(t, client, url, header)
				equal(t, "Done", result.Done, true)
				equal(t, "FromJournal", result.FromJournal, fromJournal)
				equal(t, "body", body, `{"id":"res_1","tenant":"tenant-1"}`)
			}
			equal(t, "effects", api.EffectCount(), 1)
		})
	}
}
