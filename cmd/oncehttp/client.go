package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"sync/atomic"

	"golang.org/x/time/rate"

	"github.com/oncehttp/oncehttp"
)

// A client is the library's transport with the command's settings. It follows no
// redirect, which could take credentials to another host.
type client struct {
	settings
	journal   *oncehttp.Journal
	transport *oncehttp.Transport
}

// clientOptions are what the commands choose differently.
type clientOptions struct {
	open      opener
	named     bool          // operations have names; otherwise their content tells them apart
	limiter   *rate.Limiter // nil: no limit
	onAttempt func(context.Context, oncehttp.Attempt)
}

func newClient(ctx context.Context, s settings, opts clientOptions) (*client, error) {
	journal, err := opts.open(ctx, s.options...)
	if err != nil {
		return nil, err
	}
	cfg := oncehttp.Config{
		Journal: journal,
		Profile: s.profile,
		Keys:    oncehttp.ContentHash(),
		Retry:   s.retry,
		Scope:   func(*http.Request) string { return s.scope },
		Secrets: s.headers.Secrets,
		Hooks:   []oncehttp.Hooks{{OnAttempt: opts.onAttempt, OnOutcome: keepOutcome}},
	}
	if opts.named {
		cfg.Keys = oncehttp.Derived()
	}
	c := &client{settings: s, journal: journal}
	if c.transport, err = oncehttp.NewTransport(baseTransport(opts.limiter), cfg); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (c *client) close() { closeJournal(c.journal) }

func baseTransport(limiter *rate.Limiter) http.RoundTripper {
	base := http.DefaultTransport.(*http.Transport).Clone()
	base.MaxIdleConns, base.MaxIdleConnsPerHost = maxConcurrency, maxConcurrency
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

// A call is a request that can be made more than once: for a preview, then for real.
type call struct {
	method, url string
	name        string // of the operation; may be empty
	contentType string
	body        *io.SectionReader // may be nil
}

func (c *client) request(ctx context.Context, call call) (*http.Request, error) {
	if call.name != "" {
		ctx = oncehttp.WithOperation(ctx, call.name)
	}
	req, err := http.NewRequestWithContext(ctx, call.method, call.url, http.NoBody)
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return nil, wrapped.Err // the wrapper quotes the URL
	} else if err != nil {
		return nil, err
	}
	if body := call.body; body != nil && body.Size() > 0 {
		open := func() io.ReadCloser { return io.NopCloser(io.NewSectionReader(body, 0, body.Size())) }
		req.Body, req.ContentLength = open(), body.Size()
		req.GetBody = func() (io.ReadCloser, error) { return open(), nil }
	}
	req.Header.Set("User-Agent", "oncehttp")
	if call.contentType != "" {
		req.Header.Set("Content-Type", call.contentType)
	}
	c.headers.Apply(req.Header)
	return req, nil
}

// errOtherCaller holds back what the library would let the server decide. A server
// that keeps keys by API key would make a whole file again after a rotation.
var errOtherCaller = errors.New("it was done with other credentials, which may be another account's, so nothing was sent")

// preview asks the journal about a call, and sends nothing.
func (c *client) preview(ctx context.Context, call call) (f facts) {
	req, err := c.request(ctx, call)
	if f.err = err; err != nil {
		return f
	}
	f.before, f.err = c.transport.Preview(req)
	f.after, f.mayRetry = f.before, f.err == nil
	f.otherCaller = f.before.OtherCredentials && !f.before.InDoubt && !errors.Is(f.err, oncehttp.ErrConflict)
	switch {
	case f.otherCaller && (f.err != nil || !c.otherAccount):
		f.err, f.mayRetry = errOtherCaller, false
	case !f.otherCaller && f.before.Done && !f.before.FromJournal:
		// The response was not kept, and is not worth the risk of another send.
		f.after.FromJournal, f.after.BodyOmitted = true, true
	}
	return f
}

// do makes a call unless its preview was the last word, and adds to f what came of
// it. The caller closes the response, if there is one.
func (c *client) do(ctx context.Context, call call, f *facts) *http.Response {
	if !f.willSend() && !f.before.FromJournal {
		return nil
	}
	var t trace
	ctx = httptrace.WithClientTrace(context.WithValue(ctx, traceKey{}, &t), &httptrace.ClientTrace{
		WroteHeaders: func() { t.copies.Add(1) },
	})
	req, err := c.request(ctx, call)
	var resp *http.Response
	if err == nil {
		resp, err = c.transport.RoundTrip(req)
	}
	f.after, f.status, f.err = t.outcome.Result, t.outcome.StatusCode, err
	f.copies, f.journalErr = int(t.copies.Load()), t.outcome.JournalErr
	return resp
}
