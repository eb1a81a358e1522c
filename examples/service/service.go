package main

import (
	"bytes"
	"context"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/profile"
)

// A service places each order once with a supplier whose API has no idempotency keys.
type service struct {
	orders        string // the supplier's URL for them
	token         string
	webhookSecret string

	journal   *oncehttp.Journal
	transport *oncehttp.Transport
	client    *http.Client
}

func newService(cfg oncehttp.Config, orders, token, webhookSecret string) (s *service, err error) {
	if webhookSecret == "" {
		return nil, errors.New("the webhook needs a secret")
	}
	s = &service{orders: orders, token: token, webhookSecret: webhookSecret, journal: cfg.Journal}
	cfg.Profile, cfg.Lookup = profile.Keyless(), s.lookup
	s.transport, err = oncehttp.NewTransport(http.DefaultTransport, cfg)
	s.client = &http.Client{Transport: s.transport}
	return s, err
}

// reconcile finishes the orders that are in doubt, until ctx ends. Every replica runs it.
func (s *service) reconcile(ctx context.Context) error {
	return s.transport.Reconcile(ctx, func(req *http.Request, _ oncehttp.Operation) error {
		s.authorize(req) // the journal keeps no credentials
		return nil
	})
}

func (s *service) authorize(req *http.Request) { req.Header.Set("Authorization", "Bearer "+s.token) }

func (s *service) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("PUT /orders/{ref}", s.place)
	mux.HandleFunc("POST /webhook", s.webhook)
	return mux
}

// place answers 200 with the supplier's order, or 202 while it is in doubt.
func (s *service) place(w http.ResponseWriter, r *http.Request) {
	ref := r.PathValue("ref")
	body, _ := json.Marshal(map[string]string{"ref": ref}) // strings always marshal
	ctx, outcome := oncehttp.Track(oncehttp.WithOperation(r.Context(), ref))
	resp, err := s.call(ctx, http.MethodPost, s.orders, body)
	if err == nil {
		defer resp.Body.Close()
	}
	switch result := outcome(); {
	case result.Done && err == nil:
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.Copy(w, resp.Body) // a caller that misses it can ask again
	case result.InDoubt:
		w.WriteHeader(http.StatusAccepted) // reconcile or the webhook will finish it
	case err != nil:
		http.Error(w, "ask again later", http.StatusServiceUnavailable)
	default:
		http.Error(w, "the supplier refused the order", http.StatusBadGateway)
	}
}

func (s *service) call(ctx context.Context, method, url string, body []byte) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, method, url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	s.authorize(req)
	return s.client.Do(req)
}

// lookup asks the supplier about an order that is in doubt. ErrNotFound leads to a
// second send, so only an empty list earns it: a failed search is just an error.
func (s *service) lookup(ctx context.Context, op oncehttp.Operation) (*http.Response, error) {
	resp, err := s.call(ctx, http.MethodGet, s.orders+"?ref="+url.QueryEscape(op.Name), nil)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	var page struct{ Data []json.RawMessage }
	err = json.NewDecoder(resp.Body).Decode(&page)
	switch {
	case resp.StatusCode != http.StatusOK || err != nil || page.Data == nil:
		return nil, fmt.Errorf("the search gave %s and no list", resp.Status)
	case len(page.Data) == 0:
		return nil, oncehttp.ErrNotFound
	case refOf(page.Data[0]) != op.Name:
		return nil, errors.New("the search ignored its filter")
	}
	return asResponse(page.Data[0]), nil
}

// webhook hears of each order that the supplier makes, sooner than a search would.
func (s *service) webhook(w http.ResponseWriter, r *http.Request) {
	// Whoever passes this can mark an order done. Check as your provider says.
	if subtle.ConstantTimeCompare([]byte(r.Header.Get("Webhook-Secret")), []byte(s.webhookSecret)) != 1 {
		http.Error(w, "wrong secret", http.StatusUnauthorized)
		return
	}
	order, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 1<<20))
	ref := refOf(order)
	if err != nil || ref == "" { // an empty Filter.Name would match every order
		http.Error(w, "want an order with a ref", http.StatusBadRequest)
		return
	}
	for op, err := range s.journal.List(r.Context(), oncehttp.Filter{State: oncehttp.Pending, Name: ref}) {
		if err == nil {
			err = s.journal.ResolveWith(r.Context(), op.ID, asResponse(order))
		}
		if err != nil { // such as ErrInProgress; the supplier will call again
			http.Error(w, "try again later", http.StatusServiceUnavailable)
			return
		}
	}
}

func refOf(order []byte) string {
	var o struct{ Ref string }
	_ = json.Unmarshal(order, &o) // what is not an order has no ref
	return o.Ref
}

// asResponse makes the answer that was lost, for the journal to give to every repeat.
func asResponse(order []byte) *http.Response {
	return &http.Response{
		StatusCode: http.StatusOK,
		Header:     http.Header{"Content-Type": {"application/json"}},
		Body:       io.NopCloser(bytes.NewReader(order)),
	}
}
