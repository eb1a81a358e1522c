package storetest

import (
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

// freed returns a record as it reads once its holder has gone.
func freed(rec store.Record) store.Record {
	rec.Held = false
	return rec
}

var holderPromises = []promise{
	{"EveryHandleSeesThatARecordIsHeld", func(_ *testing.T, open func() handle) {
		a, b := open(), open()
		rec := a.create("a", held)
		for _, s := range []handle{a, b, open()} {
			s.wantStored(rec)
			s.wantListed("", rec)
			s.wantListed(store.Pending, rec)
		}
	}},

	{"PutLetsGoAndTakesHoldAgain", func(_ *testing.T, open func() handle) {
		a, b := open(), open()
		rec := a.create("a", held)
		for _, change := range []edit{released, held, held, released} {
			rec = a.update(rec, change)
			a.wantStored(rec)
			b.wantStored(rec)
		}
	}},

	{"CloseLetsGoOfItsOwnRecordsAtOnce", func(_ *testing.T, open func() handle) {
		a, b := open(), open()
		pending := a.create("pending", held, tagged(id("tag")))
		done := a.create("done", held, in(store.Done))
		other := b.create("other", held, tagged(id("tag")))
		b.wantStored(pending, done)
		a.close()
		b.wantStored(freed(pending), freed(done), other)
		b.wantListed("", freed(pending), freed(done), other)
		b.wantFound(id("tag"), freed(pending))
		b.wantPruned(epoch.Add(time.Hour), 10, 1)
	}},

	{"ANewHandleDoesNotInheritRecords", func(_ *testing.T, open func() handle) {
		a := open()
		rec := a.create("a", held)
		a.close()
		b := open()
		b.create("b", held)
		b.wantStored(freed(rec))
		b.wantStored(b.update(rec, held))
	}},

	{"TheLastWriterIsTheHolder", func(_ *testing.T, open func() handle) {
		a, b, c := open(), open(), open()
		rec := b.update(a.create("a", held), held)
		a.close()
		c.wantStored(rec)
		b.close()
		c.wantStored(freed(rec))
	}},

	{"AStalePutTakesNoHold", func(t *testing.T, open func() handle) {
		a, b := open(), open()
		rec := a.create("a", held)
		wantErr(t, "Put", b.Put(t.Context(), record("a", held), 0), store.ErrStale)
		a.close()
		b.wantStored(freed(rec))
	}},

	{"OnlyTheRevisionGuardsAHeldRecord", func(_ *testing.T, open func() handle) {
		a, b := open(), open()
		a.wantStored(b.update(a.create("a", held), released))
		rec := a.create("b", held)
		b.remove(rec)
		a.wantMissing(rec.ID)
		a.wantStored(b.create("b"))
	}},
}
