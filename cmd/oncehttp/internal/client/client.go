// Package client makes the command's calls through the library, and gathers the facts about each.
package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/location"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/outcome"
)

// MaxConcurrency is the most calls that a Client makes at once.
const MaxConcurrency = 256

// A Client is the library's transport with the command's settings. It follows no
// redirect, which could take credentials to another host.
type Client struct {
	Settings
	Journal   *oncehttp.Journal
	Transport *oncehttp.Transport
}

// Options are what the commands choose differently.
type Options struct {
	Open      location.Opener
	Named     bool          // operations have names; otherwise their content tells them apart
	Limiter   *rate.Limiter // nil: no limit
	OnAttempt func(context.Context, oncehttp.Attempt)

	Lookup      func(context.Context, oncehttp.Operation) (*http.Response, error) // may be nil
	LookupAfter time.Duration
}

// New opens the journal, which the caller closes.
func New(ctx context.Context, s Settings, opts Options) (*Client, error) {
	options := []oncehttp.JournalOption{oncehttp.WithRetention(s.Retention)}
	if s.NoBodies {
		options = append(options, oncehttp.WithoutBodies())
	}
	journal, err := opts.Open(ctx, options...)
	if err != nil {
		return nil, err
	}
	cfg := oncehttp.Config{
		Journal: journal,
		Profile: s.Profile,
		Keys:    oncehttp.ContentHash(),
		Retry:   s.Retry,
		Scope:   func(*http.Request) string { return s.Scope },
		Secrets: s.Headers.Secrets,
		Hooks:   []oncehttp.Hooks{{OnAttempt: opts.OnAttempt, OnOutcome: keepOutcome}},

		Lookup: opts.Lookup, LookupAfter: opts.LookupAfter,
	}
	if opts.Named {
		cfg.Keys = oncehttp.Derived()
	}
	c := &Client{Settings: s, Journal: journal}
	if c.Transport, err = oncehttp.NewTransport(baseTransport(opts.Limiter), cfg); err != nil {
		journal.Close()
		return nil, err
	}
	return c, nil
}

func baseTransport(limiter *rate.Limiter) http.RoundTripper {
	base := http.DefaultTransport.(*http.Transport).Clone()
	base.MaxIdleConns, base.MaxIdleConnsPerHost = MaxConcurrency, MaxConcurrency
	if limiter == nil {
		return base
	}
	return pacedRetries{base, limiter}
}

// pacedRetries holds retries to the rate. A first attempt waits for its turn
// before the call begins, where waiting cannot leave it pending.
type pacedRetries struct {
	base    http.RoundTripper
	limiter *rate.Limiter
}

func (p pacedRetries) RoundTrip(req *http.Request) (*http.Response, error) {
	if traceOf(req.Context()).attempted.Swap(true) {
		if err := p.limiter.Wait(req.Context()); err != nil {
			req.Body.Close()
			return nil, fmt.Errorf("%w: waiting for --rate: %w", oncehttp.ErrNotSent, err)
		}
	}
	return p.base.RoundTrip(req)
}

// A trace is what one call shows on the way, beyond what it returns.
type trace struct {
	attempted atomic.Bool
	copies    atomic.Int32 // written, including those that net/http resent by itself
	outcome   oncehttp.Outcome
}

type traceKey struct{}

func traceOf(ctx context.Context) *trace {
	if t, ok := ctx.Value(traceKey{}).(*trace); ok {
		return t
	}
	return new(trace)
}

func keepOutcome(ctx context.Context, o oncehttp.Outcome) { traceOf(ctx).outcome = o }

// A Call is a request that can be made more than once: for a preview, then for real.
type Call struct {
	Method, URL string
	Name        string // of the operation; may be empty
	ContentType string
	Body        *io.SectionReader // may be nil
}

func (c *Client) request(ctx context.Context, call Call) (*http.Request, error) {
	if call.Name != "" {
		ctx = oncehttp.WithOperation(ctx, call.Name)
	}
	req, err := http.NewRequestWithContext(ctx, call.Method, call.URL, http.NoBody)
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return nil, wrapped.Err // the wrapper quotes the URL
	} else if err != nil {
		return nil, err
	}
	if body := call.Body; body != nil && body.Size() > 0 {
		open := func() io.ReadCloser { return io.NopCloser(io.NewSectionReader(body, 0, body.Size())) }
		req.Body, req.ContentLength = open(), body.Size()
		req.GetBody = func() (io.ReadCloser, error) { return open(), nil }
	}
	req.Header.Set("User-Agent", "oncehttp")
	if call.ContentType != "" {
		req.Header.Set("Content-Type", call.ContentType)
	}
	c.Headers.Apply(req.Header)
	return req, nil
}

