package probe

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptrace"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"
)

const maxAnswer = 1 << 20

// A session is one run of a probe.
type session struct {
	*Probe
	transport http.RoundTripper
	sent      atomic.Int32
	answers   []answer
}

// A key is an idempotency key and the time of its first use.
type key struct {
	value string
	born  time.Time
}

func newKey() *key { return &key{uuid.NewString(), time.Now()} }

func (s *session) send(ctx context.Context, label string, body []byte, k *key) answer {
	a := s.exchange(ctx, body, k, func() {})
	a.label = label
	s.answers = append(s.answers, a)
	return a
}

// resend is send for a key that has been used, which some APIs want left for a time.
func (s *session) resend(ctx context.Context, label string, body []byte, k *key) answer {
	if s.claim != nil {
		select {
		case <-time.After(s.claim.MinWait):
		case <-ctx.Done():
		}
	}
	return s.send(ctx, label, body, k)
}

// sendTwice holds each request back until both have a connection.
func (s *session) sendTwice(ctx context.Context, label string, body []byte, k *key) (pair [2]answer) {
	var connected, finished sync.WaitGroup
	connected.Add(len(pair))
	for i := range pair {
		finished.Go(func() {
			arrive := sync.OnceFunc(connected.Done)
			defer arrive()
			pair[i] = s.exchange(ctx, body, k, func() {
				arrive()
				connected.Wait()
			})
			pair[i].label = label
		})
	}
	finished.Wait()
	s.answers = append(s.answers, pair[:]...)
	return pair
}

// exchange sends one request once. It follows no redirect.
func (s *session) exchange(ctx context.Context, body []byte, k *key, onConnect func()) answer {
	if s.sent.Add(1) > MaxRequests {
		return s.failure(errors.New("not sent, since the probe has reached its limit"))
	}
	ctx, cancel := context.WithTimeout(ctx, s.cfg.Timeout)
	defer cancel()
	var wrote atomic.Pointer[time.Time]
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GotConn:      func(httptrace.GotConnInfo) { onConnect() },
		WroteRequest: func(httptrace.WroteRequestInfo) { wrote.Store(new(time.Now())) },
	})

	header := http.Header{"User-Agent": {"oncehttp"}, "Content-Type": {s.cfg.ContentType}}
	s.cfg.Headers.Apply(header)
	header.Del("Accept-Encoding") // so that net/http decodes the answer
	body, err := s.carrier.place(header, body, k)
	if err != nil {
		return s.failure(err)
	}
	// With no GetBody, net/http has no way to send it again.
	req := &http.Request{
		Method:        s.cfg.Method,
		URL:           s.url,
		Header:        header,
		Body:          io.NopCloser(bytes.NewReader(body)),
		ContentLength: int64(len(body)),
	}
	resp, err := s.transport.RoundTrip(req.WithContext(ctx))
	if err != nil {
		return s.failure(err)
	}
	defer resp.Body.Close()
	a := answer{key: k.value, sent: header, status: resp.StatusCode, header: resp.Header, heard: time.Now()}
	a.wrote = *cmp.Or(wrote.Load(), &a.heard) // a server may answer before it has read all
	a.body, err = io.ReadAll(io.LimitReader(resp.Body, maxAnswer))
	if err != nil {
		return s.failure(err)
	}
	return s.read(a)
}

func (s *session) failure(err error) answer {
	return answer{kind: fault, gist: "no answer: " + s.scrub(err.Error())}
}
