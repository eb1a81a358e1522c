// Package store is the contract between a journal and its storage.
//
// A store keeps opaque records, swaps them atomically, and knows whether the
// handle that holds a record is still alive. It knows nothing of HTTP or of
// what a state allows. Package storetest checks an implementation.
package store

import (
	"context"
	"errors"
	"time"
)

// A Store is one handle on a set of records that other handles, in this process
// or in others, may share. It is safe for concurrent use.
//
// A store may commit concurrent writes together, but each succeeds or goes stale
// alone. After any error other than [ErrStale], a cancelled context's included, a
// write may or may not have happened. ErrStale means that it is not in force: it
// never happened, or has been replaced since. A store neither keeps nor changes
// a slice that it is given, and the slices that it returns are the caller's.
//
// A call that is waiting for another process or for a server should end when its
// context does. A store that can tell that its storage is damaged must fail rather
// than say that a record is absent, since the operation would then be sent as new.
type Store interface {
	// Get returns the record with this ID, or [ErrNotFound].
	Get(ctx context.Context, id ID) (Record, error)

	// Put stores rec if the revision now stored under rec.ID is prev, where zero
	// means that there is no record. Otherwise it returns [ErrStale]. Only the
	// revision guards a record: that another handle holds it does not.
	//
	// When Put returns, the record survives the death of the process. If it is
	// held, it also survives a power cut: a request is about to rely on it.
	Put(ctx context.Context, rec Record, prev Revision) error

	// Delete removes the record if its revision is prev. Otherwise, or if there
	// is none, it returns [ErrStale].
	Delete(ctx context.Context, id ID, prev Revision) error

	// Find returns the records with this non-zero tag that are not held, least
	// recently updated first. Leaving out the record of a dead holder would cause
	// a duplicate, so a store that learns of deaths late waits until it is sure.
	Find(ctx context.Context, tag ID) ([]Record, error)

	// List returns up to limit records in this state, or in any if state is zero,
	// in an order of the store's choice that updates do not disturb. It starts at
	// cursor, "" at first, and returns the next cursor, "" after the last record.
	// The limit is at least one. Listing pending records should cost no more when
	// there are many settled ones.
	List(ctx context.Context, state State, cursor string, limit int) (recs []Record, next string, err error)

	// Count returns the number of records in each state that has any.
	Count(ctx context.Context) (map[State]int, error)

	// Prune removes up to limit records that are neither pending nor held and
	// were last updated before the given time. It returns how many it removed,
	// which is less than limit only when none is left.
	Prune(ctx context.Context, before time.Time, limit int) (int, error)

	// Pin returns the value kept under name. If there is none it first stores
	// value, for good and safe from a power cut. With an empty value it only
	// looks, and returns nil if there is none.
	Pin(ctx context.Context, name string, value []byte) ([]byte, error)

	// Close lets go of every record that this handle holds. Later calls fail
	// with [ErrClosed], except Close, which does nothing.
	Close() error
}

// A Record is one operation as a store sees it.
type Record struct {
	ID ID
	// Revision is chosen by the writer: never zero, and new for each write, so
	// that a late writer cannot overwrite what it has not seen.
	Revision Revision
	State    State
	// Held, when written, makes this handle the record's holder. When read, it
	// says that the record has a holder and that the holder is alive.
	Held bool
	// Tag, unless zero, lets [Store.Find] find the record. It need not be unique.
	Tag ID
	// Updated is kept to the microsecond.
	Updated time.Time
	// Name and Key are labels for people who query the storage directly. They
	// are valid UTF-8 without NUL. A store need not return them.
	Name, Key string
	// Data is the rest of the operation, in a form that the store does not read.
	Data []byte
}

// An ID is evenly distributed: part of a hash, or random.
type ID [16]byte

// A Revision tells one write of a record from every other.
type Revision int64

// State is where an operation stands.
type State string

// The states. A store treats them alike, except that it never prunes Pending.
const (
	Pending  State = "pending"
	Done     State = "done"
	Rejected State = "rejected"
)

// Errors that a store returns, bare or wrapped.
var (
	ErrNotFound = errors.New("store: no such record")
	ErrStale    = errors.New("store: the record has changed")
	ErrClosed   = errors.New("store: closed")
)
