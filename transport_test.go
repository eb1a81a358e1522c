package oncehttp_test

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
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
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		s := rig.NewScript(t, p, rig.Says(503, ""), rig.Created)
		s.Configure(func(c *oncehttp.Config) { c.Limits.RequestMax = 1000 })
		cancelled, cancel := context.WithCancel(t.Context())
		cancel()
		for _, tc := range []struct {
			name, want string
			req        *http.Request
			change     func(*http.Request)
		}{
			{"retried", "", s.Request("a", rig.Deal, "Idempotency-Key", "theirs"), nil},
			{"from the journal", "", s.Request("a", rig.Deal), nil},
			{"from a proxy", "", s.Request("b", rig.Deal), func(r *http.Request) { r.RequestURI = "/v1/deals" }},
			{"no length", "", s.Request("c", rig.Deal), func(r *http.Request) { r.ContentLength = 0 }},
			{"no header", "", s.Request("d", rig.Deal), func(r *http.Request) { r.Header = nil }},
			{"conflict", "conflict", s.Request("a", rig.Edited), nil},
			{"bad key", "invalid key", s.Request("", rig.Deal, "Idempotency-Key", "é"), nil},
			{"too large", "too large", s.Request("e", strings.Repeat("x", 1001)), nil},
			{"too large, unannounced", "too large", s.Request("e", strings.Repeat("x", 1001)), func(r *http.Request) { r.ContentLength = -1 }},
			{"wrong length", "ContentLength is 5", s.Request("e", rig.Deal), func(r *http.Request) { r.ContentLength = 5 }},
			{"bad header", "X-Api-Key holds a line break", s.Request("e", rig.Deal, "X-API-Key", "k\n"), nil},
			{"no URL", "no URL", s.Request("e", rig.Deal), func(r *http.Request) { r.URL = nil }},
			{"cancelled", "context canceled", s.Request("", rig.Deal).WithContext(cancelled), nil},
			{"unreadable", "disk on fire", s.Request("e", rig.Deal), func(r *http.Request) {
				r.Body = io.NopCloser(iotest.ErrReader(errors.New("disk on fire")))
			}},
		} {
			if tc.change != nil {
				tc.change(tc.req)
			}
			body := &countedBody{Reader: tc.req.Body}
			tc.req.Body = body
			tc.req.GetBody = nil
			before := tc.req.Clone(tc.req.Context())
			sent := len(s.Requests())

			resp, err := s.Transport().RoundTrip(tc.req)
			if (resp == nil) == (err == nil) {
				t.Errorf("%s: got response %v and error %v, want exactly one of them", tc.name, resp, err)
			}
			if tc.want != "" {
				rig.Reply{T: t, Err: err}.FailsPlainly(tc.want)
				rig.Equal(t, tc.name+": requests sent", len(s.Requests()), sent)
			} else {
				rig.NoError(t, tc.name, err)
				rig.Equal(t, tc.name+": Response.Request's URL", resp.Request.URL.String(), s.Target)
				rig.Equal(t, tc.name+": Close", resp.Body.Close(), nil)
			}
			rig.Equal(t, tc.name+": closes", body.closes.Load(), 1)
			rig.DeepEqual(t, tc.name+": unchanged", tc.req, before)
		}
	})
}

func TestCancellingEndsTheReadOfABlockedPipe(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created)
	ctx, cancel := context.WithCancel(t.Context())
	r, w := io.Pipe()
	go func() {
		_, _ = io.WriteString(w, "half")
		cancel()
	}()
	s.Do(rig.Must(http.NewRequestWithContext(ctx, http.MethodPost, s.Target, r))).FailsPlainly("context canceled")
	rig.Equal(t, "requests", len(s.Requests()), 0)
}

func TestRetriesKeepTheConnection(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		s := rig.NewScript(t, p, rig.Says(503, strings.Repeat("x", 20_000)))
		s.Send("a", rig.Deal).Is(503)
		s.Send("b", rig.Deal).Is(503)
		for _, r := range s.Requests() {
			rig.Equal(t, "connection", r.RemoteAddr, s.Requests()[0].RemoteAddr)
		}
		s.HTTPClient.CloseIdleConnections()
		s.Send("c", rig.Deal).Is(503)
		rig.NotEqual(t, "a new one after CloseIdleConnections", s.Requests()[16].RemoteAddr, s.Requests()[0].RemoteAddr)
	})
}

func TestTrailersPassBothWays(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		s := rig.NewScript(t, p, func(w http.ResponseWriter, r *http.Request) {
			rig.Says(201, "ok", "Trailer", "Echo")(w, r)
			w.Header().Set("Echo", r.Trailer.Get("Sum"))
		})
		req := s.Request("a", rig.Deal)
		req.Trailer = http.Header{"Sum": {"42"}}
		resp := rig.Must(s.HTTPClient.Do(req))
		defer resp.Body.Close()
		rig.Equal(t, "trailer", resp.Trailer.Get("Echo"), "42")
	})
}

