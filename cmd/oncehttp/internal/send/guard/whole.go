package guard

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
)

// These checks know the input as a whole. Their pins are a stored format.

// firstAddress is where the input's first record goes on a book's route.
func (g *guard) firstAddress(b *book) request.Route {
	u, err := url.Parse(g.carry(g.in.FirstURL.String(), b.route))
	if err != nil {
		return b.route
	}
	return request.RouteOf(u)
}

// checkWhole reads the pin that earlier versions left in place of marks.
func (g *guard) checkWhole(ctx context.Context) error {
	if g.NewIdentity || g.in.Method != http.MethodPost || g.in.Parts != nil {
		return nil
	}
	for _, b := range g.books {
		before, err := g.client.Journal.Pin(ctx, fmt.Sprintf("send identity %q %s", g.firstAddress(b), g.in.Digest), "")
		if err != nil {
			return err
		}
		if differ(before, g.heading.Naming) {
			return fmt.Errorf("these records were sent to this URL with %s, so with %s each would be made again; "+
				"use the earlier flags or, if that is what you want, pass --new-identity", before, g.heading.Naming)
		}
	}
	return nil
}

// batchBinding is a hash of all that decides which records go in which batch.
func (g *guard) batchBinding() string {
	binding := fmt.Appendf(nil, "%d %q %s", g.in.Batch.Size, g.in.Batch.Wrap, g.in.Digest)
	if g.in.SendRepeats {
		binding = append(binding, " with repeats"...)
	}
	return fmt.Sprintf("%x", sha256.Sum256(binding))
}

// bindBatches returns an error if the batch ID stands for something else on a book's
// route. Unless offer is "", an ID that is still free is bound to it.
func (g *guard) bindBatches(ctx context.Context, b *book, offer string) error {
	name := fmt.Sprintf("send batch %q %q %q", g.firstAddress(b), g.client.Scope, g.in.Batch.ID)
	pinned, err := g.client.Journal.Pin(ctx, name, offer)
	if err != nil {
		return err
	}
	if differ(pinned, g.batchBinding()) {
		return fmt.Errorf("the records, --batch or --wrap differ from the first run with --batch-id %q, and rows that moved would be made twice; "+
			"send the original again, or only the records that are not done under a new --batch-id", g.in.Batch.ID)
	}
	return nil
}

func (g *guard) checkBatches(ctx context.Context) error {
	if g.in.Batch.Size == 0 {
		return nil
	}
	for _, b := range g.books {
		if err := g.bindBatches(ctx, b, ""); err != nil {
			return err
		}
	}
	// The names may have been used without that pin, or with another query.
	for j, err := range g.in.Jobs() {
		if err != nil {
			return err
		}
		if j.RepeatOf != 0 {
			continue
		}
		call, _, _ := g.in.Call(j) // it passed the check, and has no files
		if errors.Is(g.client.Preview(ctx, call).Err, oncehttp.ErrConflict) {
			return fmt.Errorf("line %d: the journal holds a different request as %q; use the original URL, or a new --batch-id", j.Members[0].Line, j.Name)
		}
	}
	return nil
}

func (g *guard) pinBatches(ctx context.Context) error {
	if g.in.Batch.Size == 0 || g.DryRun {
		return nil
	}
	return g.bindBatches(ctx, g.own, g.batchBinding())
}
