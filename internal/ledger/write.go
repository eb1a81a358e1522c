package ledger

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

// A write replaces one revision of a record, so it is safe to try at any time and
// any number of times.
type write struct {
	rec  store.Record // with no revision: delete the record
	prev store.Revision
}

// prepareWrite gives e a new revision, and returns the write that stores it.
func (l *Ledger) prepareWrite(e *Entry, buf []byte) write {
	prev := e.Revision
	e.Revision, e.Updated = store.Revision(rand.Int64()|1), l.Now()
	return write{l.encode(e, buf), prev}
}

type recordBuffer [4 << 10]byte

var recordBuffers = sync.Pool{New: func() any { return new(recordBuffer) }}

// save stores e under a new revision. If that fails it returns the write, to be
// tried again or undone.
func (l *Ledger) save(ctx context.Context, e *Entry) (failed write, err error) {
	buf := recordBuffers.Get().(*recordBuffer)
	w := l.prepareWrite(e, buf[:0])
	if err := w.apply(ctx, l.store); err != nil {
		return w, err
	}
	recordBuffers.Put(buf)
	return write{}, nil
}

func deletion(rec store.Record) write { return write{store.Record{ID: rec.ID}, rec.Revision} }

// undo returns the write that puts before back in place of w, if w happened.
func (l *Ledger) undo(w write, before *Entry) write {
	if before == nil {
		return deletion(w.rec)
	}
	e := *before
	e.Revision = w.rec.Revision
	return l.prepareWrite(&e, nil)
}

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
	some atomic.Bool // spares a healthy journal the lock

	mu     sync.Mutex
	writes map[store.Revision]write // by prev
}

// saveLater tries w in the background until it succeeds or goes stale.
func (l *Ledger) saveLater(w write) {
	u := &l.unsaved
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.writes[w.prev] = w; !u.some.Swap(true) {
		l.inBackground(func(ctx context.Context) { u.keepTrying(ctx, l.store) })
	}
}

func (u *unsaved) keepTrying(ctx context.Context, s store.Store) {
	for pending := true; pending; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(250 * time.Millisecond):
		}
		_ = u.flush(ctx, s) // the call that failed has reported it
		u.mu.Lock()
		pending = len(u.writes) > 0
		u.some.Store(pending)
		u.mu.Unlock()
	}
}

// flush applies the writes, and stops at the first that fails again.
func (u *unsaved) flush(ctx context.Context, s store.Store) error {
	for u.some.Load() {
		w, ok := u.pick()
		if !ok {
			break
		}
		if err := w.apply(ctx, s); err != nil && !errors.Is(err, store.ErrStale) {
			return err
		}
		u.mu.Lock()
		delete(u.writes, w.prev)
		u.mu.Unlock()
	}
	return nil
}

func (u *unsaved) pick() (write, bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, w := range u.writes {
		return w, true
	}
	return write{}, false
}
