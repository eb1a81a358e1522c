package oncehttp_test

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

type countedBody struct {
	io.Reader
	closes atomic.Int32
}

func (b *countedBody) Close() error {
	b.closes.Add(1)
	return nil
}

func TestRequestIsLeftUnchangedAndItsBodyClosedOnce(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		s := newScript(t, p, says(503, ""), created)
		s.configure(func(c *oncehttp.Config) { c.Limits.RequestMax = 1000 })
		cancelled, cancel := context.WithCancel(t.Context())
		cancel()
		for _, tc := range []struct {
			name, want string
			req        *http.Request
			change     func(*http.Request)
		}{
			{"retried", "", s.request("a", deal, "Idempotency-Key", "theirs"), nil},
			{"from the journal", "", s.request("a", deal), nil},
			{"from a proxy", "", s.request("b", deal), func(r *http.Request) { r.RequestURI = "/v1/deals" }},
			{"no length", "", s.request("c", deal), func(r *http.Request) { r.ContentLength = 0 }},
			{"no header", "", s.request("d", deal), func(r *http.Request) { r.Header = nil }},
			{"conflict", "conflict", s.request("a", edited), nil},
			{"bad key", "invalid key", s.request("", deal, "Idempotency-Key", "é"), nil},
			{"too large", "too large", s.request("e", strings.Repeat("x", 1001)), nil},
			{"too large, unannounced", "too large", s.request("e", strings.Repeat("x", 1001)), func(r *http.Request) { r.ContentLength = -1 }},
			{"wrong length", "ContentLength is 5", s.request("e", deal), func(r *http.Request) { r.ContentLength = 5 }},
			{"bad header", "X-Api-Key holds a line break", s.request("e", deal, "X-API-Key", "k\n"), nil},
			{"no URL", "no URL", s.request("e", deal), func(r *http.Request) { r.URL = nil }},
			{"cancelled", "context canceled", s.request("", deal).WithContext(cancelled), nil},
			{"unreadable", "disk on fire", s.request("e", deal), func(r *http.Request) {
				r.Body = io.NopCloser(iotest.ErrReader(errors.New("disk on fire")))
			}},
		} {
			if tc.change != nil {
				tc.change(tc.req)
			}
			body := &countedBody{Reader: tc.req.Body}
			tc.req.Body, tc.req.GetBody = body, nil
			before, sent := tc.req.Clone(tc.req.Context()), len(s.requests())

			resp, err := s.transport().RoundTrip(tc.req)
			equal(t, tc.name+": one of response and error", resp == nil, err != nil)
			if tc.want != "" {
				reply{t: t, err: err}.failsPlainly(tc.want)
				equal(t, tc.name+": requests sent", len(s.requests()), sent)
			} else if equal(t, tc.name+": error", err, nil); resp != nil {
				equal(t, tc.name+": Response.Request's URL", resp.Request.URL.String(), s.url)
				equal(t, tc.name+": Close", resp.Body.Close(), nil)
			}
			equal(t, tc.name+": closes", body.closes.Load(), 1)
			equal(t, tc.name+": unchanged", reflect.DeepEqual(tc.req, before), true)
		}
	})
}

func TestCancellingEndsTheReadOfABlockedPipe(t *testing.T) {
	s := newScript(t, h1, created)
	ctx, cancel := context.WithCancel(t.Context())
	r, w := io.Pipe()
	go func() {
		_, _ = io.WriteString(w, "half")
		cancel()
	}()
	s.do(must(http.NewRequestWithContext(ctx, http.MethodPost, s.url, r))).failsPlainly("context canceled")
	equal(t, "requests", len(s.requests()), 0)
}

func TestRetriesKeepTheConnection(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		s := newScript(t, p, says(503, strings.Repeat("x", 20_000)))
		s.send("a", deal).is(503)
		s.send("b", deal).is(503)
		for _, r := range s.requests() {
			equal(t, "connection", r.RemoteAddr, s.requests()[0].RemoteAddr)
		}
		s.client.CloseIdleConnections()
		s.send("c", deal).is(503)
		equal(t, "a new one after CloseIdleConnections", s.requests()[16].RemoteAddr != s.requests()[0].RemoteAddr, true)
	})
}

func TestTrailersPassBothWays(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		s := newScript(t, p, func(w http.ResponseWriter, r *http.Request) {
			says(201, "ok", "Trailer", "Echo")(w, r)
			w.Header().Set("Echo", r.Trailer.Get("Sum"))
		})
		req := s.request("a", deal)
		req.Trailer = http.Header{"Sum": {"42"}}
		resp := must(s.client.Do(req))
		defer resp.Body.Close()
		equal(t, "trailer", resp.Trailer.Get("Echo"), "42")
	})
}

