package main

import (
	"context"
	"errors"
	"log"
	"net/http"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/profile"
)

// settings say where a service keeps its state, and how it reaches the supplier.
type settings struct {
	dir           string // holds the journal and the book
	supplier      string // such as https://api.example.com
	token         string
	webhookSecret string

	tick time.Duration    // how often open orders are looked at
	now  func() time.Time // time.Now, unless a sandbox is to move the clock
}

// A service places each order once with a supplier whose API has no idempotency keys.
type service struct {
	settings
	book      book
	journal   *oncehttp.Journal
	transport *oncehttp.Transport
	client    *http.Client
}

func openService(set settings) (*service, error) {
	if set.webhookSecret == "" {
		return nil, errors.New("the webhook needs a secret")
	}
	journal, err := oncehttp.OpenJournal(filepath.Join(set.dir, "ops.db"), oncehttp.WithClock(set.now))
	if err != nil {
		return nil, err
	}
	orders, err := openBook(filepath.Join(set.dir, "orders.db"))
	if err != nil {
		return nil, errors.Join(err, journal.Close())
	}

	s := &service{settings: set, book: orders, journal: journal}
	s.transport, err = oncehttp.NewTransport(nil, oncehttp.Config{
		Journal: journal,
		Profile: profile.Keyless(),
		Lookup:  s.lookup,
		// This must be longer than the supplier takes to run a job and show it in a search.
		LookupAfter: 10 * time.Minute,
		Retry:       oncehttp.RetryPolicy{MinWait: set.tick},
	})
	if err != nil {
		return nil, errors.Join(err, s.close())
	}
	s.client = &http.Client{Transport: s.transport}
	return s, nil
}

// close must wait until work has returned.
func (s *service) close() error {
	return errors.Join(s.journal.Close(), s.book.db.Close())
}

// work does the service's background work until ctx ends.
func (s *service) work(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return s.reconcile(ctx) })
	group.Go(func() error {
		for {
			if err := s.advanceAll(ctx); err != nil && ctx.Err() == nil {
				log.Print(err) // The next round tries again.
			}
			select {
			case <-ctx.Done():
				return nil
			case <-time.After(s.tick):
			}
		}
	})
	return group.Wait()
}

// reconcile settles the writes that are in doubt. It tells only the journal.
func (s *service) reconcile(ctx context.Context) error {
	return s.transport.Reconcile(ctx, func(req *http.Request, _ oncehttp.Operation) error {
		s.authorize(req) // The journal keeps no credentials.
		return nil
	})
}
