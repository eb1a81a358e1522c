package model

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
)

// A replica is one process of the program. It has its own handle on the journal, and a
// transport for each provider.
type replica struct {
	*model
	journal    *oncehttp.Journal
	transports map[*provider]*oncehttp.Transport
	clients    map[*provider]*http.Client
	killed     atomic.Bool             // it has lost its journal, and is yet to start again
	trouble    atomic.Pointer[trouble] // nil while its journal is well
}

// start drops all that the replica holds in memory, and takes up the latest settings.
func (r *replica) start() {
	r.stop()
	r.killed.Store(false)
	r.trouble.Store(nil)
	r.journal = rig.Must(r.disk.openWith(r.disk.key, r.disk.formerKeys, &r.trouble))
	r.transports = map[*provider]*oncehttp.Transport{}
	r.clients = map[*provider]*http.Client{}

	var base http.RoundTripper = rig.RoundTripFunc(r.depart)
	shared := new(http.Client)
	for _, p := range r.providers {
		transport := rig.Must(oncehttp.NewTransport(base, r.config(p)))
		r.transports[p] = transport
		r.clients[p] = &http.Client{Transport: transport}
		if r.neighbour == byOrigins {
			// Each transport wraps the one before, and one client serves both providers.
			base = transport
			shared.Transport = transport
			r.clients[p] = shared
		}
	}
}

func (r *replica) stop() {
	if r.journal != nil {
		_ = r.journal.Close()
	}
}

func (r *replica) config(p *provider) oncehttp.Config {
	cfg := oncehttp.Config{
		Journal:       r.journal,
		Profile:       r.profile,
		Keys:          r.identity.strategy(),
		Retry:         oncehttp.RetryPolicy{MaxAttempts: r.attempts},
		MaxAge:        r.maxAge,
		DisablePacing: r.unpaced,
		Formerly:      map[string]string{},
		Hooks:         []oncehttp.Hooks{hooks},
	}
	if r.scoped {
		cfg.Scope = func(*http.Request) string { return "the account at " + p.name }
	}
	if r.searchable {
		cfg.Lookup = func(ctx context.Context, op oncehttp.Operation) (*http.Response, error) {
			return r.lookUp(ctx, p, op)
		}
	}
	if r.neighbour == byOrigins {
		cfg.Origins = []string{p.origin(p.moves)}
	}
	for move := range p.moves {
		cfg.Formerly[p.address(move+1)] = p.address(move)
	}
	return cfg
}

const grant = "grant_type=client_credentials"

// fetchToken signs in through the program's own client, as an OAuth library would.
func (r *replica) fetchToken(ctx context.Context, p *provider) (string, error) {
	req := rig.Must(http.NewRequestWithContext(ctx, http.MethodPost, p.origin(p.moves)+tokenPath, strings.NewReader(grant)))
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	var answer struct {
		Token string `json:"access_token"`
	}
	if err := r.fetch(p, req, &answer); err != nil {
		return "", err
	}
	if answer.Token != p.token() {
		r.t.Errorf("signing in gave the token %q, want %q", answer.Token, p.token())
	}
	r.seen.add(signedInWhileResuming)
	return answer.Token, nil
}

// lookUp searches p through the program's own client. It passes over what p has voided.
func (r *replica) lookUp(ctx context.Context, p *provider, op oncehttp.Operation) (*http.Response, error) {
	w := r.writeOf(op)
	errandOf(ctx).reach(ctx, inLookup, w)
	req := rig.Must(http.NewRequestWithContext(ctx, http.MethodGet, p.address(p.moves)+r.path+"?op="+w.name(), nil))
	req.Header.Set("Authorization", "Bearer "+p.token())
	var page struct{ Data []json.RawMessage }
	if err := r.fetch(p, req, &page); err != nil {
		return nil, err
	}
	for _, resource := range page.Data {
		if slices.Contains(w.voided, resourceID(resource)) {
			continue
		}
		w.found.Store(true)
		r.seen.add(foundBySearch)
		body := strings.NewReader(p.withSecret(string(resource)))
		return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(body)}, nil
	}
	return nil, oncehttp.ErrNotFound
}

// fetch decodes the 200 that answers req.
func (r *replica) fetch(p *provider, req *http.Request, into any) error {
	resp, err := r.clients[p].Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return errors.New(resp.Status)
	}
	if err := json.NewDecoder(resp.Body).Decode(into); err != nil {
		return fmt.Errorf("reading the answer: %w", err)
	}
	return nil
}
