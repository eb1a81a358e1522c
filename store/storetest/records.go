package storetest

import (
	"bytes"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

var states = []store.State{store.Pending, store.Done, store.Rejected}

var recordPromises = []promise{
	{"NewStorageIsEmpty", func(_ *testing.T, open func() handle) {
		s := open()
		s.wantMissing(id("a"))
		s.wantFound(id("tag"))
		s.wantListed("")
		s.wantCount(nil)
		s.wantPruned(time.Now(), 10, 0)
	}},

	{"EveryHandleGetsWhatWasPut", func(_ *testing.T, open func() handle) {
		a, b := open(), open()
		for _, state := range states {
			rec := a.create(state, in(state), tagged(id("tag")))
			a.wantStored(rec)
			b.wantStored(rec)
			rec = b.update(rec, in(store.Done), tagged(store.ID{}), after(time.Hour), withData([]byte("new")))
			a.wantStored(rec)
			b.wantStored(rec)
		}
	}},

	{"PutIsStaleUnlessPrevIsStored", func(t *testing.T, open func() handle) {
		a, b := open(), open()
		first := a.create("a")
		second := a.update(first)
		for _, s := range []handle{a, b} {
			for _, prev := range []store.Revision{0, first.Revision, revision()} {
				late := record("a", held, in(store.Done), withData([]byte("late")))
				wantErr(t, "Put over another revision", s.Put(t.Context(), late, prev), store.ErrStale)
			}
			wantErr(t, "Put over no record", s.Put(t.Context(), record("b"), second.Revision), store.ErrStale)
			s.wantListed("", second)
		}
	}},

	{"DeleteIsStaleUnlessPrevIsStored", func(t *testing.T, open func() handle) {
		a, b := open(), open()
		first := a.create("a")
		second := a.update(first)
		for _, prev := range []store.Revision{0, first.Revision, revision()} {
			wantErr(t, "Delete of another revision", b.Delete(t.Context(), first.ID, prev), store.ErrStale)
		}
		for _, prev := range []store.Revision{0, second.Revision} {
			wantErr(t, "Delete of no record", b.Delete(t.Context(), id("b"), prev), store.ErrStale)
		}
		a.wantStored(second)
	}},

	{"DeleteLeavesNoTrace", func(t *testing.T, open func() handle) {
		a, b := open(), open()
		kept := a.create("kept")
		rec := a.create("a", tagged(id("tag")))
		b.remove(rec)
		a.wantMissing(rec.ID)
		a.wantFound(id("tag"))
		a.wantListed("", kept)
		a.wantCount(map[store.State]int{store.Pending: 1})
		wantErr(t, "second Delete", b.Delete(t.Context(), rec.ID, rec.Revision), store.ErrStale)
		wantErr(t, "Put over a deleted record", a.Put(t.Context(), revise(rec), rec.Revision), store.ErrStale)
		b.wantStored(a.create("a"))
	}},

	{"RevisionsKeepAllTheirBits", func(t *testing.T, open func() handle) {
		s := open()
		var prev store.Revision
		for _, rev := range []store.Revision{math.MaxInt64, 1, -1, math.MinInt64, 1<<53 + 1} {
			rec := record("a")
			rec.Revision = rev
			wantErr(t, "Put", s.Put(t.Context(), rec, prev), nil)
			s.wantStored(rec)
			wantErr(t, "Put with one bit of prev wrong", s.Put(t.Context(), record("a"), rev^2), store.ErrStale)
			prev = rev
		}
	}},

	{"IDsKeepAllTheirBits", func(_ *testing.T, open func() handle) {
		s := open()
		var recs []store.Record
		for i, id := range []store.ID{{}, {0: 1}, {15: 1}, {15: 2}, store.ID(bytes.Repeat([]byte{0xff}, 16))} {
			recs = append(recs, s.create(i, tagged(id), withID(id)))
		}
		s.wantStored(recs...)
		wantRecords(s.t, "List", byID(s.list("", 1, nil)), byID(recs))
		for _, rec := range recs[1:] {
			s.wantFound(rec.Tag, rec)
		}
	}},

	{"UpdatedIsKeptToTheMicrosecond", func(t *testing.T, open func() handle) {
		s := open()
		for i, at := range []time.Time{
			epoch.Add(time.Microsecond),
			epoch.In(time.FixedZone("", 5*3600+45*60)),
			time.Unix(0, 0),
			time.Date(2200, 1, 1, 0, 0, 0, 999999000, time.UTC),
		} {
			s.wantStored(s.create(i, updated(at)))
		}
		rec := s.create("fine", after(499*time.Nanosecond))
		if got := s.get(rec.ID).Updated; got.Sub(rec.Updated).Abs() >= time.Microsecond {
			t.Fatalf("Updated = %v, want %v to the microsecond", got, rec.Updated)
		}
	}},

	{"DataMayBeEmptyBinaryOrLarge", func(_ *testing.T, open func() handle) {
		a, b := open(), open()
		large := make([]byte, 5<<20)
		_, _ = rand.NewChaCha8([32]byte{}).Read(large) // It never fails.
		rec := a.create("a", withData(nil))
		b.wantStored(rec)
		for _, data := range [][]byte{{0}, {}, []byte("\xff\x00'\"\\x00{,}NULL"), large, nil} {
			rec = a.update(rec, withData(data))
			b.wantStored(rec)
			b.wantListed("", rec)
		}
	}},

	{"LabelsMayBeAnyText", func(t *testing.T, open func() handle) {
		s := open()
		for i, label := range []string{
			"", " ", "NULL", `it's "quoted"; -- \ $1 ? %s {a,b}`, "line\r\nbreak\t\x01", "注文 🧾 \uFFFD",
			strings.Repeat("long ", 20_000),
		} {
			rec := s.create(i, labelled(label, label+"k"))
			s.wantStored(rec)
			got := s.get(rec.ID)
			nameChanged := got.Name != "" && got.Name != rec.Name
			keyChanged := got.Key != "" && got.Key != rec.Key
			if nameChanged || keyChanged {
				t.Fatalf("labels = %.40q, %.40q; want none or %.40q, %.40q", got.Name, got.Key, rec.Name, rec.Key)
			}
		}
	}},

	{"SlicesAreNeverShared", func(t *testing.T, open func() handle) {
		s := open()
		// The spare capacity shows a store that appends to what it is given.
		buf := []byte("original, and spare")
		rec := s.create("a", tagged(id("tag")), withData(buf[:8]))
		pinned := s.wantPin("pin", buf[:8], []byte("original"))
		if string(buf) != "original, and spare" {
			t.Fatalf("the caller's slice is now %q, want it unchanged: %q", buf, "original, and spare")
		}
		clear(buf)
		clear(pinned)
		rec.Data = []byte("original")

		for _, read := range []func() []store.Record{
			func() []store.Record { return []store.Record{s.get(rec.ID)} },
			func() []store.Record { return s.find(rec.Tag) },
			func() []store.Record { return s.list("", 10, nil) },
		} {
			got := read()
			wantRecords(t, "a read", got, []store.Record{rec})
			clear(got[0].Data)
			wantRecords(t, "a second read", read(), []store.Record{rec})
		}
		clear(s.wantPin("pin", nil, []byte("original")))
		s.wantPin("pin", nil, []byte("original"))

		earlier := s.get(rec.ID)
		s.wantStored(s.update(rec, withData([]byte("replaced"))))
		wantRecords(t, "a Get before the last Put", []store.Record{earlier}, []store.Record{rec})
	}},
}
