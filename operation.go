package oncehttp

import (
	"context"
	"encoding/hex"
	"fmt"
	"iter"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/rules"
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
	Resolved bool // an operator settled it, or overturned it
	Attempts int  // not counting those of a sender that died

	// Skip says why [Transport.Resume] would not resend a pending operation, as far as the
	// journal can tell with no Config. It is also set if the operation was abandoned and is
	// now rejected. Otherwise it is empty.
	Skip SkipReason
	// MayBeDuplicate is as in [Result].
	MayBeDuplicate bool

	Method      string
	URL         string // without credentials
	RequestBody []byte // while pending, if it was stored

	StatusCode     int         // of the last attempt; zero if that had no response
	ResponseHeader http.Header // once settled; without credentials
	ResponseBody   []byte      // once settled, if it was stored; its secrets may be blanked
	ResourceID     string      // see [Result]
	LastError      string      // why the last attempt had no response, or only part of one

	FirstSent time.Time
	LastSent  time.Time // when its last attempt ended; Config.LookupAfter counts from here
	Expires   time.Time // when the window closes; zero if no key protects the write
	Updated   time.Time
}

// operationOf leaves Skip empty, since that takes a look at other operations.
func operationOf(e *ledger.Entry) Operation {
	op := Operation{
		ID:             formatID(e.ID),
		Name:           e.Name,
		Key:            e.Key,
		Scope:          e.Scope,
		Profile:        e.Profile,
		State:          e.State,
		Sending:        e.Held,
		Resolved:       e.Proof == rules.ByOperator || e.Proof == rules.ByOverturning,
		Attempts:       e.Attempts,
		MayBeDuplicate: e.MayBeDuplicate,
		Method:         e.Method,
		URL:            withQuery(e.URL, e.Query),
		RequestBody:    e.Message.Body,
		StatusCode:     e.Last.Status,
		ResponseBody:   e.Response.Body,
		ResourceID:     e.Last.ResourceID,
		LastError:      e.Last.Err,
		FirstSent:      e.Window.Opened,
		LastSent:       e.LastSent,
		Updated:        e.Updated,
	}
	if len(e.Response.Header) > 0 {
		op.ResponseHeader = e.Response.HTTPHeader()
	}
	if e.Window.Length > 0 {
		op.Expires = e.Window.Closes()
	}
	return op
}

func withQuery(url, query string) string {
	if query == "" {
		return url
	}
	return url + "?" + query
}

// describe returns e as an Operation, with its Skip.
func (j *Journal) describe(ctx context.Context, e *ledger.Entry) (Operation, error) {
	op := operationOf(e)
	if e.State == Rejected && e.Abandoned {
		op.Skip = SkipAbandoned
	}
	if e.State != Pending {
		return op, nil
	}
	backlog, err := j.ledger.Backlog(ctx, e, j.options.Retention)
	if err != nil {
		return Operation{}, journalError(err)
	}
	op.Skip = skipReasons[backlog.Obstacle()]
	return op, nil
}

func formatID(id store.ID) string {
	if id == (store.ID{}) {
		return ""
	}
	return hex.EncodeToString(id[:])
}

func parseID(id string) (store.ID, error) {
	raw, err := hex.DecodeString(id)
	if err != nil || len(raw) != len(store.ID{}) {
		return store.ID{}, &OperationError{Kind: ErrNotFound, detail: fmt.Sprintf("%q is not an ID, which has 32 hex digits", id)}
	}
	return store.ID(raw), nil
}

// A Filter selects the operations that match all its non-zero fields.
type Filter struct {
	State         State
	Name          string
	NamePrefix    string
	Key           string
	Scope         string
	Profile       string
	UpdatedAfter  time.Time
	UpdatedBefore time.Time
}

func (f Filter) matches(e *ledger.Entry) bool {
	is := func(want, have string) bool { return want == "" || want == have }
	byName := is(f.Name, e.Name) && strings.HasPrefix(e.Name, f.NamePrefix)
	byLabels := is(f.Key, e.Key) && is(f.Scope, e.Scope) && is(f.Profile, e.Profile)
	byTime := e.Updated.After(f.UpdatedAfter) && (f.UpdatedBefore.IsZero() || e.Updated.Before(f.UpdatedBefore))
	return byName && byLabels && byTime
}

// List yields the operations that match f. It reads a few at a time and holds no
// lock in between, so the loop may use the journal. A record that cannot be read
// yields an error, and the loop may go on past it.
func (j *Journal) List(ctx context.Context, f Filter) iter.Seq2[Operation, error] {
	return func(yield func(Operation, error) bool) {
		for e, err := range j.entries(ctx, f) {
			var op Operation
			if err == nil {
				op, err = j.describe(ctx, e)
			}
			if !yield(op, err) {
				return
			}
		}
	}
}

func (j *Journal) entries(ctx context.Context, f Filter) iter.Seq2[*ledger.Entry, error] {
	return func(yield func(*ledger.Entry, error) bool) {
		if !slices.Contains([]State{"", Pending, Done, Rejected}, f.State) {
			yield(nil, fmt.Errorf("oncehttp: Filter.State is %q, not pending, done or rejected", f.State))
			return
		}
		for e, err := range j.ledger.List(ctx, f.State) {
			if err == nil && !f.matches(e) {
				continue
			}
			if !yield(e, journalError(err)) {
				return
			}
		}
	}
}

// Get returns the operation with this ID, or [ErrNotFound].
func (j *Journal) Get(ctx context.Context, id string) (Operation, error) {
	raw, err := parseID(id)
	if err != nil {
		return Operation{}, err
	}
	// If a name has taken the operation over, its first ID must tell the same story.
	e, err := j.ledger.Current(ctx, raw)
	if err != nil {
		return Operation{}, journalError(err)
	}
	if e == nil {
		return Operation{}, &OperationError{Kind: ErrNotFound, ID: id}
	}
	op, err := j.describe(ctx, e)
	if err != nil {
		return Operation{}, err
	}
	op.ID = formatID(raw)
	return op, nil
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
