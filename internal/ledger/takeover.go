package ledger

import (
	"context"

	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/store"
)

// A program with keys of its own may begin to name its writes. A named request then finds
// its operation under the key's ID, and from then on the name must find it with any key.
// So the entry is copied to the name's ID. The copy is the successor, and is the only one
// of the two that is ever sent: whoever comes to its predecessor is led on to it.

// takeOver makes the successor of e, which nobody holds, under a name's ID.
func (l *Ledger) takeOver(ctx context.Context, e *Entry, id *identity.Identity) error {
	// The predecessor is held while its successor is made, so that nobody who comes by the
	// key sends it meanwhile. After a kill in between, its pointer leads nowhere and is ignored.
	marked := *e
	marked.Successor = id.ID
	marked.Held = true
	held, err := l.saveOrRestore(ctx, marked, e)
	if err != nil {
		return err
	}

	successor := *e
	successor.ID = id.ID
	successor.Revision = 0
	successor.Name = id.Name
	successor.Stable = true
	successor.Predecessor = e.ID
	_, err = l.save(ctx, successor)

	released := *held
	released.Held = false
	if err == nil {
		released.Tag = store.ID{}
	}
	// If letting go fails, the ledger keeps trying.
	_, _ = l.saveEventually(ctx, released)
	return err
}

// Current returns the entry that stands for the operation with this ID, or nil. That is
// the one with the ID, unless a name has taken it over.
func (l *Ledger) Current(ctx context.Context, id store.ID) (*Entry, error) {
	e, err := l.Get(ctx, id)
	// Each name can take an operation over once, so an honest chain is short.
	const longestChain = 100
	for range longestChain {
		if err != nil || e == nil || e.Successor == (store.ID{}) {
			return e, err
		}
		var next *Entry
		next, err = l.Get(ctx, e.Successor)
		if err != nil {
			return nil, err
		}
		if next == nil || next.Predecessor != e.ID {
			return e, nil
		}
		e = next
	}
	return nil, errContradiction
}

// Mirror gives the predecessors of a settled entry its outcome, so that they do not stay
// on the list of what is pending. It may fail, since they are never sent in any case.
func (l *Ledger) Mirror(ctx context.Context, e *Entry) {
	if e.State == store.Pending || e.Predecessor == (store.ID{}) {
		return
	}
	old, err := l.Get(ctx, e.Predecessor)
	if err != nil || old == nil {
		return
	}
	if old.Held || old.Successor != e.ID {
		return
	}
	mirrored := *e
	mirrored.ID = old.ID
	mirrored.Revision = old.Revision
	mirrored.Tag = store.ID{}
	mirrored.Name = old.Name
	mirrored.Successor = old.Successor
	mirrored.Predecessor = old.Predecessor
	if saved, err := l.save(ctx, mirrored); err == nil {
		l.Mirror(ctx, saved)
	}
}
