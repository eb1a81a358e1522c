package oncehttp

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/store"
)

// State is where an operation stands.
type State = store.State

// The states of an operation. One that is not Pending is settled.
const (
	Pending  = store.Pending  // it may have taken effect
	Done     = store.Done     // it took effect
	Rejected = store.Rejected // it surely had no effect
)

// An Operation is one logical write, as the journal knows it.
type Operation struct {
	ID      string
	Name    string // empty if it has none
	Key     string // empty if its route takes none
	Scope   string // empty if it has none, or if the scope holds a credential
	Profile string // the profile's name

	State    State
	Sending  bool // a live sender holds it now
	Resolved bool // an operator settled it
	Attempts int  // not counting those of a sender that died

	Method      string
	URL         string // without credentials
	RequestBody []byte // while pending, if it was stored

	StatusCode   int    // of the last attempt; zero if that had no response
	ResponseBody []byte // once settled, if it was stored
	ResourceID   string // see [Result]
	LastError    string // why the last attempt had no response

	FirstSent time.Time
	Expires   time.Time // when the window closes; zero if no key protects the write
	Updated   time.Time
}

func operationOf(e *ledger.Entry) Operation {
	op := Operation{
		ID: formatID(e.ID), Name: e.Name, Key: e.Key, Scope: e.Scope, Profile: e.Profile,
		State: e.State, Sending: e.Held, Resolved: e.Resolved, Attempts: e.Attempts,
		Method: e.Method, URL: e.URL, RequestBody: e.Message.Body,
		StatusCode: e.Status, ResponseBody: e.Response.Body, ResourceID: e.ResourceID, LastError: e.LastError,
		FirstSent: e.Window.Opened, Updated: e.Updated,
	}
	if e.Query != "" {
		op.URL += "?" + e.Query
	}
	if e.Window.Length > 0 {
		op.Expires = e.Window.Closes()
	}
	return op
}

func formatID(id store.ID) string {
	if id == (store.ID{}) {
		return ""
	}
	return hex.EncodeToString(id[:])
}

// A Filter selects the operations that match all its non-zero fields.
type Filter struct {
	State                       State
	Name, NamePrefix            string
	Key, Scope, Profile         string
	UpdatedAfter, UpdatedBefore time.Time
}

func (f Filter) matches(e *ledger.Entry) bool {
	is := func(want, have string) bool { return want == "" || want == have }
	return is(f.Name, e.Name) && strings.HasPrefix(e.Name, f.NamePrefix) &&
		is(f.Key, e.Key) && is(f.Scope, e.Scope) && is(f.Profile, e.Profile) &&
		e.Updated.After(f.UpdatedAfter) && (f.UpdatedBefore.IsZero() || e.Updated.Before(f.UpdatedBefore))
}

// List yields the operations that match f. It reads a few at a time and holds no
// lock in between, so the loop may use the journal. A record that cannot be read
// yields an error, and the loop may go on past it.
func (j *Journal) List(ctx context.Context, f Filter) iter.Seq2[Operation, error] {
	return func(yield func(Operation, error) bool) {
		for e, err := range j.entries(ctx, f) {
			var op Operation
			if err == nil {
				op = operationOf(e)
			}
			if !yield(op, err) {
				return
			}
		}
	}
}

func (j *Journal) entries(ctx context.Context, f Filter) iter.Seq2[*ledger.Entry, error] {
	return func(yield func(*ledger.Entry, error) bool) {
		if f.State != "" && f.State != Pending && f.State != Done && f.State != Rejected {
			yield(nil, fmt.Errorf("oncehttp: Filter.State is %q, not pending, done or rejected", f.State))
			return
		}
		for e, err := range j.ledger.List(ctx, f.State) {
			if (err != nil || f.matches(e)) && !yield(e, journalError(err)) {
				return
			}
		}
	}
}

// Get returns the operation with this ID, or [ErrNotFound].
func (j *Journal) Get(ctx context.Context, id string) (Operation, error) {
	var op Operation
	err := withID(id, func(id store.ID) error {
		e, err := j.ledger.Get(ctx, id)
		if e == nil {
			return cmp.Or(err, store.ErrNotFound)
		}
		op = operationOf(e)
		return nil
	})
	return op, err
}