// Preview asks the journal about a call, and sends nothing.
func (c *Client) Preview(ctx context.Context, call Call) (f outcome.Facts) {
	req, err := c.request(ctx, call)
	if f.Err = err; err != nil {
		return f
	}
	f.Before, f.Err = c.Transport.Preview(req)
	f.After, f.MayRetry = f.Before, f.Err == nil
	f.OtherCaller = f.Before.OtherCredentials && !f.Before.InDoubt && !errors.Is(f.Err, oncehttp.ErrConflict)
	switch {
	case f.OtherCaller && c.SameAccount:
		f.Err, f.OtherCaller, f.SameAccount = nil, false, true
		f.Before.Done, f.After.Done, f.After.FromJournal = true, true, true
	case f.OtherCaller && (f.Err != nil || !c.OtherAccount):
		f.Err, f.MayRetry = outcome.ErrOtherCaller, false
	case !f.OtherCaller && f.Before.Done && !f.Before.FromJournal:
		// The response was not kept, and is not worth the risk of another send.
		f.After.FromJournal, f.After.BodyOmitted = true, true
	}
	return f
}

// Do makes a call unless its preview was the last word, and adds to f what came of
// it. The caller closes the response, if there is one.
func (c *Client) Do(ctx context.Context, call Call, f *outcome.Facts) *http.Response {
	if f.SameAccount {
		return c.stored(ctx, f)
	}
	if !f.WillSend() && !f.Before.FromJournal {
		return nil
	}
	var t trace
	ctx = httptrace.WithClientTrace(context.WithValue(ctx, traceKey{}, &t), &httptrace.ClientTrace{
		WroteHeaders: func() { t.copies.Add(1) },
	})
	req, err := c.request(ctx, call)
	var resp *http.Response
	if err == nil {
		resp, err = c.Transport.RoundTrip(req)
	}
	f.After, f.Status, f.Err = t.outcome.Result, t.outcome.StatusCode, err
	f.Copies, f.JournalErr = int(t.copies.Load()), t.outcome.JournalErr
	if f.After.InDoubt && f.After.ID != "" {
		// Another run is of use only if the journal would let it send, and the server
		// would do more than replay a failure.
		stuck := f.After.Replayed && f.Status >= http.StatusInternalServerError
		f.MayRetry = !stuck && c.Preview(context.WithoutCancel(ctx), call).MayRetry
	}
	return resp
}

// stored returns the response that the library keeps from other credentials.
func (c *Client) stored(ctx context.Context, f *outcome.Facts) *http.Response {
	op, err := c.Journal.Get(ctx, f.Before.ID)
	if err != nil {
		f.JournalErr = err
		return nil
	}
	f.Status = op.StatusCode
	return &http.Response{StatusCode: op.StatusCode, Body: io.NopCloser(bytes.NewReader(op.ResponseBody))}
}

// MaxResponse is the most of a response that is shown.
const MaxResponse = 1 << 20

// Result describes a call. It closes resp, which may be nil.
func (c *Client) Result(f outcome.Facts, resp *http.Response) outcome.Result {
	r := outcome.Result{
		Outcome: f.Outcome(), Status: f.Status, Key: f.After.Key, Operation: f.After.ID,
		Attempts: f.After.Attempts, Replayed: f.After.Replayed, Error: c.Headers.Scrub(f.Explanation()),
	}
	var body []byte
	if resp != nil {
		defer resp.Body.Close()
		var err error
		body, err = io.ReadAll(io.LimitReader(resp.Body, MaxResponse+1))
		r.ResponseTruncated = err != nil || len(body) > MaxResponse
	} else if refusal, ok := errors.AsType[*oncehttp.ConflictError](f.Err); ok {
		r.Status, body = refusal.StatusCode, refusal.Body
	}
	r.Response = outcome.AsJSON([]byte(c.Headers.Scrub(string(body))))
	return r
}
