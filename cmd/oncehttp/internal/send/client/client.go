// Package client makes the command's calls through the library, and gathers the facts about each.
package client

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"strings"

	"golang.org/x/time/rate"

	"github.com/oncehttp/oncehttp"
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
	Search    *lookup.Search // may be nil

	// forOtherAccount sends what is done for other credentials. With no profile the library
	// sends nothing that is done, so this one names the profile: --other-account is the user's word.
	forOtherAccount *oncehttp.Transport
}

// Options are what the commands choose differently. The zero value will do.
type Options struct {
	// Named says that operations have names. Otherwise their content tells them apart.
	Named bool
	// HideAccept keeps Call.WantsJSON from the server, whose choice of format it could change.
	HideAccept bool

	Limiter *rate.Limiter
	Search  *lookup.Search
	Hooks   oncehttp.Hooks
}

// New returns a client that keeps its operations in journal.
func New(journal *oncehttp.Journal, s Settings, opts Options) (*Client, error) {
	cfg := oncehttp.Config{
		Journal:  journal,
		Keys:     oncehttp.ContentHash(),
		Retry:    s.Retry,
		Scope:    func(*http.Request) string { return s.Scope },
		Secrets:  s.Headers.Secrets,
		Formerly: s.Move.Chain(),
		Hooks:    []oncehttp.Hooks{opts.Hooks, {OnOutcome: keepOutcome}},
	}
	// The library is more careful when it is told that nobody chose the profile.
	if !s.AssumesProfile() {
		cfg.Profile = s.Profile
	}
	if opts.Named {
		cfg.Keys = oncehttp.Derived()
	}
	if opts.Search != nil {
		opts.Search.Serve(journal, s.AssumesProfile())
		cfg.Lookup = opts.Search.Find
		cfg.LookupAfter = opts.Search.After
	}
	base := baseTransport(opts)
	transport, err := oncehttp.NewTransport(base, cfg)
	if err != nil {
		return nil, err
	}
	c := &Client{Settings: s, Journal: journal, Transport: transport, Search: opts.Search, forOtherAccount: transport}
	if s.AssumesProfile() && s.OtherAccount {
		cfg.Profile = s.Profile
		c.forOtherAccount, err = oncehttp.NewTransport(base, cfg)
	}
	return c, err
}

// NewBlank returns a client whose journal is empty and kept nowhere. Its previews tell
// whether a call is journaled, and under which ID. The caller closes its journal.
func NewBlank(ctx context.Context, s Settings, opts Options) (*Client, error) {
	journal, err := s.OpenJournal(ctx, OpenEmpty)
	if err != nil {
		return nil, err
	}
	c, err := New(journal, s, opts)
	if err != nil {
		journal.Close()
	}
	return c, err
}

// Warnings returns what the library would log about the journal's storage. It says
// that only to the logger of a new transport, so this makes one.
func (c *Client) Warnings() []string {
	var warnings []string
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
