package oncehttp_test

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestWhichStatusesAreRetried(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		for status, attempts := range map[int]int{
			408: 2, 425: 2, 429: 2, 500: 2, 502: 2, 503: 2, 504: 2,
			400: 1, 401: 1, 404: 1, 409: 1, 422: 1, 501: 1, 505: 1,
		} {
			s := newScript(t, p, says(status, "no"), created)
			got := s.send("a", deal)
			equal(t, fmt.Sprint("attempts after ", status), got.Attempts, attempts)
			equal(t, "InDoubt", got.InDoubt, false)
			s.wantSame(attempts)
		}
	})
}

func TestCallersKeyIsSentEachTime(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		s := newScript(t, p, says(500, ""), says(200, "ok"))
		equal(t, "Key", s.send("", deal, "Idempotency-Key", "mine").is(200).Key, "mine")
		equal(t, "key sent", s.wantSame(2).key, "mine")
	})
}

func TestOuterLoopKeepsTheKey(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		for _, fault := range []oncehttptest.Fault{oncehttptest.DropAfterCommit, oncehttptest.CutBody, oncehttptest.TooManyRequests} {
			s := newSandbox(t, oncehttptest.Banked, p)
			s.attempts(1)
			s.Inject(fault)
			first := s.send("", deal)
			if fault != oncehttptest.TooManyRequests {
				first.Key = first.fails(oncehttp.ErrInDoubt).Key
			}
			equal(t, "key", s.send("", deal).succeeds().Key, first.Key)
			s.wantEffects(1)
		}
	})
}

func TestReplayedErrorIsFinal(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		for status, inDoubt := range map[int]bool{402: false, 404: false, 500: true} {
			s := newScript(t, p, says(503, ""), says(status, "stored", "Idempotent-Replayed", "true"), created)
			got := s.send("a", deal).is(status)
			equal(t, "body", got.body, "stored")
			equal(t, "Result", got.Result, oncehttp.Result{ID: got.ID, Key: got.Key, Attempts: 2, Replayed: true, InDoubt: inDoubt})
		}
	})
}

func TestReplayedSuccessIsMarked(t *testing.T) {
	s := newSandbox(t, oncehttptest.LendWorks, h1)
	s.Inject(oncehttptest.ErrorAfterCommit)
	equal(t, "Replayed", s.send("a", deal).succeeds().Replayed, true)
}

func TestRefusalAfterAHiddenCommitStaysInDoubt(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		for status, inDoubt := range map[int]bool{401: true, 404: true, 409: true, 400: false, 402: false, 422: false} {
			s := newScript(t, p, says(503, ""), says(status, `{"code":"duplicate_deal"}`))
			got := s.send("a", deal).is(status)
			equal(t, "body", got.body, `{"code":"duplicate_deal"}`)
			equal(t, fmt.Sprint("InDoubt after ", status), got.InDoubt, inDoubt)
			equal(t, "a change is refused", errors.Is(s.send("a", edited).err, oncehttp.ErrConflict), inDoubt)
		}
	})
}

func TestNetHTTPsOwnResendCountsAsDoubt(t *testing.T) {
	s := newScript(t, h1, created, drops, says(401, ""))
	s.send("warms the connection", deal).succeeds()
	got := s.send("a", deal).is(401)
	equal(t, "Attempts", got.Attempts, 1)
	equal(t, "InDoubt", got.InDoubt, true)
}

func TestDialErrorAfterAResendIsNoProof(t *testing.T) {
	var s *script
	s = newScript(t, h1, created, func(w http.ResponseWriter, r *http.Request) {
		_ = s.server.Listener.Close()
		drops(w, r)
	})
	s.attempts(1)
	s.send("warms the connection", deal).succeeds()
	got := s.send("a", deal)
	_ = got.fails(oncehttp.ErrInDoubt)
	op, _ := errors.AsType[*net.OpError](got.err)
	equal(t, "the cause is a dial error", op != nil && op.Op == "dial", true)
}

func TestWriteWithNoKeyIsNotResent(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		s := newScript(t, p, says(429, ""), drops, created)
		req := s.request("a", deal, "Idempotency-Key", "from-an-sdk")
		_ = s.do(req.WithContext(oncehttp.WithoutKey(req.Context()))).fails(oncehttp.ErrInDoubt)
		equal(t, "key", s.wantSame(2).key, "")
		equal(t, "counts", s.counts(), oncehttp.Counts{})
	})
}