func TestUpgradeHandsOverTheConnection(t *testing.T) {
	s := rig.NewScript(t, rig.H1, func(w http.ResponseWriter, _ *http.Request) {
		conn, buf, _ := http.NewResponseController(w).Hijack()
		defer conn.Close()
		_, _ = io.WriteString(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: echo\r\n\r\n")
		line, _ := buf.ReadString('\n')
		_, _ = io.WriteString(conn, line)
	})
	req := s.Request("", "", "Connection", "Upgrade", "Upgrade", "echo")
	req.Method = http.MethodGet
	resp := rig.Must(s.HTTPClient.Do(req))
	defer resp.Body.Close()
	rig.Must(io.WriteString(resp.Body.(io.Writer), "ping\n"))
	rig.Equal(t, "echo", string(rig.Must(io.ReadAll(resp.Body))), "ping\n")
}

func TestStreamsPassThroughAsTheyCome(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		for _, kind := range []string{"text/event-stream", "application/x-ndjson"} {
			release := make(chan struct{})
			s := rig.NewScript(t, p, rig.Begins(rig.Says(200, "one\n", "Content-Type", kind), rig.WaitsFor(release, rig.Says(200, "two\n"))))
			s.Declare(profile.Generic())
			resp := rig.Must(s.HTTPClient.Do(s.Request("a", rig.Deal)))
			lines := bufio.NewReader(resp.Body)
			rig.Equal(t, "before the end", rig.Must(lines.ReadString('\n')), "one\n")
			close(release)
			rig.Equal(t, "the rest", string(rig.Must(io.ReadAll(lines))), "two\n")
			rig.Equal(t, "Close", resp.Body.Close(), nil)
			rig.Equal(t, "the repeat asks the server", s.Send("a", rig.Deal).Is(200).Body, "one\ntwo\n")
			s.WantSame(2)
		}
	})
}

func TestClosingAStreamEndsIt(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		ended := make(chan struct{})
		s := rig.NewScript(t, p, rig.Begins(rig.Says(200, "one\n"), func(_ http.ResponseWriter, r *http.Request) {
			<-r.Context().Done()
			close(ended)
		}))
		rig.Equal(t, "Close", rig.Must(s.HTTPClient.Do(s.Request("a", rig.Deal))).Body.Close(), nil)
		<-ended
	})
}

func TestStalledDownloadTimesOut(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		s := rig.NewScript(t, p, rig.Begins(rig.Says(200, "start", "Content-Length", "9000000"), rig.Hangs))
		s.Configure(func(c *oncehttp.Config) { c.Retry.AttemptTimeout = 400 * time.Millisecond })
		got := s.Send("a", rig.Deal)
		rig.Equal(t, "body", got.Body, "start")
		if !os.IsTimeout(got.ReadErr) {
			t.Errorf("reading failed with %v, want a timeout", got.ReadErr)
		}
	})
}

func TestLargeResponseIsNotStored(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		large := strings.Repeat("x", 1<<20+1)
		s := rig.NewScript(t, p, rig.Says(201, large, "Location", "/1"), rig.Says(200, large), rig.Says(401, ""))
		s.Declare(profile.Generic())
		rig.SameText(t, "whole", s.Send("a", rig.Deal).Is(201).Body, large)
		rig.SameText(t, "the server's replay", s.Send("a", rig.Deal).Is(200).Body, large)

		failed := s.Send("a", rig.Deal).Is(201)
		rig.Equal(t, "when asking fails", failed.Result, oncehttp.Result{ID: failed.ID, Key: failed.Key, Attempts: 1, Done: true, FromJournal: true, BodyOmitted: true})
		s.Skew.Store(int64(25 * time.Hour))
		late := s.Send("a", rig.Deal).Is(201)
		rig.Equal(t, "past the window: BodyOmitted", late.BodyOmitted, true)
		rig.Equal(t, "past the window: Body", late.Body, "")
		rig.Equal(t, "past the window: Location", late.Header.Get("Location"), "/1")
		s.WantSame(3)
	})
}

func TestLargeBodyThatChangesIsNotDelivered(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		s := rig.NewSandbox(t, oncehttptest.Generic, p)
		content := strings.Repeat("a", 2<<20)
		s.Configure(func(c *oncehttp.Config) {
			c.Hooks = []oncehttp.Hooks{{OnRetry: func(context.Context, oncehttp.Attempt, time.Duration) { content = "b" + content[1:] }}}
		})
		req := s.Request("a", content, "Content-Type", "text/csv")
		req.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(content)), nil }
		s.Inject(oncehttptest.ErrorBeforeCommit)
		got := s.Do(req)
		rig.ErrorContains(t, "the error says why", got.Fails(oncehttp.ErrInDoubt), "the body changed")
		s.WantEffects(0)
	})
}

func TestPanicInTheBaseLeavesTheOperationInDoubt(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created)
	s.Base = rig.RoundTripFunc(func(*http.Request) (*http.Response, error) { panic("bug") })
	s.Attempts(1)
	defer func() {
		rig.Equal(t, "panic", recover(), "bug")
		op := s.List(oncehttp.Filter{})[0]
		rig.Equal(t, "State", op.State, oncehttp.Pending)
		rig.Equal(t, "Sending", op.Sending, false)
	}()
	s.Send("a", rig.Deal)
}

func TestPreviewSendsAndRecordsNothing(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
	done := s.Send("done", rig.Deal).Succeeds()
	pending := s.LeavePending(s.Request("pending", rig.Deal))
	check := s.SendsNothing()
	preview := s.Transport().Preview
	rig.Equal(t, "done", rig.Must(preview(s.Request("done", rig.Deal))), oncehttp.Result{ID: done.ID, Key: done.Key, Done: true, FromJournal: true})
	rig.Equal(t, "pending", rig.Must(preview(s.Request("pending", rig.Deal))), oncehttp.Result{ID: pending.ID, Key: pending.Key, InDoubt: true})
	rig.Equal(t, "a random key", rig.Must(preview(s.Request("new", rig.Deal))).Key, "")
	_, err := preview(s.Request("done", rig.Edited))
	rig.ErrorIs(t, "changed", err, oncehttp.ErrConflict)

	s.Keys(oncehttp.Derived())
	planned := rig.Must(s.Transport().Preview(s.Request("new", rig.Deal)))
	check()
	rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Pending: 1, Done: 1})
	rig.Equal(t, "a derived key", planned.Key, s.Send("new", rig.Deal).Key)
}
