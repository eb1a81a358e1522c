package tests

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

// inDoubt checks for a response that settles nothing.
func inDoubt(t *testing.T, got rig.Reply, status int) rig.Reply {
	t.Helper()
	rig.Equal(t, "InDoubt", got.Is(status).InDoubt, true)
	rig.Equal(t, "Done", got.Done, false)
	return got
}

func TestRelaysOwnStatusIsRetriedUnderTheKey(t *testing.T) {
	for _, status := range []int{499, 460, 444, 430} {
		s := rig.NewScript(t, rig.H1, rig.Says(status, ""), rig.Created, rig.Says(status, ""))
		s.Send("a", rig.Deal).Succeeds()
		s.WantSame(2)
		s.Configure(func(c *oncehttp.Config) { c.Profile = profile.Keyless() })
		rig.Equal(t, "attempts with no key", inDoubt(t, s.Send("b", rig.Deal), status).Attempts, 1)
	}
}

func TestSuccessInNameOnlyStaysPending(t *testing.T) {
	for _, tc := range []struct{ kind, body string }{
		{"application/json", `{"errors":[{"extensions":{"code":"THROTTLED"}}]}`},
		{"application/json", `{"ok":false,"error":"ratelimited"}`},
		{"text/html", `<html><body>Sign in</body></html>`},
		{"application/octet-stream", "\n<!DOCTYPE html><title>Portal</title>"},
	} {
		s := rig.NewScript(t, rig.H1, rig.Says(200, tc.body, "Content-Type", tc.kind), rig.Created)
		rig.Equal(t, "the caller gets it untouched", inDoubt(t, s.Send("a", rig.Deal), 200).Body, tc.body)
		rig.Equal(t, "the rerun is sent", s.Send("a", rig.Deal).Succeeds().FromJournal, false)
		s.WantSame(2)
	}
	s := rig.NewScript(t, rig.H1, rig.Says(200, `{"id":"job_1","errors":["row 2"]}`))
	s.Send("a resource with errors", rig.Deal).Succeeds()
}

func TestHalfOfA200ProvesNothing(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Begins(rig.Says(200, `{`, "Content-Length", "40"), rig.Drops))
	_ = s.Send("a", rig.Deal).Fails(oncehttp.ErrInDoubt)
	rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Pending: 1})
}

func TestMultiStatusIsDoneAndPartial(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(207, `{"succeeded":0,"failed":3}`))
	for range 2 {
		got := s.Send("a", rig.Deal).Is(207)
		rig.Equal(t, "Done", got.Done, true)
		rig.Equal(t, "Partial", got.Partial, true)
	}
	s.WantSame(1)
}

var codings = map[string]func(io.Writer) io.WriteCloser{
	"gzip":    func(w io.Writer) io.WriteCloser { return gzip.NewWriter(w) },
	"deflate": func(w io.Writer) io.WriteCloser { return zlib.NewWriter(w) },
	"Deflate": func(w io.Writer) io.WriteCloser { return rig.Must(flate.NewWriter(w, 5)) },
	"br":      func(w io.Writer) io.WriteCloser { return brotli.NewWriter(w) },
	"zstd":    func(w io.Writer) io.WriteCloser { return rig.Must(zstd.NewWriter(w)) },
}

// encode applies a list of codings such as "gzip, br".
func encode(list, text string) string {
	for name := range strings.SplitSeq(list, ", ") {
		var buf bytes.Buffer
		w := codings[name](&buf)
		rig.Must(io.WriteString(w, text))
		rig.Must(0, w.Close())
		text = buf.String()
	}
	return text
}

func TestCompressedAnswersAreRead(t *testing.T) {
	for _, coding := range []string{"gzip", "deflate", "Deflate", "br", "zstd", "gzip, br"} {
		says := func(status int, body string) http.HandlerFunc {
			return rig.Says(status, encode(coding, body), "Content-Encoding", coding)
		}
		s := rig.NewScript(t, rig.H1, says(409, `{"errors":[{"code":"Processing"}]}`), says(201, `{"id":1}`),
			says(200, `{"errors":[{"message":"no"}]}`), says(201, `{"you":"SECRET-key"}`))
		s.Configure(func(c *oncehttp.Config) { c.Profile = profile.Banked() })
		for range 2 {
			rig.Equal(t, coding+": the caller's bytes", s.Send("a", rig.Deal, "Accept-Encoding", coding).Succeeds().Body, encode(coding, `{"id":1}`))
		}
		rig.Equal(t, coding+": for a caller who takes no coding", s.Send("a", rig.Deal).Succeeds().Body, `{"id":1}`)
		s.WantSame(2)
		inDoubt(t, s.Send("b", rig.Deal, "Accept-Encoding", coding), 200)
		s.Send("c", rig.Deal, "Accept-Encoding", coding, "X-Api-Key", "SECRET-key").Succeeds()
		rig.Equal(t, coding+": the echo's stored length", len(s.List(oncehttp.Filter{Name: "c"})[0].ResponseBody), 0)
	}
}

func TestUnreadableAnswerDecidesNothing(t *testing.T) {
	for _, coding := range []string{"compress", "gzip"} {
		says := func(status int) http.HandlerFunc {
			return rig.Says(status, "\x1f\x9d junk", "Content-Encoding", coding)
		}
		s := rig.NewScript(t, rig.H1, says(409), says(200), says(201))
		s.Configure(func(c *oncehttp.Config) {
			c.Profile = profile.Banked()
			c.Retry.MaxAttempts = 1
		})
		inDoubt(t, s.Send("a", rig.Deal, "Accept-Encoding", coding), 409)
		inDoubt(t, s.Send("a", rig.Deal, "Accept-Encoding", coding), 200)
		s.Send("a", rig.Deal, "Accept-Encoding", coding).Succeeds()
		rig.Equal(t, "its stored length", len(s.List(oncehttp.Filter{})[0].ResponseBody), 0)
	}
}

