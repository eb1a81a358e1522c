package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/oncehttp/oncehttp"
)

// advanceAll brings each open order up to date with the journal.
//
// A callback from Reconcile could not do this job, since the process might be killed
// between the journal's write and the callback. Here nothing is held only in memory. An
// order stays open until the book has its outcome, so a round that a kill cuts short is
// simply done again.
//
// Only one goroutine may run it. With several replicas, lock an order's row while
// advancing it.
func (s *service) advanceAll(ctx context.Context) error {
	refs, err := s.book.openRefs(ctx)
	if err != nil {
		return err
	}
	var failures []error
	for _, ref := range refs {
		if err := s.advance(ctx, ref); err != nil {
			failures = append(failures, fmt.Errorf("order %q: %w", ref, err))
		}
	}
	return errors.Join(failures...)
}

func (s *service) advance(ctx context.Context, ref string) error {
	o, err := s.book.get(ctx, ref)
	if err != nil {
		return err
	}
	if o.Status == queued && !o.unwanted {
		// This is safe after a kill too. The write has a name, so the journal knows
		// whether it has left already.
		if err := s.send(ctx, ref); err != nil {
			return err
		}
	}

	op, err := s.journal.Get(ctx, o.operation)
	switch {
	case errors.Is(err, oncehttp.ErrNotFound) && o.unwanted:
		return s.book.record(ctx, ref, cancelled, "") // It was never sent.
	case err != nil:
		return err
	case op.State == oncehttp.Pending:
		return s.await(ctx, o)
	case op.State == oncehttp.Rejected && o.unwanted:
		return s.book.record(ctx, ref, cancelled, "")
	case op.State == oncehttp.Rejected:
		return s.book.record(ctx, ref, failed, "")
	case op.StatusCode == http.StatusAccepted:
		return s.followJob(ctx, ref, op)
	default:
		return s.confirm(ctx, ref, op.ResponseBody)
	}
}

// send makes an order's write. Whatever becomes of it is then in the journal, so the
// only error that matters here is the journal's own.
func (s *service) send(ctx context.Context, ref string) error {
	req, err := s.orderRequest(ctx, ref)
	if err != nil {
		return err
	}
	resp, err := s.client.Do(req)
	if errors.Is(err, oncehttp.ErrJournal) {
		return err
	}
	if err == nil {
		resp.Body.Close()
	}
	return nil
}

// await leaves a write that is in doubt to Reconcile and the webhook.
func (s *service) await(ctx context.Context, o order) error {
	if o.unwanted {
		// Without this, Reconcile would send the order again once a search had found
		// nothing. The handler tried this already, but may have been too early, or killed.
		if err := s.journal.Abandon(ctx, o.operation); err != nil {
			return err
		}
	}
	return s.book.record(ctx, o.Ref, inDoubt, "")
}

// followJob asks about the job behind a 202. To the journal that write is done, since
// the supplier accepted it.
func (s *service) followJob(ctx context.Context, ref string, op oncehttp.Operation) error {
	job, err := s.job(ctx, op.ResponseHeader.Get("Location"))
	if err != nil {
		return err
	}
	switch job.State {
	case "succeeded":
		return s.confirm(ctx, ref, job.Order)
	case "failed":
		// The book is written first. If the order were still queued after a kill, the
		// next round would send it again, though nobody had asked for that.
		if err := s.book.record(ctx, ref, processing, ""); err != nil {
			return err
		}
		// The write is now rejected, which the next round records. Without this, the
		// journal would answer every later send with the old 202.
		return s.journal.Overturn(ctx, op.ID)
	default:
		return s.book.record(ctx, ref, processing, "")
	}
}

func (s *service) confirm(ctx context.Context, ref string, made []byte) error {
	return s.book.record(ctx, ref, confirmed, readSupplierOrder(made).ID)
}
