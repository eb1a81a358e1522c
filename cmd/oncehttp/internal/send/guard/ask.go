package guard

import (
	"context"
	"errors"
	"fmt"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
)

// An asker previews calls under a scope. A blank one has an empty journal, which is
// the quick way to learn an operation's ID.
type asker struct {
	scope string
	blank bool
}

func (g *guard) ask(ctx context.Context, a asker) (*client.Client, error) {
	if c := g.askers[a]; c != nil {
		return c, nil
	}
	settings := g.client.Settings
	settings.Scope = a.scope
	var c *client.Client
	var err error
	if a.blank {
		c, err = client.NewBlank(ctx, settings, client.Options{})
	} else {
		c, err = client.New(g.client.Journal, settings, client.Options{})
	}
	if err != nil {
		return nil, err
	}
	g.askers[a] = c
	return c, nil
}

func (g *guard) closeAskers() {
	for a, c := range g.askers {
		if a.blank {
			c.Journal.Close()
		}
	}
}

// ownOperation returns the ID that a job will have, or zero if it is not journaled.
func (g *guard) ownOperation(ctx context.Context, j plan.Job) (opID, error) {
	if g.heading.Moved {
		// Only the journal knows whether the operation keeps its ID from the old address.
		return g.preview(ctx, g.client, j)
	}
	return g.newOperation(ctx, j)
}

// newOperation returns the ID that a job would have in an empty journal.
func (g *guard) newOperation(ctx context.Context, j plan.Job) (opID, error) {
	c, err := g.ask(ctx, asker{scope: g.client.Scope, blank: true})
	if err != nil {
		return opID{}, err
	}
	// A name is enough unless the profile reads the body, which saves reading files.
	readsBody := c.Profile.ActionField != "" || c.Profile.GraphQL
	if j.Name != "" && !readsBody {
		f := c.Preview(ctx, request.Call{Method: g.in.Method, URL: j.URL, Name: j.Name})
		if f.Err == nil && f.Journaled() {
			return parseOp(f.Before.ID), nil
		}
	}
	return g.preview(ctx, c, j)
}

func (g *guard) preview(ctx context.Context, c *client.Client, j plan.Job) (opID, error) {
	call, release, err := g.in.Call(j)
	if err != nil {
		return opID{}, fmt.Errorf("line %d: %w", j.Members[0].Line, err)
	}
	defer release()
	return parseOp(c.Preview(ctx, call).Before.ID), nil
}

// get also reports whether the operation stands: it took effect, or may have.
func (g *guard) get(ctx context.Context, id opID) (op oncehttp.Operation, stands bool, err error) {
	op, err = g.client.Journal.Get(ctx, id.String())
	switch {
	case errors.Is(err, oncehttp.ErrNotFound):
		return op, false, nil
	case err != nil:
		return op, false, err
	}
	return op, op.State != oncehttp.Rejected, nil
}
