package oncehttp

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"strings"
	"time"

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

func (e *entry) operation() Operation {
	op := Operation{
		ID: formatID(e.id), Name: e.name, Key: e.key, Scope: e.scope, Profile: e.profile,
		State: e.state, Sending: e.held, Resolved: e.resolved, Attempts: e.attempts,
		Method: e.method, URL: e.url, RequestBody: e.request.body,
		StatusCode: e.status, ResponseBody: e.response.body, ResourceID: e.resourceID, LastError: e.lastError,
		FirstSent: e.window.opened, Updated: e.updated,
	}
	if e.query != "" {
		op.URL += "?" + e.query
	}
	if e.window.length > 0 {
		op.Expires = e.window.closes()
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

func (f Filter) matches(e *entry) bool {
	is := func(want, have string) bool { return want == "" || want == have }
	return is(f.Name, e.name) && strings.HasPrefix(e.name, f.NamePrefix) &&
		is(f.Key, e.key) && is(f.Scope, e.scope) && is(f.Profile, e.profile) &&
		e.updated.After(f.UpdatedAfter) && (f.UpdatedBefore.IsZero() || e.updated.Before(f.UpdatedBefore))
}

// List yields the operations that match f. It reads a few at a time and holds no
// lock in between, so the loop may use the journal. A record that cannot be read
// yields an error, and the loop may go on past it.
func (j *Journal) List(ctx context.Context, f Filter) iter.Seq2[Operation, error] {
	return func(yield func(Operation, error) bool) {
		for e, err := range j.entries(ctx, f) {
			var op Operation
			if err == nil {
				op = e.operation()
			}
			if !yield(op, err) {
				return
			}
		}
	}
}

func (j *Journal) entries(ctx context.Context, f Filter) iter.Seq2[*entry, error] {
	const pageSize = 64 // a record may hold a megabyte
	return func(yield func(*entry, error) bool) {
		if f.State != "" && f.State != Pending && f.State != Done && f.State != Rejected {
			yield(nil, fmt.Errorf("oncehttp: Filter.State is %q, not pending, done or rejected", f.State))
			return
		}
		for cursor := ""; ; {
			recs, next, err := j.store.List(ctx, f.State, cursor, pageSize)
			if err != nil {
				yield(nil, journalError(err))
				return
			}
			for _, rec := range recs {
				e, err := j.decode(rec)
				if err != nil {
					err = journalError(err)
				}
				if (err != nil || f.matches(e)) && !yield(e, err) {
					return
				}
			}
			if cursor = next; cursor == "" {
				return
			}
		}
	}
}

// Get returns the operation with this ID, or [ErrNotFound].
func (j *Journal) Get(ctx context.Context, id string) (Operation, error) {
	rec, err := j.record(ctx, id)
	if err != nil {
		return Operation{}, err
	}
	e, err := j.decode(rec)
	if err != nil {
		return Operation{}, journalError(err)
	}
	return e.operation(), nil
}

func (j *Journal) record(ctx context.Context, id string) (store.Record, error) {
	raw, err := hex.DecodeString(id)
	if err != nil || len(raw) != len(store.ID{}) {
		return store.Record{}, &OperationError{Kind: ErrNotFound, detail: fmt.Sprintf("%q is not an ID, which has 32 hex digits", id)}
	}
	rec, err := j.store.Get(ctx, store.ID(raw))
	if errors.Is(err, store.ErrNotFound) {
		return rec, &OperationError{Kind: ErrNotFound, ID: id}
	} else if err != nil {
		return rec, journalError(err)
	}
	return rec, nil
}

// ResolveDone records that a pending operation took effect. Repeats are then
// answered from the journal, with status 200 and no body. But under [Random] a
// request with no name and no key is a new write, as after any success.
//
// Like [Journal.ResolveRejected] and [Journal.Forget], it fails with
// [ErrInProgress] while the operation is being sent.
func (j *Journal) ResolveDone(ctx context.Context, id string) error {
	return j.resolve(ctx, id, Done)
}

// ResolveRejected records that a pending operation had no effect, which makes it
// Rejected. It may then be sent again, changed or not, at any age: if the verdict
// was wrong, that makes a duplicate.
func (j *Journal) ResolveRejected(ctx context.Context, id string) error {
	return j.resolve(ctx, id, Rejected)
}

func (j *Journal) resolve(ctx context.Context, id string, state State) error {
	return j.amend(ctx, id, func(rec store.Record) (write, error) {
		e, err := j.decode(rec)
		if err != nil {
			return write{}, journalError(err)
		}
		if e.state != Pending {
			return write{}, fmt.Errorf("oncehttp: %s is %s: only a pending operation can be resolved; forget it if the journal is wrong", label(id, e.name, e.key), e.state)
		}
		e.resolve(state)
		return j.prepareWrite(e, nil), nil
	})
}

// Forget removes an operation in any state, even a damaged one. The same request is
// then a new operation, and may take effect again.
func (j *Journal) Forget(ctx context.Context, id string) error {
	return j.amend(ctx, id, func(rec store.Record) (write, error) { return deletion(rec), nil })
}

// Prune forgets the settled operations last updated before the given time, and
// returns how many. The journal does this by itself: see [WithRetention].
func (j *Journal) Prune(ctx context.Context, before time.Time) (total int, err error) {
	const step = 256 // requests get their turn between steps
	for n := step; n == step; total += n {
		if n, err = j.store.Prune(ctx, before, step); err != nil {
			return total, journalError(err)
		}
	}
	return total, nil
}

func (j *Journal) pruneIfDue() {
	now, due := j.now(), j.nextPrune.Load()
	if now.Unix() >= due && j.nextPrune.CompareAndSwap(due, now.Add(min(j.retention, time.Hour)).Unix()+1) {
		j.inBackground(func(ctx context.Context) {
			_, _ = j.Prune(ctx, now.Add(-j.retention)) // the next round tries again
		})
	}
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
	pinned, err := j.store.Pin(ctx, "user/"+formatID(digest("pin", name)), []byte(value))
	if err != nil {
		return "", journalError(err)
	}
	return string(pinned), nil
}