func TestAnswerThatUnpacksWithoutEndIsNotStored(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(201, encode("gzip", strings.Repeat(" ", 8<<20)), "Content-Encoding", "gzip"))
	s.Send("a", rig.Deal, "Accept-Encoding", "gzip").Succeeds()
	rig.Equal(t, "its stored length", len(s.List(oncehttp.Filter{})[0].ResponseBody), 0)
}

func TestThrottlingIsWaitedOutOnAnyRoute(t *testing.T) {
	p := profile.Keyless()
	p.Rules = []profile.Rule{{Status: 200, Code: "THROTTLED", Meaning: profile.Throttled}}
	s := rig.NewScript(t, rig.H1, rig.Says(403, "", "Retry-After", "0.01"), rig.Says(200, `{"errors":[{"extensions":{"code":"THROTTLED"}}]}`), rig.Created,
		rig.Says(403, "", "X-RateLimit-Reset", "900", "X-RateLimit-Remaining", "41"))
	s.Configure(func(c *oncehttp.Config) { c.Profile = p })
	rig.Equal(t, "attempts", s.Send("a", rig.Deal).Succeeds().Attempts, 3)
	got := s.Send("b", rig.Deal).Is(403)
	rig.Equal(t, "a 403 with requests left", got.Result, oncehttp.Result{ID: got.ID, Attempts: 1})
}

func TestDistantResetReturnsAtOnce(t *testing.T) {
	now := time.Now().UTC()
	s := rig.NewScript(t, rig.H1, rig.Says(429, "", "Date", now.Format(http.TimeFormat), "X-RateLimit-Reset", strconv.FormatInt(now.Unix()+900, 10)))
	rig.Equal(t, "RetryAfter", s.Send("a", rig.Deal).Is(429).RetryAfter, 15*time.Minute)
	s.WantSame(1)
}

func TestSilentHandlerBehindAPlainTransportIsDoubt(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created)
	base := new(http.Transport)
	base.RegisterProtocol("queue", rig.RoundTripFunc(func(*http.Request) (*http.Response, error) { return nil, io.ErrUnexpectedEOF }))
	s.Base = base
	s.Target = "queue://127.0.0.1/v1/deals"
	s.Attempts(1)
	_ = s.Send("a", rig.Deal).Fails(oncehttp.ErrInDoubt)

	s.Target = "other://127.0.0.1/v1/deals"
	s.Send("a", rig.Deal).FailsPlainly("unsupported protocol")
}

func TestProxyThatCannotBeChosenIsNoDoubt(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created)
	s.Base = &http.Transport{Proxy: func(*http.Request) (*url.URL, error) { return nil, errors.New("bad proxy setting") }}
	s.Attempts(1)
	s.Send("a", rig.Deal).FailsPlainly("bad proxy setting")
}

func TestStripesFirst500IsStoredToo(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(500, `{"error":{"type":"api_error"}}`, "Stripe-Should-Retry", "false"), rig.Created)
	s.Configure(func(c *oncehttp.Config) { c.Profile = profile.Stripe() })
	first := inDoubt(t, s.Send("a", rig.Deal), 500)
	rig.Equal(t, "ResolveRejected", s.Journal.ResolveRejected(t.Context(), first.ID), nil)
	rig.NotEqual(t, "the next key", s.Send("a", rig.Deal).Succeeds().Key, first.Key)
}

func TestSeeOtherToASignInPageIsNotDone(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(303, "", "Location", "/login?rd=%2Fv1%2Fdeals"),
		rig.Says(200, "<!doctype html><html><body>Sign in</body></html>", "Content-Type", "text/html"))
	rig.Equal(t, "Done", s.Send("a", rig.Deal).Done, false)
	rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Pending: 1})
}

func TestBigOrSlowSignInPageIsNotDone(t *testing.T) {
	page := "<!doctype html><html><body>Sign in" + strings.Repeat(" ", 2<<20)
	for name, h := range map[string]http.HandlerFunc{
		"big": rig.Says(200, page, "Content-Type", "text/html", "Content-Length", "2097186"),
		"slow": rig.Begins(rig.Says(200, "", "Content-Type", "text/html"), func(w http.ResponseWriter, _ *http.Request) {
			time.Sleep(700 * time.Millisecond)
			_, _ = io.WriteString(w, page[:40])
		}),
	} {
		s := rig.NewScript(t, rig.H1, h)
		rig.Equal(t, name+": Done", s.Send("a", rig.Deal).Done, false)
	}
}

func TestPageAnswersAFormOnlyWhereTheAPIMayServePages(t *testing.T) {
	for name, done := range map[string]bool{"stripe": false, "banklyze": false, "generic": true} {
		s := rig.NewScript(t, rig.H1, rig.Says(200, "<html><body>Welcome</body></html>", "Content-Type", "text/html"))
		s.Configure(func(c *oncehttp.Config) { c.Profile, _ = profile.Lookup(name) })
		rig.Equal(t, name+": Done", s.Send("a", "amount=5", "Content-Type", form).Is(200).Done, done)
	}
}
