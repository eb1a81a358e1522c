package batch

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/target"
)

// The journal tells a repeat by its operation's name. This file refuses the reruns
// in which old records would get new names. Its pins are a stored format.

func (r *Run) checkHistory(ctx context.Context) error {
	if !r.NewIdentity {
		if err := r.checkIdentity(ctx); err != nil {
			return err
		}
	}
	if r.input.Batch.Size > 0 {
		return r.checkBatches(ctx)
	}
	return nil
}

func (r *Run) route() string {
	return target.Origin(r.input.FirstURL) + strings.TrimRight(r.input.FirstURL.EscapedPath(), "/")
}

// identity describes how this run names operations. It leaves out the scope's
// value and the batch ID, since another of those is a deliberate new run.
func (r *Run) identity() string {
	naming, scope := "no --id", "no --scope"
	if r.input.Batch.Size > 0 {
		naming = "--batch"
	} else if r.input.IDField != "" {
		naming = fmt.Sprintf("--id %q", strings.ToLower(r.input.IDField))
	}
	if r.client.Scope != "" {
		scope = "a --scope"
	}
	if strings.HasSuffix(r.input.FirstURL.EscapedPath(), "/") {
		naming += ", a slash at the end of the path"
	}
	return naming + " and " + scope
}

func (r *Run) identityPin() string {
	return fmt.Sprintf("send identity %q %s", r.route(), r.input.Digest)
}

func (r *Run) checkIdentity(ctx context.Context) error {
	before, err := r.client.Journal.Pin(ctx, r.identityPin(), "")
	if err != nil || before == "" || before == r.identity() {
		return err
	}
	return fmt.Errorf("these records were sent to this URL with %s, so with %s each would be made again; "+
		"use the earlier flags or, if that is what you want, pass --new-identity", before, r.identity())
}

// pinIdentity waits for a record that may have had an effect: until then the user
// is free to try other flags.
func (r *Run) pinIdentity(ctx context.Context) error {
	_, err := r.client.Journal.Pin(ctx, r.identityPin(), r.identity())
	return err
}

func (r *Run) checkBatches(ctx context.Context) error {
	b := r.input.Batch
	name := fmt.Sprintf("send batch %q %q %q", r.route(), r.client.Scope, b.ID)
	value := fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%d %q %s", b.Size, b.Wrap, r.input.Digest)))
	changed := fmt.Errorf("the records, --batch or --wrap differ from the first run with --batch-id %q, and rows that moved would be made twice; "+
		"send the original again, or only the records that are not done under a new --batch-id", b.ID)

	pinned, err := r.client.Journal.Pin(ctx, name, "")
	if err != nil {
		return err
	} else if pinned != "" && pinned != value {
		return changed
	}
	// The names may have been used without this pin, or with another query.
	for j, err := range r.input.Jobs() {
		if err != nil {
			return err
		}
		if j.RepeatOf == 0 && errors.Is(r.client.Preview(ctx, j.Call()).Err, oncehttp.ErrConflict) {
			return fmt.Errorf("line %d: the journal holds a different request as %q; use the original URL, or a new --batch-id", j.Members[0].Line, j.Name)
		}
	}
	if r.DryRun {
		return nil
	}
	if pinned, err = r.client.Journal.Pin(ctx, name, value); err == nil && pinned != value {
		return changed // another run got there first
	}
	return err
}
