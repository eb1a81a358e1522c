package ledger

import (
	"context"
	"errors"
	"iter"

	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/store"
)

// Get returns the operation with this ID, or nil.
func (l *Ledger) Get(ctx context.Context, id store.ID) (*Entry, error) {
	rec, err := l.store.Get(ctx, id)
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return l.decode(rec)
}

// List yields the operations in this state, or in any if it is zero. It goes on
// past a record that cannot be read.
func (l *Ledger) List(ctx context.Context, state store.State) iter.Seq2[*Entry, error] {
	return func(yield func(*Entry, error) bool) {
		for page, err := range l.pages(ctx, state) {
			if err != nil {
				yield(nil, err)
				return
			}
			for _, rec := range page {
				if !yield(l.decode(rec)) {
					return
				}
			}
		}
	}
}

// pages yields records a few at a time, since each may hold a megabyte. An error ends it.
func (l *Ledger) pages(ctx context.Context, state store.State) iter.Seq2[[]store.Record, error] {
	const pageSize = 64
	return func(yield func([]store.Record, error) bool) {
		cursor := ""
		for {
			page, next, err := l.store.List(ctx, state, cursor, pageSize)
			if !yield(page, err) || err != nil || next == "" {
				return
			}
			cursor = next
		}
	}
}

// A match is the entry that an identity led to.
type match struct {
	entry *Entry // nil if there is none
	byKey bool   // see [Ruling]
}

// find returns the operation that has this identity, at any of the API's addresses.
//
// There may be an entry at several, if the write was tried at the new address before the
// move was declared. One that stands in the way of a send then outranks a rejection.
func (l *Ledger) find(ctx context.Context, id *identity.Identity) (match, error) {
	var rejected match
	for _, at := range id.Addresses() {
		found, err := l.findAt(ctx, at)
		switch {
		case err != nil:
			return match{}, err
		case found.entry == nil:
		case found.entry.State != store.Rejected || found.entry.Abandoned:
			return found, nil
		case rejected.entry == nil:
			rejected = found
		}
	}
	return rejected, nil
}

// findAt returns the operation under its ID at one address or, failing that, under an alias.
func (l *Ledger) findAt(ctx context.Context, id *identity.Identity) (match, error) {
	e, err := l.Current(ctx, id.ID)
	if e != nil || err != nil {
		return match{entry: e}, err
	}
	for _, alias := range id.Aliases {
		e, err := l.Current(ctx, alias)
		if err != nil {
			return match{}, err
		}
		if e != nil && e.sameAction(id) {
			return match{entry: e, byKey: id.Name != "" && id.Name != e.Name}, nil
		}
	}
	return match{}, nil
}

// findUnfinished returns the operation, if any, of which an unnamed request is the retry.
func (l *Ledger) findUnfinished(ctx context.Context, w *Write) (*Entry, error) {
	var best *Entry
	bestRank := 0
	for _, at := range w.Addresses() {
		tagged, err := l.tagged(ctx, at.Tag)
		if err != nil {
			return nil, err
		}
		for _, e := range tagged {
			s, err := e.situation(w, l.Now())
			if err != nil {
				return nil, err
			}
			if rank := s.RetryRank(); rank > bestRank {
				best = e
				bestRank = rank
			}
		}
	}
	return best, nil
}

// tagged returns the operations with this tag that nobody is sending.
func (l *Ledger) tagged(ctx context.Context, tag store.ID) ([]*Entry, error) {
	recs, err := l.store.Find(ctx, tag)
	if err != nil {
		return nil, err
	}
	entries := make([]*Entry, len(recs))
	for i, rec := range recs {
		entries[i], err = l.decode(rec)
		if err != nil {
			return nil, err
		}
	}
	return entries, nil
}
