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
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

func TestWhichStatusesAreRetried(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		for status, attempts := range map[int]int{
			408: 2, 425: 2, 429: 2, 500: 2, 502: 2, 503: 2, 504: 2,
			400: 1, 401: 1, 404: 1, 409: 1, 422: 1, 501: 1, 505: 1,
		} {
			s := rig.NewScript(t, p, rig.Says(status, "no"), rig.Created)
			got := s.Send("a", rig.Deal)
			rig.Equal(t, fmt.Sprint("attempts after ", status), got.Attempts, attempts)
			rig.Equal(t, "InDoubt", got.InDoubt, false)
			s.WantSame(attempts)
		}
	})
}

func TestCallersKeyIsSentEachTime(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		s := rig.NewScript(t, p, rig.Says(500, ""), rig.Says(200, "ok"))
		rig.Equal(t, "Key", s.Send("", rig.Deal, "Idempotency-Key", "mine").Is(200).Key, "mine")
		rig.Equal(t, "key sent", s.WantSame(2).Key, "mine")
	})
}

func TestOuterLoopKeepsTheKey(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		for _, fault := range []oncehttptest.Fault{oncehttptest.DropAfterCommit, oncehttptest.CutBody, oncehttptest.TooManyRequests} {
			s := rig.NewSandbox(t, oncehttptest.Banked, p)
			s.Attempts(1)
			s.Inject(fault)
			first := s.Send("", rig.Deal)
			if fault != oncehttptest.TooManyRequests {
				first.Key = first.Fails(oncehttp.ErrInDoubt).Key
			}
			rig.Equal(t, "key", s.Send("", rig.Deal).Succeeds().Key, first.Key)
			s.WantEffects(1)
		}
	})
}

func TestReplayedErrorIsFinal(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		for status, inDoubt := range map[int]bool{402: false, 404: false, 500: true} {
			s := rig.NewScript(t, p, rig.Says(503, ""), rig.Says(status, "stored", "Idempotent-Replayed", "true"), rig.Created)
			got := s.Send("a", rig.Deal).Is(status)
			rig.Equal(t, "body", got.Body, "stored")
			rig.Equal(t, "Result", got.Result, oncehttp.Result{ID: got.ID, Key: got.Key, Attempts: 2, Replayed: true, InDoubt: inDoubt})
		}
	})
}

func TestReplayedSuccessIsMarked(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.LendWorks, rig.H1)
	s.Inject(oncehttptest.ErrorAfterCommit)
	rig.Equal(t, "Replayed", s.Send("a", rig.Deal).Succeeds().Replayed, true)
}

func TestRefusalAfterAHiddenCommitStaysInDoubt(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		// Only a rule can say that a refusal comes from behind the key.
		declines := profile.Generic()
		declines.Rules = append(declines.Rules, profile.Rule{Status: 412, Code: "duplicate_deal", Meaning: profile.Refused, AfterKey: true})
		for status, inDoubt := range map[int]bool{401: true, 404: true, 409: true, 400: true, 402: true, 422: true, 412: false} {
			s := rig.NewScript(t, p, rig.Says(503, ""), rig.Says(status, `{"code":"duplicate_deal"}`))
			s.Declare(declines)
			got := s.Send("a", rig.Deal).Is(status)
			rig.Equal(t, "body", got.Body, `{"code":"duplicate_deal"}`)
			rig.Equal(t, fmt.Sprint("InDoubt after ", status), got.InDoubt, inDoubt)
			rig.Equal(t, "Correctable", got.Correctable, inDoubt)
			if changed := s.Send("a", rig.Edited).Is(status); inDoubt {
				rig.Equal(t, "the key of a change", changed.Key, got.Key)
			} else {
				rig.NotEqual(t, "the key of a change", changed.Key, got.Key)
			}
		}
	})
}

func TestNetHTTPsOwnResendCountsAsDoubt(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created, rig.Drops, rig.Says(401, ""))
	s.Send("warms the connection", rig.Deal).Succeeds()
	got := s.Send("a", rig.Deal).Is(401)
	rig.Equal(t, "Attempts", got.Attempts, 1)
	rig.Equal(t, "InDoubt", got.InDoubt, true)
}