func TestIdempotentMethodsAreRetriedWithNoKeyOrJournal(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		for _, method := range []string{http.MethodGet, http.MethodPut, http.MethodDelete} {
			s := newScript(t, p, drops, says(503, ""), begins(says(200, "o", "Content-Length", "2"), drops), says(200, "ok"))
			req := s.request("a", deal)
			req.Method = method
			got := s.do(req).is(200)
			equal(t, "body", got.body, "ok")
			equal(t, "Result", got.Result, oncehttp.Result{Attempts: 4, Done: method == http.MethodPut || method == http.MethodDelete})
			equal(t, "key", s.wantSame(4).key, "")
			equal(t, "counts", s.counts(), oncehttp.Counts{})
		}
	})
}

func TestPipeIsResentWithIdenticalBytes(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		for _, size := range []int{100, 3 << 20} {
			s := newScript(t, p, says(409, `{"code":"Processing"}`), says(200, "ok"))
			body := strings.Repeat("0123456789", size/10)
			r, w := io.Pipe()
			go func() {
				_, err := io.WriteString(w, body)
				w.CloseWithError(err)
			}()
			s.do(must(http.NewRequest(http.MethodPost, s.url, r))).is(200)
			first := s.wantSame(2)
			equal(t, "the body is whole", first.body == body, true)
			equal(t, "ContentLength", first.ContentLength, int64(len(body)))
		}
	})
}

func TestLastResponseIsReturnedWhenRetriesRunOut(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		for _, page := range []string{"down", strings.Repeat("x", 2<<20)} {
			s := newScript(t, p, says(503, page))
			got := s.send("a", deal).is(503)
			equal(t, "the body is whole", got.body == page, true)
			equal(t, "Result", got.Result, oncehttp.Result{ID: got.ID, Key: got.Key, Attempts: 8, InDoubt: true})
			s.wantSame(8)
		}
	})
}

func TestCutOrStalledBodyIsRetried(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		for name, first := range map[string]http.HandlerFunc{
			"cut":           begins(says(201, `{"id":`, "Content-Length", "15"), drops),
			"cut, chunked":  begins(says(201, `{"id":`), drops),
			"stalled":       begins(says(201, `{"id":`, "Content-Type", "application/json"), hangs),
			"stalled error": begins(says(503, "do"), hangs),
			"cut 409":       begins(says(409, `{"code":"Proc`), drops),
		} {
			s := newScript(t, p, first, created)
			s.configure(func(c *oncehttp.Config) { c.Retry.AttemptTimeout = 400 * time.Millisecond })
			equal(t, name, s.send("a", deal).is(201).body, `{"id":"deal_1"}`)
			equal(t, "stored", s.send("a", deal).is(201).body, `{"id":"deal_1"}`)
		}
	})
}

func TestSuccessCutShortIsStillDone(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		s := newScript(t, p, begins(says(201, `{"id":`, "Content-Length", "15"), drops), says(422, ""), created)
		got := s.send("a", deal)
		equal(t, "status", got.status, 201)
		equal(t, "reading fails", got.readErr != nil, true)
		equal(t, "counts", s.counts(), oncehttp.Counts{Done: 1})
		equal(t, "the repeat asks for the replay", s.send("a", deal).is(201).body, `{"id":"deal_1"}`)
	})
}

// A muteConn stops delivering what the server sends, like a dead middlebox.
type muteConn struct {
	net.Conn
	mute *atomic.Bool
}

func (c muteConn) Read(p []byte) (int, error) {
	for {
		if n, err := c.Conn.Read(p); err != nil || !c.mute.Load() {
			return n, err
		}
	}
}

func TestSilentConnectionIsReplaced(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		s := newSandbox(t, oncehttptest.Generic, p)
		var dials atomic.Int32
		var mute atomic.Bool
		base := s.base.(*http.Transport).Clone()
		defer base.CloseIdleConnections()
		base.DialContext = func(ctx context.Context, network, addr string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(ctx, network, addr)
			if err == nil && dials.Add(1) == 1 {
				conn = muteConn{conn, &mute}
			}
			return conn, err
		}
		s.base = base
		s.configure(func(*oncehttp.Config) {})
		s.send("warms the connection", deal).succeeds()
		mute.Store(true)
		s.configure(func(c *oncehttp.Config) { c.Retry.AttemptTimeout = 400 * time.Millisecond })
		s.send("a", deal).succeeds()
		equal(t, "dialed anew", dials.Load() > 1, true)
		s.wantEffects(2)
	})
}

