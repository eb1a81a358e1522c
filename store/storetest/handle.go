package storetest

import (
	"bytes"
	"fmt"
	"maps"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

// A handle adds to a store methods that stop the test when they fail.
type handle struct {
	store.Store
	t *testing.T
}

// newHandle closes s when the test ends.
func newHandle(t *testing.T, s store.Store) handle {
	t.Cleanup(func() {
		if err := s.Close(); err != nil {
			t.Errorf("Close: %v", err)
		}
	})
	return handle{Store: s, t: t}
}

// create stores a new record, and returns it.
func (h handle) create(name any, edits ...edit) store.Record {
	h.t.Helper()
	rec := record(name, edits...)
	wantErr(h.t, "Put of a new record", h.Put(h.t.Context(), rec, 0), nil)
	return rec
}

// update stores the next revision of a record, and returns it.
func (h handle) update(old store.Record, edits ...edit) store.Record {
	h.t.Helper()
	rec := revise(old, edits...)
	wantErr(h.t, "Put over the stored revision", h.Put(h.t.Context(), rec, old.Revision), nil)
	return rec
}

func (h handle) remove(rec store.Record) {
	h.t.Helper()
	wantErr(h.t, "Delete", h.Delete(h.t.Context(), rec.ID, rec.Revision), nil)
}

func (h handle) close() {
	h.t.Helper()
	wantErr(h.t, "Close", h.Close(), nil)
}

func (h handle) get(id store.ID) store.Record {
	h.t.Helper()
	rec, err := h.Get(h.t.Context(), id)
	wantErr(h.t, "Get", err, nil)
	return rec
}

func (h handle) find(tag store.ID) []store.Record {
	h.t.Helper()
	recs, err := h.Find(h.t.Context(), tag)
	wantErr(h.t, "Find", err, nil)
	return recs
}

// list pages to the end, and calls between, unless nil, with each page.
func (h handle) list(state store.State, limit int, between func(page []store.Record)) []store.Record {
	h.t.Helper()
	var all []store.Record
	cursor := ""
	const maxPages = 10_000
	for range maxPages {
		page, next, err := h.List(h.t.Context(), state, cursor, limit)
		wantErr(h.t, "List", err, nil)
		if len(page) > limit {
			h.t.Fatalf("List returned %d records with a limit of %d", len(page), limit)
		}
		all = append(all, page...)
		if next == "" {
			return all
		}
		if between != nil {
			between(page)
		}
		cursor = next
	}
	h.t.Fatalf("List still returns the cursor %q after %d pages, want an empty one", cursor, maxPages)
	return nil
}

func (h handle) wantStored(recs ...store.Record) {
	h.t.Helper()
	for _, want := range recs {
		wantRecords(h.t, "Get", []store.Record{h.get(want.ID)}, []store.Record{want})
	}
}

func (h handle) wantMissing(id store.ID) {
	h.t.Helper()
	_, err := h.Get(h.t.Context(), id)
	wantErr(h.t, "Get", err, store.ErrNotFound)
}

func (h handle) wantFound(tag store.ID, want ...store.Record) {
	h.t.Helper()
	wantRecords(h.t, "Find", h.find(tag), want)
}

func (h handle) wantListed(state store.State, want ...store.Record) {
	h.t.Helper()
	wantRecords(h.t, fmt.Sprintf("List(%q)", state), byID(h.list(state, 100, nil)), byID(want))
}

func (h handle) wantCount(want map[store.State]int) {
	h.t.Helper()
	got, err := h.Count(h.t.Context())
	if err != nil || !maps.Equal(got, want) {
		h.t.Fatalf("Count = %v, %v; want %v", got, err, want)
	}
}

func (h handle) wantPruned(before time.Time, limit, want int) {
	h.t.Helper()
	got, err := h.Prune(h.t.Context(), before, limit)
	if err != nil || got != want {
		h.t.Fatalf("Prune(%v, %d) = %d, %v; want %d", before, limit, got, err, want)
	}
}

func (h handle) wantPin(name string, value, want []byte) []byte {
	h.t.Helper()
	got, err := h.Pin(h.t.Context(), name, value)
	// No value is nil, and not merely empty.
	matches := bytes.Equal(got, want) && (got == nil) == (want == nil)
	if err != nil || !matches {
		h.t.Fatalf("Pin(%q, %q) = %#v, %v; want %#v", name, value, got, err, want)
	}
	return got
}