func TestDialErrorAfterAResendIsNoProof(t *testing.T) {
	var s *rig.Script
	s = rig.NewScript(t, rig.H1, rig.Created, func(w http.ResponseWriter, r *http.Request) {
		_ = s.Server.Listener.Close()
		rig.Drops(w, r)
	})
	s.Attempts(1)
	s.Send("warms the connection", rig.Deal).Succeeds()
	got := s.Send("a", rig.Deal)
	_ = got.Fails(oncehttp.ErrInDoubt)
	op, _ := errors.AsType[*net.OpError](got.Err)
	if op == nil || op.Op != "dial" {
		t.Errorf("got error %v, want one caused by a failed dial", got.Err)
	}
}

func TestWriteWithNoKeyIsNotResent(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		s := rig.NewScript(t, p, rig.Says(429, ""), rig.Drops, rig.Created)
		req := s.Request("a", rig.Deal, "Idempotency-Key", "from-an-sdk")
		_ = s.Do(req.WithContext(oncehttp.WithoutKey(req.Context()))).Fails(oncehttp.ErrInDoubt)
		rig.Equal(t, "key", s.WantSame(2).Key, "")
		rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{})
	})
}

func TestIdempotentMethodsAreRetriedWithNoKeyOrJournal(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		for _, method := range []string{http.MethodGet, http.MethodPut, http.MethodDelete} {
			s := rig.NewScript(t, p, rig.Drops, rig.Says(503, ""), rig.Begins(rig.Says(200, "o", "Content-Length", "2"), rig.Drops), rig.Says(200, "ok"))
			req := s.Request("a", rig.Deal)
			req.Method = method
			got := s.Do(req).Is(200)
			rig.Equal(t, "body", got.Body, "ok")
			rig.Equal(t, "Result", got.Result, oncehttp.Result{Attempts: 4, Done: method == http.MethodPut || method == http.MethodDelete})
			rig.Equal(t, "key", s.WantSame(4).Key, "")
			rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{})
		}
	})
}

func TestPipeIsResentWithIdenticalBytes(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		for _, size := range []int{100, 3 << 20} {
			s := rig.NewScript(t, p, rig.Says(409, `{"code":"Processing"}`), rig.Says(200, "ok"))
			body := strings.Repeat("0123456789", size/10)
			r, w := io.Pipe()
			go func() {
				_, err := io.WriteString(w, body)
				w.CloseWithError(err)
			}()
			s.Do(rig.Must(http.NewRequest(http.MethodPost, s.Target, r))).Is(200)
			first := s.WantSame(2)
			rig.SameText(t, "the body", first.Body, body)
			rig.Equal(t, "ContentLength", first.ContentLength, int64(len(body)))
		}
	})
}

func TestLastResponseIsReturnedWhenRetriesRunOut(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		for _, page := range []string{"down", strings.Repeat("x", 2<<20)} {
			s := rig.NewScript(t, p, rig.Says(503, page))
			s.Declare(profile.Generic())
			got := s.Send("a", rig.Deal).Is(503)
			rig.SameText(t, "the body", got.Body, page)
			rig.Equal(t, "Result", got.Result, oncehttp.Result{ID: got.ID, Key: got.Key, Attempts: 8, InDoubt: true})
			s.WantSame(8)
		}
	})
}

func TestCutOrStalledBodyIsRetried(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		for name, first := range map[string]http.HandlerFunc{
			"cut":           rig.Begins(rig.Says(201, `{"id":`, "Content-Length", "15"), rig.Drops),
			"cut, chunked":  rig.Begins(rig.Says(201, `{"id":`), rig.Drops),
			"stalled":       rig.Begins(rig.Says(201, `{"id":`, "Content-Type", "application/json"), rig.Hangs),
			"stalled error": rig.Begins(rig.Says(503, "do"), rig.Hangs),
			"cut 409":       rig.Begins(rig.Says(409, `{"code":"Proc`), rig.Drops),
		} {
			s := rig.NewScript(t, p, first, rig.Created)
			s.Declare(profile.Generic())
			s.Configure(func(c *oncehttp.Config) { c.Retry.AttemptTimeout = 400 * time.Millisecond })
			rig.Equal(t, name, s.Send("a", rig.Deal).Is(201).Body, `{"id":"deal_1"}`)
			rig.Equal(t, "stored", s.Send("a", rig.Deal).Is(201).Body, `{"id":"deal_1"}`)
		}
	})
}