func TestBadCertificateIsOneAttemptAndNoDoubt(t *testing.T) {
	for _, http2 := range []bool{false, true} {
		s := newScript(t, h2, created)
		var attempts int
		untrusting := &http.Transport{TLSClientConfig: new(tls.Config), ForceAttemptHTTP2: http2}
		s.base = roundTripFunc(func(r *http.Request) (*http.Response, error) {
			attempts++
			return untrusting.RoundTrip(r)
		})
		s.configure(func(*oncehttp.Config) {})
		s.send("a", deal).failsPlainly("certificate")
		equal(t, "attempts", attempts, 1)
		equal(t, "counts", s.counts(), oncehttp.Counts{Rejected: 1})
	}
}

func TestOperationThatNeverLeftDoesNotExpire(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		s := newSandbox(t, oncehttptest.Banked, p)
		working, dials := s.base, 0
		s.base = &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) {
			dials++
			return nil, errors.New("no route")
		}}
		s.configure(func(*oncehttp.Config) {})
		s.send("a", deal).failsPlainly("no route")
		equal(t, "dials", dials, 8)
		key := s.list(oncehttp.Filter{})[0].Key

		s.pass(60 * 24 * time.Hour)
		s.base = working
		s.restart()
		s.Inject(oncehttptest.ErrorAfterCommit)
		equal(t, "key", s.send("a", edited).succeeds().Key, key)
		s.wantEffects(1)
	})
}

func TestUnknownBaseErrorIsDoubtUnlessMarked(t *testing.T) {
	s := newScript(t, h1, created)
	var cause error
	s.base = roundTripFunc(func(*http.Request) (*http.Response, error) { return nil, cause })
	s.attempts(2)
	cause = errors.New("who knows")
	_ = s.send("a", deal).fails(oncehttp.ErrInDoubt)
	cause = fmt.Errorf("breaker open: %w", oncehttp.ErrNotSent)
	s.send("b", deal).failsPlainly("breaker open")
	_ = s.send("a", deal).fails(oncehttp.ErrInDoubt) // the earlier doubt stands
	equal(t, "attempts", s.list(oncehttp.Filter{Name: "b"})[0].Attempts, 1)
}

func TestDistantRetryAfterReturnsAtOnce(t *testing.T) {
	const year = 365 * 24 * time.Hour
	eachProtocol(t, func(t *testing.T, p protocol) {
		for value, want := range map[string]time.Duration{
			"120":                           2 * time.Minute, // past the context's deadline only
			"31536000":                      year,
			"99999999999999999999999":       100 * year,
			"Fri, 01 Jan 2027 00:00:00 GMT": year,
		} {
			s := newScript(t, p, says(429, "slow down", "Retry-After", value, "Date", "Thu, 01 Jan 2026 00:00:00 GMT"))
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			got := s.do(s.request("", deal).WithContext(ctx)).is(429)
			cancel()
			equal(t, "RetryAfter", got.RetryAfter, want)
			s.wantSame(1)
		}
	})
}

func TestWindowIsCheckedBeforeEveryAttempt(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		s := newSandbox(t, oncehttptest.Banklyze, p)
		s.configure(func(c *oncehttp.Config) {
			c.Hooks = []oncehttp.Hooks{{OnRetry: func(context.Context, oncehttp.Attempt, time.Duration) { s.pass(25 * time.Hour) }}}
		})
		s.Inject(oncehttptest.ErrorAfterCommit)
		_ = s.send("a", deal).fails(oncehttp.ErrExpired)
		s.wantEffects(1)
	})
}

func TestCancellingKeepsTheCauseAndTheDoubt(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		for _, duringWait := range []bool{false, true} {
			ctx, cancel := context.WithCancel(t.Context())
			s := newScript(t, p, func(w http.ResponseWriter, r *http.Request) {
				if duringWait {
					says(503, "", "Retry-After", "60")(w, r)
					return
				}
				cancel()
				hangs(w, r)
			}, created)
			s.configure(func(c *oncehttp.Config) {
				c.Hooks = []oncehttp.Hooks{{OnRetry: func(context.Context, oncehttp.Attempt, time.Duration) { cancel() }}}
			})
			got := s.do(s.request("", deal).WithContext(oncehttp.WithOperation(ctx, "a")))
			_, _ = got.fails(oncehttp.ErrInDoubt), got.fails(context.Canceled)
			s.send("a", deal).succeeds()
			s.wantSame(2)
		}
	})
}

func TestTimeoutStaysVisible(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		s := newScript(t, p, hangs)
		s.configure(func(c *oncehttp.Config) { c.Retry.AttemptTimeout, c.Retry.MaxAttempts = 300*time.Millisecond, 1 })
		got := s.send("a", deal)
		_ = got.fails(context.DeadlineExceeded)
		e, _ := errors.AsType[*url.Error](got.err)
		equal(t, "Timeout", e.Timeout(), true)
	})
}