// withID calls use with a parsed ID, and words the ledger's error.
func withID(id string, use func(store.ID) error) error {
	raw, err := hex.DecodeString(id)
	if err != nil || len(raw) != len(store.ID{}) {
		return &OperationError{Kind: ErrNotFound, detail: fmt.Sprintf("%q is not an ID, which has 32 hex digits", id)}
	}
	switch err = use(store.ID(raw)); {
	case errors.Is(err, store.ErrNotFound):
		return &OperationError{Kind: ErrNotFound, ID: id}
	case errors.Is(err, ledger.ErrHeld):
		return &OperationError{Kind: ErrInProgress, ID: id, detail: err.Error()}
	}
	return journalError(err)
}

// ResolveDone records that a pending operation took effect. Repeats are then
// answered from the journal, with status 200 and no body. But under [Random] a
// request with no name and no key is a new write, as after any success.
//
// Like [Journal.ResolveRejected] and [Journal.Forget], it fails with
// [ErrInProgress] while the operation is being sent.
func (j *Journal) ResolveDone(ctx context.Context, id string) error {
	return j.resolve(ctx, id, Done, 0, ledger.Message{})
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
	return j.resolve(ctx, id, Done, outcome.Status, j.keeps.Response(j.secretsOf(resp), &outcome, defaultBodyLimit))
}

// ResolveRejected records that a pending operation had no effect, which makes it
// Rejected. It may then be sent again, changed or not, at any age: if the verdict
// was wrong, that makes a duplicate.
func (j *Journal) ResolveRejected(ctx context.Context, id string) error {
	return j.resolve(ctx, id, Rejected, 0, ledger.Message{})
}

func (j *Journal) resolve(ctx context.Context, id string, state State, status int, response ledger.Message) error {
	return j.amend(ctx, id, func(e *ledger.Entry) string {
		if e.State != Pending {
			return "only a pending operation can be resolved; forget it if the journal is wrong"
		}
		if status != 0 && e.Corrected {
			return "it was corrected while in doubt, so the response may be of the request before; " + adviceResolve
		}
		e.Resolve(state, status, response)
		return ""
	})
}

// Reissue makes a rejected operation's next send take a new key. Use it when the
// cause has gone but the server would replay its refusal, as after a decline for lack
// of funds. It refuses any other operation, and one whose key the server has said is
// another request's.
func (j *Journal) Reissue(ctx context.Context, id string) error {
	return j.amend(ctx, id, func(e *ledger.Entry) string {
		switch {
		case e.State != Rejected:
			return "only a rejected operation can be reissued, since a new key could repeat this one"
		case e.Contested:
			return "the server has another request under its key, which a new key could repeat; check with the provider"
		}
		e.Reissued = true
		return ""
	})
}

// amend applies an operator's change, unless that returns an objection.
func (j *Journal) amend(ctx context.Context, id string, change func(*ledger.Entry) (objection string)) error {
	var refusal error
	err := withID(id, func(raw store.ID) error {
		return j.ledger.Amend(ctx, raw, func(e *ledger.Entry) bool {
			if objection := change(e); objection != "" {
				refusal = fmt.Errorf("oncehttp: %s is %s: %s", label(id, e.Name, e.Key), e.State, objection)
			}
			return refusal == nil
		})
	})
	return cmp.Or(err, refusal)
}

// Forget removes an operation in any state, even a damaged one. The same request is
// then a new operation, and may take effect again.
func (j *Journal) Forget(ctx context.Context, id string) error {
	return withID(id, func(id store.ID) error { return j.ledger.Forget(ctx, id) })
}

// Prune forgets the settled operations last updated before the given time, and
// returns how many. The journal does this by itself: see [WithRetention].
func (j *Journal) Prune(ctx context.Context, before time.Time) (total int, err error) {
	total, err = j.ledger.Prune(ctx, before)
	return total, journalError(err)
}

// Counts is the number of operations in each state.
type Counts struct{ Pending, Done, Rejected int }

// Counts counts the journal's operations.
func (j *Journal) Counts(ctx context.Context) (Counts, error) {
	n, err := j.store.Count(ctx)
	if err != nil {
		return Counts{}, journalError(err)
	}
	return Counts{Pending: n[Pending], Done: n[Done], Rejected: n[Rejected]}, nil
}

// Pin keeps value under name for good, unless name has a value already, and returns
// the one that is kept. With an empty value it only looks, and returns "" if there
// is none. A batch job can pin a hash of its input, and so learn before it sends
// anything that a rerun has other input. Values are not encrypted.
func (j *Journal) Pin(ctx context.Context, name, value string) (string, error) {
	pinned, err := j.store.Pin(ctx, "user/"+formatID(identity.Digest("pin", name)), []byte(value))
	if err != nil {
		return "", journalError(err)
	}
	return string(pinned), nil
}