func TestUpgradeHandsOverTheConnection(t *testing.T) {
	s := newScript(t, h1, func(w http.ResponseWriter, _ *http.Request) {
		conn, buf, _ := http.NewResponseController(w).Hijack()
		defer conn.Close()
		_, _ = io.WriteString(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: echo\r\n\r\n")
		line, _ := buf.ReadString('\n')
		_, _ = io.WriteString(conn, line)
	})
	req := s.request("", "", "Connection", "Upgrade", "Upgrade", "echo")
	req.Method = http.MethodGet
	resp := must(s.client.Do(req))
	defer resp.Body.Close()
	must(io.WriteString(resp.Body.(io.Writer), "ping\n"))
	equal(t, "echo", string(must(io.ReadAll(resp.Body))), "ping\n")
}

func TestStreamsPassThroughAsTheyCome(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		for _, kind := range []string{"text/event-stream", "application/x-ndjson"} {
			release := make(chan struct{})
			s := newScript(t, p, begins(says(200, "one\n", "Content-Type", kind), waitsFor(release, says(200, "two\n"))))
			resp := must(s.client.Do(s.request("a", deal)))
			lines := bufio.NewReader(resp.Body)
			equal(t, "before the end", must(lines.ReadString('\n')), "one\n")
			close(release)
			equal(t, "the rest", string(must(io.ReadAll(lines))), "two\n")
			equal(t, "Close", resp.Body.Close(), nil)
			equal(t, "the repeat asks the server", s.send("a", deal).is(200).body, "one\ntwo\n")
			s.wantSame(2)
		}
	})
}

func TestClosingAStreamEndsIt(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		ended := make(chan struct{})
		s := newScript(t, p, begins(says(200, "one\n"), func(_ http.ResponseWriter, r *http.Request) {
			<-r.Context().Done()
			close(ended)
		}))
		equal(t, "Close", must(s.client.Do(s.request("a", deal))).Body.Close(), nil)
		<-ended
	})
}

func TestStalledDownloadTimesOut(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		s := newScript(t, p, begins(says(200, "start", "Content-Length", "9000000"), hangs))
		s.configure(func(c *oncehttp.Config) { c.Retry.AttemptTimeout = 400 * time.Millisecond })
		got := s.send("a", deal)
		equal(t, "body", got.body, "start")
		equal(t, "a timeout", os.IsTimeout(got.readErr), true)
	})
}

func TestLargeResponseIsNotStored(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		large := strings.Repeat("x", 1<<20+1)
		s := newScript(t, p, says(201, large, "Location", "/1"), says(200, large), says(401, ""))
		equal(t, "whole", s.send("a", deal).is(201).body == large, true)
		equal(t, "the server's replay", s.send("a", deal).is(200).body == large, true)

		failed := s.send("a", deal).is(201)
		equal(t, "when asking fails", failed.Result, oncehttp.Result{ID: failed.ID, Key: failed.Key, Attempts: 1, Done: true, FromJournal: true, BodyOmitted: true})
		s.skew.Store(int64(25 * time.Hour))
		late := s.send("a", deal).is(201)
		equal(t, "past the window", late.BodyOmitted && late.body == "" && late.header.Get("Location") == "/1", true)
		s.wantSame(3)
	})
}

func TestLargeBodyThatChangesIsNotDelivered(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		s := newSandbox(t, oncehttptest.Generic, p)
		content := strings.Repeat("a", 2<<20)
		s.configure(func(c *oncehttp.Config) {
			c.Hooks = []oncehttp.Hooks{{OnRetry: func(context.Context, oncehttp.Attempt, time.Duration) { content = "b" + content[1:] }}}
		})
		req := s.request("a", content, "Content-Type", "text/csv")
		req.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(content)), nil }
		s.Inject(oncehttptest.ErrorBeforeCommit)
		got := s.do(req)
		equal(t, "the error says why", strings.Contains(got.fails(oncehttp.ErrInDoubt).Error(), "the body changed"), true)
		s.wantEffects(0)
	})
}

func TestPanicInTheBaseLeavesTheOperationInDoubt(t *testing.T) {
	s := newScript(t, h1, created)
	s.base = roundTripFunc(func(*http.Request) (*http.Response, error) { panic("bug") })
	s.attempts(1)
	defer func() {
		equal(t, "panic", recover(), "bug")
		op := s.list(oncehttp.Filter{})[0]
		equal(t, "pending and free", op.State == oncehttp.Pending && !op.Sending, true)
	}()
	s.send("a", deal)
}

func TestPreviewSendsAndRecordsNothing(t *testing.T) {
	s := newSandbox(t, oncehttptest.Banklyze, h1)
	done, pending := s.send("done", deal).succeeds(), s.leavePending(s.request("pending", deal))
	check, preview := s.sendsNothing(), s.transport().Preview
	equal(t, "done", must(preview(s.request("done", deal))), oncehttp.Result{ID: done.ID, Key: done.Key, Done: true, FromJournal: true})
	equal(t, "pending", must(preview(s.request("pending", deal))), oncehttp.Result{ID: pending.ID, Key: pending.Key, InDoubt: true})
	equal(t, "a random key", must(preview(s.request("new", deal))).Key, "")
	_, err := preview(s.request("done", edited))
	equal(t, "changed", errors.Is(err, oncehttp.ErrConflict), true)

	s.keys(oncehttp.Derived())
	planned := must(s.transport().Preview(s.request("new", deal)))
	check()
	equal(t, "counts", s.counts(), oncehttp.Counts{Pending: 1, Done: 1})
	equal(t, "a derived key", planned.Key, s.send("new", deal).Key)
}