func TestSuccessCutShortIsStillDone(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		s := rig.NewScript(t, p, rig.Begins(rig.Says(201, `{"id":`, "Content-Length", "15"), rig.Drops), rig.Says(422, ""), rig.Created)
		s.Declare(profile.Generic())
		got := s.Send("a", rig.Deal)
		rig.Equal(t, "status", got.Status, 201)
		rig.NotEqual(t, "the read error", got.ReadErr, nil)
		rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Done: 1})
		rig.Equal(t, "the repeat asks for the replay", s.Send("a", rig.Deal).Is(201).Body, `{"id":"deal_1"}`)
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
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		s := rig.NewSandbox(t, oncehttptest.Generic, p)
		var dials atomic.Int32
		var mute atomic.Bool
		base := s.Base.(*http.Transport).Clone()
		defer base.CloseIdleConnections()
		base.DialContext = func(ctx context.Context, network, addr string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(ctx, network, addr)
			if err == nil && dials.Add(1) == 1 {
				conn = muteConn{conn, &mute}
			}
			return conn, err
		}
		s.Base = base
		s.Configure(func(*oncehttp.Config) {})
		s.Send("warms the connection", rig.Deal).Succeeds()
		mute.Store(true)
		s.Configure(func(c *oncehttp.Config) { c.Retry.AttemptTimeout = 400 * time.Millisecond })
		s.Send("a", rig.Deal).Succeeds()
		rig.AtLeast(t, "dials", dials.Load(), 2)
		s.WantEffects(2)
	})
}

func TestBadCertificateIsOneAttemptAndNoDoubt(t *testing.T) {
	for _, http2 := range []bool{false, true} {
		s := rig.NewScript(t, rig.H2, rig.Created)
		var attempts int
		untrusting := &http.Transport{TLSClientConfig: new(tls.Config), ForceAttemptHTTP2: http2}
		s.Base = rig.RoundTripFunc(func(r *http.Request) (*http.Response, error) {
			attempts++
			return untrusting.RoundTrip(r)
		})
		s.Configure(func(*oncehttp.Config) {})
		s.Send("a", rig.Deal).FailsPlainly("certificate")
		rig.Equal(t, "attempts", attempts, 1)
		rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Rejected: 1})
	}
}

func TestOperationThatNeverLeftDoesNotExpire(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		s := rig.NewSandbox(t, oncehttptest.Banked, p)
		working := s.Base
		dials := 0
		s.Base = &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) {
			dials++
			return nil, errors.New("no route")
		}}
		s.Configure(func(*oncehttp.Config) {})
		s.Send("a", rig.Deal).FailsPlainly("no route")
		rig.Equal(t, "dials", dials, 8)
		key := s.List(oncehttp.Filter{})[0].Key

		s.Pass(60 * 24 * time.Hour)
		s.Base = working
		s.Restart()
		s.Inject(oncehttptest.ErrorAfterCommit)
		rig.Equal(t, "key", s.Send("a", rig.Edited).Succeeds().Key, key)
		s.WantEffects(1)
	})
}

func TestUnknownBaseErrorIsDoubtUnlessMarked(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created)
	var cause error
	s.Base = rig.RoundTripFunc(func(*http.Request) (*http.Response, error) { return nil, cause })
	s.Attempts(2)
	cause = errors.New("who knows")
	_ = s.Send("a", rig.Deal).Fails(oncehttp.ErrInDoubt)
	cause = fmt.Errorf("breaker open: %w", oncehttp.ErrNotSent)
	s.Send("b", rig.Deal).FailsPlainly("breaker open")
	_ = s.Send("a", rig.Deal).Fails(oncehttp.ErrInDoubt) // the earlier doubt stands
	rig.Equal(t, "attempts", s.List(oncehttp.Filter{Name: "b"})[0].Attempts, 1)
}

func TestDistantRetryAfterReturnsAtOnce(t *testing.T) {
	const year = 365 * 24 * time.Hour
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		for value, want := range map[string]time.Duration{
			"120":                           2 * time.Minute, // past the context's deadline only
			"31536000":                      year,
			"99999999999999999999999":       100 * year,
			"Fri, 01 Jan 2027 00:00:00 GMT": year,
		} {
			s := rig.NewScript(t, p, rig.Says(429, "slow down", "Retry-After", value, "Date", "Thu, 01 Jan 2026 00:00:00 GMT"))
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			got := s.Do(s.Request("", rig.Deal).WithContext(ctx)).Is(429)
			cancel()
			rig.Equal(t, "RetryAfter", got.RetryAfter, want)
			s.WantSame(1)
		}
	})
}

