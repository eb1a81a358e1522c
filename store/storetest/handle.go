package storetest

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

// epoch is far from the present, so that a store which consults its own clock
// in place of Record.Updated fails.
var epoch = time.Date(2001, 2, 3, 4, 5, 6, 789012000, time.UTC)

func id(name any) store.ID {
	sum := sha256.Sum256(fmt.Append(nil, name))
	return store.ID(sum[:16])
}

// revision is random because a store must not expect revisions to rise.
func revision() store.Revision { return store.Revision(rand.Uint64() | 1) }

// An edit sets a field of a record.
type edit func(*store.Record)

func held(r *store.Record)           { r.Held = true }
func released(r *store.Record)       { r.Held = false }
func in(state store.State) edit      { return func(r *store.Record) { r.State = state } }
func tagged(tag store.ID) edit       { return func(r *store.Record) { r.Tag = tag } }
func updated(at time.Time) edit      { return func(r *store.Record) { r.Updated = at } }
func withData(data []byte) edit      { return func(r *store.Record) { r.Data = data } }
func after(delay time.Duration) edit { return updated(epoch.Add(delay)) }

// record returns a pending record that nobody holds, with the edits applied.
func record(name any, edits ...edit) store.Record {
	return revise(store.Record{
		ID:      id(name),
		State:   store.Pending,
		Updated: epoch,
		Name:    fmt.Sprint(name),
		Key:     fmt.Sprint("key-", name),
		Data:    fmt.Append(nil, "data of ", name),
	}, edits...)
}

func revise(rec store.Record, edits ...edit) store.Record {
	rec.Revision = revision()
	for _, apply := range edits {
		apply(&rec)
	}
	return rec
}

// same ignores the labels, which a store need not return.
func same(a, b store.Record) bool {
	return a.ID == b.ID && a.Revision == b.Revision && a.State == b.State && a.Held == b.Held &&
		a.Tag == b.Tag && a.Updated.Equal(b.Updated) && bytes.Equal(a.Data, b.Data)
}

func describe(recs ...store.Record) string {
	var text []byte
	for _, r := range recs {
		text = fmt.Appendf(text, "\n\t%x rev=%d %s held=%t tag=%x %s %d bytes %.40q",
			r.ID, r.Revision, r.State, r.Held, r.Tag, r.Updated.UTC().Format(time.RFC3339Nano), len(r.Data), r.Data)
	}
	return string(text)
}

func wantRecords(t *testing.T, call string, got, want []store.Record) {
	t.Helper()
	if !slices.EqualFunc(got, want, same) {
		t.Fatalf("%s returned:%s\nwant:%s", call, describe(got...), describe(want...))
	}
}

func wantErr(t *testing.T, call string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("%s: error %v, want %v", call, got, want)
	}
}

func byID(recs []store.Record) []store.Record {
	return slices.SortedFunc(slices.Values(recs), func(a, b store.Record) int {
		return bytes.Compare(a.ID[:], b.ID[:])
	})
}

// A handle adds to a store methods that stop the test when they fail.
type handle struct {
	store.Store
	t *testing.T
}

func (h handle) create(name any, edits ...edit) store.Record {
	h.t.Helper()
	rec := record(name, edits...)
	wantErr(h.t, "Put of a new record", h.Put(h.t.Context(), rec, 0), nil)
	return rec
}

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
	for range 10_000 {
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
	h.t.Fatal("List never returned the empty cursor")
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
	if err != nil || !bytes.Equal(got, want) || (got == nil) != (want == nil) {
		h.t.Fatalf("Pin(%q, %q) = %#v, %v; want %#v", name, value, got, err, want)
	}
	return got
}
