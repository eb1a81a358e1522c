package main

import (
	"context"
	"fmt"
	"log"
	"net"
	"net/http"

	"golang.org/x/sync/errgroup"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/profile"
)

// serveOnce serves with a journal, and finishes what an earlier process left in it.
func serveOnce(ctx context.Context, listener net.Listener, plain *http.Client, api, path string) error {
	journal, err := oncehttp.OpenJournal(path)
	if err != nil {
		return err
	}
	defer journal.Close()
	client, err := oncehttp.Wrap(plain, oncehttp.Config{
		Journal: journal,
		Profile: profile.Generic(),
		Hooks:   []oncehttp.Hooks{{OnOutcome: report}},
	})
	if err != nil {
		return err
	}

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		return client.Transport.(*oncehttp.Transport).Reconcile(ctx, authorize)
	})
	group.Go(func() error { return serve(ctx, listener, payOnce(client, api)) })
	return group.Wait() // before the journal closes
}

// payOnce may be asked any number of times.
func payOnce(client *http.Client, api string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ref := r.PathValue("ref")
		ctx, result := oncehttp.Track(oncehttp.WithOperation(r.Context(), ref))
		if _, err := pay(ctx, client, api, ref); err != nil {
			log.Print(err)
		}
		switch {
		case result().Done:
			fmt.Fprintln(w, "paid")
		case result().InDoubt:
			http.Error(w, "pending", http.StatusAccepted)
		default:
			http.Error(w, "failed", http.StatusBadGateway)
		}
	}
}

// authorize gives a stored request its credential, which the journal does not keep.
func authorize(req *http.Request, _ oncehttp.Operation) error {
	addToken(req)
	return nil
}

func report(_ context.Context, o oncehttp.Outcome) {
	if o.Result.Done && o.Result.Replayed && !o.Result.FromJournal {
		fmt.Printf("recovered order %q\n", o.Name)
	}
}
