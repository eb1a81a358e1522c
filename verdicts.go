package oncehttp

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/store"
)

// ResolveDone records that a pending operation took effect. Repeats are then
// answered from the journal, with status 200 and no body. But under [Random] a
// request with no name and no key is a new write, as after any success.
//
// Like [Journal.ResolveRejected] and [Journal.Forget], it fails with
// [ErrInProgress] while the operation is being sent.
func (j *Journal) ResolveDone(ctx context.Context, id string) error {
	return withID(id, func(id store.ID) error {
		return j.ledger.Resolve(ctx, id, Done, ledger.LastAttempt{}, ledger.Message{})
	})
}

// ResolveWith is like [Journal.ResolveDone], but repeats are answered with resp, which
// must be a 2xx of at most 1 MiB. Use it when a webhook or a search has brought the
// resource that the write made. It reads and closes the body.
//
// It refuses an operation whose correction is in doubt too, since the resource may be
// either request's.
func (j *Journal) ResolveWith(ctx context.Context, id string, resp *http.Response) error {
	outcome := attempt.Adopt(resp, defaultBodyLimit)
	if outcome.Err != nil {
		return fmt.Errorf("oncehttp: ResolveWith: %w", outcome.Err)
	}
	answer := ledger.LastAttempt{Status: outcome.Status, Partial: outcome.Partial}
	response := j.keeps.Response(j.secretsOf(resp), &outcome, defaultBodyLimit)
	return withID(id, func(id store.ID) error { return j.ledger.Resolve(ctx, id, Done, answer, response) })
}

// ResolveRejected records that a pending operation had no effect, which makes it
// Rejected. It may then be sent again, changed or not, at any age: if the verdict
// was wrong, that makes a duplicate. An operation that was abandoned stays so.
func (j *Journal) ResolveRejected(ctx context.Context, id string) error {
	return withID(id, func(id store.ID) error {
		return j.ledger.Resolve(ctx, id, Rejected, ledger.LastAttempt{}, ledger.Message{})
	})
}

// Reissue makes a rejected operation's next send take a new key. Use it when the
// cause has gone but the server would replay its refusal, as after a decline for lack
// of funds. It also lets an abandoned operation be sent again, once that is rejected.
//
// It fails if the operation is not rejected. It also fails if the server has said that the
// operation's key belongs to another request.
func (j *Journal) Reissue(ctx context.Context, id string) error {
	return withID(id, func(id store.ID) error { return j.ledger.Reissue(ctx, id) })
}

// Abandon stops a write that is no longer wanted, as when its order is cancelled. No process
// starts another attempt at it: not a caller, not [Transport.Reconcile], and not one that is
// sending it now. A call that would have sent it ends with [ErrAbandoned]. Abandon may be
// repeated, and once it has returned it survives a power cut.
//
// Abandon cannot take back what has been sent. So what follows depends on the operation's state:
//
//   - If it is pending, it stays pending, because an earlier attempt may have arrived. A
//     lookup or one of the Resolve methods can still settle it. It may prove to be done. The
//     exception is a write that is known to have had no effect, and that was only waiting
//     for Resume or Reconcile to try again. That write becomes rejected.
//   - If it is pending and being sent, Abandon does not wait. The sender, in whichever process,
//     reads the journal before each retry, and stops. An attempt that it had already been cleared
//     to make runs to its end, even if that begins just after Abandon returns. The sender
//     records the outcome: done if it succeeded, rejected if no attempt had an effect, and
//     pending otherwise. A write that ends done is from then on like any other that is done.
//   - If it is rejected, it stays rejected, and a repeat of the call is not sent.
//   - If it is done, Abandon fails and changes nothing. Undo the write at the provider.
//   - If the journal does not have it, Abandon fails with [ErrNotFound]. It does not stop a call
//     that has yet to reach the journal, such as one that is waiting for its turn.
//
// Abandon stops one operation. A request with another name, or with this write's key and no
// name, is another operation, and is still sent.
//
// So read the operation with [Journal.Get] until it is settled, and undo it if it is done.
// To send an abandoned write after all, call [Journal.Reissue] once it is rejected.
func (j *Journal) Abandon(ctx context.Context, id string) error {
	return withID(id, func(id store.ID) error { return j.ledger.Abandon(ctx, id) })
}

// Overturn records that a done write came to nothing, as when the job behind a 202 fails.
// If the write did take effect after all, sending it again makes a duplicate.
//
//   - If the operation is done, it becomes rejected, and its response is dropped. Its next
//     send, changed or not, takes a new key, since the server would replay the old one's
//     success. Nothing sends it but a caller: Resume and Reconcile do not.
//   - If it is done, and a caller is fetching its response from the server, Overturn fails with
//     [ErrInProgress]. A call that read the operation just before Overturn is still told "done".
//   - If it was overturned and has not been sent since, Overturn does nothing.
//   - If it is pending, or was rejected in any other way, Overturn fails and changes nothing.
//
// The operation keeps its ID when it is sent again, so a late second Overturn would undo that
// second write. Read the operation with [Journal.Get] first, check that its response is that of
// the job which failed, and let one caller at a time do so. For the same reason, Config.Lookup
// must not return a resource that has come to nothing.
func (j *Journal) Overturn(ctx context.Context, id string) error {
	return withID(id, func(id store.ID) error { return j.ledger.Overturn(ctx, id) })
}

// Forget removes an operation in any state, even a damaged one. The same request is
// then a new operation, and may take effect again.
func (j *Journal) Forget(ctx context.Context, id string) error {
	return withID(id, func(id store.ID) error { return j.ledger.Forget(ctx, id) })
}

// withID calls change with a parsed ID, and words the ledger's error.
func withID(id string, change func(store.ID) error) error {
	raw, err := parseID(id)
	if err != nil {
		return err
	}
	err = change(raw)
	refusal, refused := errors.AsType[*ledger.Refusal](err)
	switch {
	case refused:
		e := refusal.Entry
		return fmt.Errorf("oncehttp: %s is %s: %s", label(id, e.Name, e.Key), e.State, refusal.Objection)
	case errors.Is(err, store.ErrNotFound):
		return &OperationError{Kind: ErrNotFound, ID: id}
	case errors.Is(err, ledger.ErrHeld):
		return &OperationError{Kind: ErrInProgress, ID: id, detail: err.Error()}
	}
	return journalError(err)
}
