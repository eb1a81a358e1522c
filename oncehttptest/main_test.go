package oncehttptest_test

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	key      = "7c9e6679-7425-40de-944b-e07fc1f90ae7"
	otherKey = "16fd2706-8baf-433b-82eb-8c7fada847da"
	order    = `{"amount":100}`
)

// A sandbox is a server with the means to call it.
type sandbox struct {
	*oncehttptest.Server
	t       *testing.T
	dialect oncehttptest.Dialect
}

type starter func(oncehttptest.Dialect) *oncehttptest.Server

func open(t *testing.T, start starter, d oncehttptest.Dialect) sandbox {
	s := sandbox{start(d), t, d}
	t.Cleanup(s.Close)
	return s
}

func onDialect(t *testing.T, d oncehttptest.Dialect, test func(*testing.T, sandbox)) {
	t.Run(string(d), func(t *testing.T) { test(t, open(t, oncehttptest.NewServer, d)) })
}

func onBothProtocols(t *testing.T, d oncehttptest.Dialect, test func(*testing.T, sandbox)) {
	t.Run("HTTP1", func(t *testing.T) { test(t, open(t, oncehttptest.NewServer, d)) })
	t.Run("HTTP2", func(t *testing.T) { test(t, open(t, oncehttptest.NewTLSServer, d)) })
}

// A request defaults to a POST of order, as JSON, to the dialect's path.
type request struct {
	method, path, key, contentType string
	token, apiKey                  string
	body                           io.Reader
}

var keyed = request{key: key}

func text(s string) io.Reader { return strings.NewReader(s) }

type reply struct {
	status int
	proto  string
	header http.Header
	body   string
	err    error
}

func (s sandbox) send(r request) reply { return s.sendContext(s.t.Context(), r) }

func (s sandbox) sendContext(ctx context.Context, r request) reply {
	if r.body == nil {
		r.body = text(order)
	}
	req, err := http.NewRequestWithContext(ctx, cmp.Or(r.method, http.MethodPost), s.URL+cmp.Or(r.path, s.dialect.Path()), r.body)
	if err != nil {
		return reply{err: err}
	}
	req.GetBody = nil // or net/http would resend after a drop
	for name, value := range map[string]string{
		"Idempotency-Key": r.key,
		"Authorization":   r.token,
		"X-API-Key":       r.apiKey,
		"Content-Type":    cmp.Or(r.contentType, "application/json"),
	} {
		if value != "" {
			req.Header.Set(name, value)
		}
	}
	resp, err := s.Client().Do(req)
	if err != nil {
		return reply{err: err}
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return reply{resp.StatusCode, resp.Proto, resp.Header, string(body), err}
}

// begin sends r in the background, and returns once the server has it.
func (s sandbox) begin(ctx context.Context, r request) <-chan reply {
	s.t.Helper()
	before := s.Requests()
	done := make(chan reply, 1)
	go func() { done <- s.sendContext(ctx, r) }()
	s.until(func() bool { return s.Requests() > before })
	return done
}

// hold keeps a keyed request in progress until finish is called. It then meets
// the refusal, if there is one. Later requests pass.
func (s sandbox) hold(refusal *oncehttptest.Refusal) (finish func() reply) {
	entered := make(chan struct{})
	release := make(chan struct{})
	s.SetCheck(func(r *http.Request, _ []byte) *oncehttptest.Refusal {
		s.SetCheck(nil)
		close(entered)
		select {
		case <-release:
		case <-r.Context().Done():
		}
		return refusal
	})
	done := s.begin(s.t.Context(), keyed)
	<-entered
	return func() reply {
		close(release)
		return <-done
	}
}

func (s sandbox) refuseAll(refusal oncehttptest.Refusal) {
	s.SetCheck(func(*http.Request, []byte) *oncehttptest.Refusal { return &refusal })
}

func (s sandbox) until(condition func() bool) {
	s.t.Helper()
	for giveUp := time.Now().Add(time.Minute); !condition(); time.Sleep(time.Millisecond) {
		if time.Now().After(giveUp) {
			s.t.Fatal("the condition never came true")
		}
	}
}

// An outcome is a status and the value at a dotted path in the JSON body.
type outcome struct {
	status      int
	path, value string
}

func resource(status int, id string) outcome { return outcome{status, "id", id} }

func (s sandbox) want(got reply, want outcome) {
	s.t.Helper()
	if got.err != nil || got.status != want.status || got.field(want.path) != want.value {
		s.t.Errorf("got %d %s (error: %v), want %d with %s = %q", got.status, got.body, got.err, want.status, want.path, want.value)
	}
}

func (s sandbox) wantEffects(want int) {
	s.t.Helper()
	if got := s.EffectCount(); got != want {
		s.t.Errorf("got %d effects, want %d", got, want)
	}
}

// field returns the string at a dotted path in the body, or "".
func (r reply) field(path string) string {
	var v any
	if json.Unmarshal([]byte(r.body), &v) != nil {
		return ""
	}
	for step := range strings.SplitSeq(path, ".") {
		switch node := v.(type) {
		case map[string]any:
			v = node[step]
		case []any:
			i, err := strconv.Atoi(step)
			if err != nil || i >= len(node) {
				return ""
			}
			v = node[i]
		default:
			return ""
		}
	}
	s, _ := v.(string)
	return s
}

// markers lists the replay headers that are set.
func (r reply) markers() string {
	var names []string
	for _, name := range []string{"Idempotent-Replayed", "Idempotency-Key-Replay"} {
		if r.header.Get(name) == "true" {
			names = append(names, name)
		}
	}
	return strings.Join(names, " ")
}
