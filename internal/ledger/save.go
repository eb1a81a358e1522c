package ledger

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

// When a store fails, the write may or may not have happened. This file has the three
// ways to write an entry, which differ in what they do about that.

// save stores e in place of its revision, and returns it with the new one. It is for
// writes that hold nothing, so that either result of a failure is safe.
func (l *Ledger) save(ctx context.Context, e Entry) (*Entry, error) {
	l.keys.catchUp(ctx)
	_, err := l.put(ctx, &e)
	return &e, err
}

// saveOrRestore stores a held entry. If that fails but happened all the same, the operation
// would stay held by a process that is alive. So the ledger then puts restored in its place,
// or deletes it if restored is nil.
func (l *Ledger) saveOrRestore(ctx context.Context, e Entry, restored *Entry) (*Entry, error) {
	if err := l.keys.check(ctx); err != nil {
		return nil, err
	}
	_, err := l.put(ctx, &e)
	if err == nil || errors.Is(err, store.ErrStale) {
		return &e, err
	}

	undo := write{rec: store.Record{ID: e.ID}, prev: e.Revision}
	if restored != nil {
		back := *restored
		back.Revision = e.Revision
		undo = l.revise(&back, nil)
	}
	l.saveLater(undo)
	return nil, err
}

// saveEventually stores an entry that lets go of an operation. It goes on when ctx ends, and
// if the store fails the ledger keeps trying.
func (l *Ledger) saveEventually(ctx context.Context, e Entry) (*Entry, error) {
	ctx = context.WithoutCancel(ctx)
	l.keys.catchUp(ctx)
	failed, err := l.put(ctx, &e)
	if err != nil && !errors.Is(err, store.ErrStale) {
		l.saveLater(failed)
	}
	return &e, err
}

// recordBuffers hold records on their way to the store, which keeps no slice that it is given.
// A buffer for each record was the largest part of what a call allocates.
var recordBuffers = sync.Pool{New: func() any { return new([4 << 10]byte) }}

// put gives e a new revision, and stores it. If that fails, it returns the write.
func (l *Ledger) put(ctx context.Context, e *Entry) (failed write, err error) {
	buf := recordBuffers.Get().(*[4 << 10]byte)
	w := l.revise(e, buf[:])
	if err := w.apply(ctx, l.store); err != nil {
		// The write may be tried again, so it keeps the buffer.
		return w, err
	}
	recordBuffers.Put(buf)
	return write{}, nil
}

// A write replaces one revision of a record, so it is safe to try at any time and
// any number of times.
type write struct {
	rec  store.Record // with no revision, the record is deleted
	prev store.Revision
}

// revise gives e a new revision, and returns the write that stores it.
func (l *Ledger) revise(e *Entry, buf []byte) write {
	prev := e.Revision
	e.Revision = newRevision()
	e.Updated = l.Now()
	return write{rec: l.encode(e, buf), prev: prev}
}

// newRevision is odd, so that it is never zero.
func newRevision() store.Revision { return store.Revision(rand.Int64() | 1) }

func (w write) apply(ctx context.Context, s store.Store) error {
	if w.rec.Revision == 0 {
		return s.Delete(ctx, w.rec.ID, w.prev)
	}
	return s.Put(ctx, w.rec, w.prev)
}

// unsaved holds the writes that would let go of an operation but have failed. They
// are tried again until the store recovers: this process is alive, so no other can
// take those operations over.
type unsaved struct {
	// mu guards the fields below. It is never held while the store is called.
	mu sync.Mutex
	// writes are keyed by the revision that each replaces.
	writes map[store.Revision]write
	// retrying says that a goroutine is at work on them.
	retrying bool
}

// saveLater tries w in the background until it succeeds or goes stale.
func (l *Ledger) saveLater(w write) {
	u := &l.unsaved
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.writes == nil {
		u.writes = make(map[store.Revision]write)
	}
	u.writes[w.prev] = w
	if !u.retrying {
		u.retrying = true
		l.inBackground(func(ctx context.Context) { u.keepTrying(ctx, l.store) })
	}
}

func (u *unsaved) keepTrying(ctx context.Context, s store.Store) {
	for sleep(ctx, 250*time.Millisecond) == nil {
		// The call whose write failed has reported the error already.
		_ = u.flush(ctx, s)
		if u.stopIfEmpty() {
			return
		}
	}
}

func (u *unsaved) stopIfEmpty() bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.retrying = len(u.writes) > 0
	return !u.retrying
}

// flush applies the writes, and stops at the first that fails again.
func (u *unsaved) flush(ctx context.Context, s store.Store) error {
	for {
		w, ok := u.pick()
		if !ok {
			return nil
		}
		if err := w.apply(ctx, s); err != nil && !errors.Is(err, store.ErrStale) {
			return err
		}
		u.mu.Lock()
		delete(u.writes, w.prev)
		u.mu.Unlock()
	}
}

func (u *unsaved) pick() (write, bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, w := range u.writes {
		return w, true
	}
	return write{}, false
}
