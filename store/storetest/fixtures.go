package storetest

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

// epoch is far from the present, so that a store which consults its own clock
// in place of Record.Updated fails.
var epoch = time.Date(2001, 2, 3, 4, 5, 6, 789012000, time.UTC)

// id returns the ID that goes with a name or a number.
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
func withID(id store.ID) edit        { return func(r *store.Record) { r.ID = id } }
func withData(data []byte) edit      { return func(r *store.Record) { r.Data = data } }
func after(delay time.Duration) edit { return updated(epoch.Add(delay)) }

func labelled(name, key string) edit {
	return func(r *store.Record) {
		r.Name = name
		r.Key = key
	}
}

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

// revise returns rec under a new revision, with the edits applied.
func revise(rec store.Record, edits ...edit) store.Record {
	rec.Revision = revision()
	for _, apply := range edits {
		apply(&rec)
	}
	return rec
}

// same ignores the labels, which a store need not return.
func same(a, b store.Record) bool {
	return a.ID == b.ID &&
		a.Revision == b.Revision &&
		a.State == b.State &&
		a.Held == b.Held &&
		a.Tag == b.Tag &&
		a.Updated.Equal(b.Updated) &&
		bytes.Equal(a.Data, b.Data)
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

// byID sorts records, for comparing those whose order the store may choose.
func byID(recs []store.Record) []store.Record {
	return slices.SortedFunc(slices.Values(recs), func(a, b store.Record) int {
		return bytes.Compare(a.ID[:], b.ID[:])
	})
}
