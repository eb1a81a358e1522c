// Package client makes the command's calls through the library, and gathers the facts about each.
package client

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"

	"golang.org/x/time/rate"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/lookup"
)

// MaxConcurrency is the most calls that a Client makes at once.
const MaxConcurrency = 256

// A Client is the library's transport with the command's settings. It follows no
// redirect, which could take credentials to another host.
type Client struct {
	Settings
	Journal   *oncehttp.Journal
	Transport *oncehttp.Transport
	LooksUp   bool // it has a Lookup
}

// Options are what the commands choose differently.
type Options struct {
	Open      Opener
	Named     bool           // operations have names; otherwise their content tells them apart
	Limiter   *rate.Limiter  // nil: no limit
	Search    *lookup.Search // may be nil
	OnAttempt func(context.Context, oncehttp.Attempt)

	// HideAccept keeps Call.WantsJSON from the server, whose choice of format it could change.
	HideAccept bool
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
	}
	if opts.Search != nil {
		cfg.Lookup, cfg.LookupAfter = opts.Search.Find, opts.Search.After
	}
	if opts.Named {
		cfg.Keys = oncehttp.Derived()
	}
	c := &Client{Settings: s, Journal: journal, LooksUp: opts.Search != nil}
	if c.Transport, err = oncehttp.NewTransport(baseTransport(opts), cfg); err != nil {
		journal.Close()
		return nil, err
	}
	return c, nil
}

// Warnings returns what the library would log about the journal's storage.
func (c *Client) Warnings() (warnings []string) {
	keep := func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.MessageKey {
			warnings = append(warnings, strings.TrimPrefix(a.Value.String(), "oncehttp: "))
		}
		return a
	}
	logger := slog.New(slog.NewTextHandler(io.Discard, &slog.HandlerOptions{Level: slog.LevelWarn, ReplaceAttr: keep}))
	_, _ = oncehttp.NewTransport(nil, oncehttp.Config{Journal: c.Journal, Profile: c.Profile, Logger: logger}) // New has checked these
	return warnings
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

func (c *Client) request(ctx context.Context, call request.Call) (*http.Request, error) {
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
	if call.WantsJSON {
		req.Header.Set("Accept", acceptJSON)
	}
	c.Headers.Apply(req.Header)
	return req, nil
}