func TestWindowIsCheckedBeforeEveryAttempt(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		s := rig.NewSandbox(t, oncehttptest.Banklyze, p)
		s.Configure(func(c *oncehttp.Config) {
			c.Hooks = []oncehttp.Hooks{{OnRetry: func(context.Context, oncehttp.Attempt, time.Duration) { s.Pass(25 * time.Hour) }}}
		})
		s.Inject(oncehttptest.ErrorAfterCommit)
		_ = s.Send("a", rig.Deal).Fails(oncehttp.ErrExpired)
		s.WantEffects(1)
	})
}

func TestCancellingKeepsTheCauseAndTheDoubt(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		for _, duringWait := range []bool{false, true} {
			ctx, cancel := context.WithCancel(t.Context())
			s := rig.NewScript(t, p, func(w http.ResponseWriter, r *http.Request) {
				if duringWait {
					rig.Says(503, "", "Retry-After", "60")(w, r)
					return
				}
				cancel()
				rig.Hangs(w, r)
			}, rig.Created)
			// Or the next call would wait out the minute too.
			s.Configure(func(c *oncehttp.Config) { c.DisablePacing = true })
			s.Configure(func(c *oncehttp.Config) {
				c.Hooks = []oncehttp.Hooks{{OnRetry: func(context.Context, oncehttp.Attempt, time.Duration) { cancel() }}}
			})
			got := s.Do(s.Request("", rig.Deal).WithContext(oncehttp.WithOperation(ctx, "a")))
			_ = got.Fails(oncehttp.ErrInDoubt)
			_ = got.Fails(context.Canceled)
			s.Send("a", rig.Deal).Succeeds()
			s.WantSame(2)
		}
	})
}

func TestTimeoutStaysVisible(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		s := rig.NewScript(t, p, rig.Hangs)
		s.Configure(func(c *oncehttp.Config) {
			c.Retry.AttemptTimeout = 300 * time.Millisecond
			c.Retry.MaxAttempts = 1
		})
		got := s.Send("a", rig.Deal)
		_ = got.Fails(context.DeadlineExceeded)
		e, _ := errors.AsType[*url.Error](got.Err)
		rig.Equal(t, "Timeout", e.Timeout(), true)
	})
}

func TestBudgetStopsRetriesRefillsAndKeepsKeys(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		status := http.StatusServiceUnavailable
		r := &rig.Rig{T: t, Target: "https://a.example/v1/deals", Cfg: oncehttp.Config{Retry: rig.Quick, Budget: oncehttp.RetryBudget{Burst: 3, Refill: time.Minute}}}
		r.Base = rig.RoundTripFunc(func(*http.Request) (*http.Response, error) { return &http.Response{StatusCode: status}, nil })
		r.Use(rig.NewMemoryJournal(t))

		rig.Equal(t, "attempts on a full budget", r.Send("a", rig.Deal).Is(503).Attempts, 4)
		stopped := r.Send("", rig.Deal).Is(503)
		rig.Equal(t, "attempts on a spent one", stopped.Attempts, 1)
		time.Sleep(2 * time.Minute)
		rig.Equal(t, "attempts after two refills", r.Send("b", rig.Deal).Is(503).Attempts, 3)

		for host := range 200 {
			r.Target = fmt.Sprintf("https://%d.example/v1/deals", host)
			rig.Equal(t, "attempts on another host", r.Send("a", rig.Deal).Is(503).Attempts, 4)
		}
		r.Target = "https://a.example/v1/deals"
		rig.Equal(t, "a spent budget is not forgotten", r.Send("c", rig.Deal).Is(503).Attempts, 1)
		status = http.StatusCreated
		rig.Equal(t, "the stopped call's key", r.Send("", rig.Deal).Succeeds().Key, stopped.Key)
	})
}

func TestBudgetBoundsAnOutageAtTheServer(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Banked, rig.H1)
	s.Configure(func(c *oncehttp.Config) { c.Budget = oncehttp.RetryBudget{Burst: 5, Refill: time.Hour} })
	s.Inject(slices.Repeat([]oncehttptest.Fault{oncehttptest.ErrorAfterCommit}, 25)...)
	batch := func(i int) rig.Reply { return s.Send(strconv.Itoa(i), rig.Deal) }
	rig.Concurrently(20, batch)()
	rig.Equal(t, "requests in the outage", s.Requests(), 25)
	for _, got := range rig.Concurrently(20, batch)() {
		got.Succeeds()
	}
	s.WantEffects(20)
}
