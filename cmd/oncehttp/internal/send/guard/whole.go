package guard

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
)

// These checks know the input as a whole. Their pins are a stored format.

func (g *guard) route() string {
	return request.Origin(g.in.FirstURL) + strings.TrimRight(g.in.FirstURL.EscapedPath(), "/")
}

// checkWhole reads the pin that earlier versions left in place of marks.
func (g *guard) checkWhole(ctx context.Context) error {
	if g.NewIdentity || g.in.Method != http.MethodPost || g.in.Parts != nil {
		return nil
	}
	before, err := g.client.Journal.Pin(ctx, fmt.Sprintf("send identity %q %s", g.route(), g.in.Digest), "")
	if err != nil || before == "" || before == g.heading.Naming {
		return err
	}
	return fmt.Errorf("these records were sent to this URL with %s, so with %s each would be made again; "+
		"use the earlier flags or, if that is what you want, pass --new-identity", before, g.heading.Naming)
}

// bindBatches checks what the batch ID stands for, and with bind settles it.
func (g *guard) bindBatches(ctx context.Context, bind bool) error {
	b := g.in.Batch
	binding := fmt.Appendf(nil, "%d %q %s", b.Size, b.Wrap, g.in.Digest)
	if g.in.SendRepeats {
		binding = append(binding, " with repeats"...)
	}
	value, offer := fmt.Sprintf("%x", sha256.Sum256(binding)), ""
	if bind {
		offer = value
	}
	pinned, err := g.client.Journal.Pin(ctx, fmt.Sprintf("send batch %q %q %q", g.route(), g.client.Scope, b.ID), offer)
	if err != nil || pinned == "" || pinned == value {
		return err
	}
	return fmt.Errorf("the records, --batch or --wrap differ from the first run with --batch-id %q, and rows that moved would be made twice; "+
		"send the original again, or only the records that are not done under a new --batch-id", b.ID)
}

func (g *guard) checkBatches(ctx context.Context) error {
	if g.in.Batch.Size == 0 {
		return nil
	}
	if err := g.bindBatches(ctx, false); err != nil {
		return err
	}
	// The names may have been used without this pin, or with another query.
	for j, err := range g.in.Jobs() {
		if err != nil {
			return err
		}
		call, _, _ := g.in.Call(j) // it passed the check, and has no files
		if j.RepeatOf == 0 && errors.Is(g.client.Preview(ctx, call).Err, oncehttp.ErrConflict) {
			return fmt.Errorf("line %d: the journal holds a different request as %q; use the original URL, or a new --batch-id", j.Members[0].Line, j.Name)
		}
	}
	return nil
}

// pinBatches comes last, so that a run that is refused binds nothing.
func (g *guard) pinBatches(ctx context.Context) error {
	if g.in.Batch.Size == 0 || g.DryRun {
		return nil
	}
	return g.bindBatches(ctx, true)
}
