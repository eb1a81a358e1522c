package storetest

import (
	"slices"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

var queryPromises = []promise{
	{"FindReturnsTheLeastRecentlyUpdatedFirst", func(_ *testing.T, open func() handle) {
		s := open()
		tag := id("tag")
		third := s.create("c", tagged(tag), after(time.Hour), in(store.Done))
		first := s.create("a", tagged(tag))
		second := s.create("b", tagged(tag), after(time.Microsecond), in(store.Rejected))
		s.create("other tag", tagged(id("other")))
		s.create("no tag")
		s.wantFound(tag, first, second, third)
		first = s.update(first, after(2*time.Hour))
		open().wantFound(tag, second, third, first)
	}},

	{"FindLeavesOutHeldRecords", func(_ *testing.T, open func() handle) {
		a, b := open(), open()
		tag := id("tag")
		free := a.create("free", tagged(tag))
		rec := a.create("held", tagged(tag), held, after(time.Second))
		a.wantFound(tag, free)
		b.wantFound(tag, free)
		rec = a.update(rec, released)
		b.wantFound(tag, free, rec)
	}},

	{"FindFollowsAChangeOfTag", func(_ *testing.T, open func() handle) {
		s := open()
		rec := s.update(s.create("a"), tagged(id("old")))
		s.wantFound(id("old"), rec)
		rec = s.update(rec, tagged(id("new")))
		s.wantFound(id("old"))
		s.wantFound(id("new"), rec)
		s.update(rec, tagged(store.ID{}))
		s.wantFound(id("new"))
	}},

	{"ListAndCountFollowAChangeOfState", func(_ *testing.T, open func() handle) {
		a, b := open(), open()
		x := a.create("x", held)
		y := a.create("y")
		z := a.create("z", in(store.Rejected))
		b.wantListed(store.Pending, x, y)
		b.wantListed(store.Done)
		b.wantListed(store.Rejected, z)
		b.wantCount(map[store.State]int{store.Pending: 2, store.Rejected: 1})

		y = a.update(y, in(store.Done))
		z = a.update(z, in(store.Pending))
		b.wantListed(store.Pending, x, z)
		b.wantListed(store.Done, y)
		b.wantListed(store.Rejected)
		b.wantListed("", x, y, z)
		b.wantCount(map[store.State]int{store.Pending: 2, store.Done: 1})

		a.remove(x)
		b.wantListed(store.Pending, z)
	}},

	{"ListKeepsOneOrderAtAnyLimit", func(t *testing.T, open func() handle) {
		s := open()
		byState := map[store.State][]store.Record{}
		for i := range 30 {
			rec := s.create(i, in(states[i%3]))
			byState[rec.State] = append(byState[rec.State], rec)
			byState[""] = append(byState[""], rec)
		}
		for state, want := range byState {
			order := s.list(state, 1000, nil)
			wantRecords(t, "List", byID(order), byID(want))
			for _, limit := range []int{1, 7, 10, 30} {
				wantRecords(t, "List in pages", s.list(state, limit, nil), order)
			}
		}
	}},

	{"UpdatesDoNotDisturbPaging", func(t *testing.T, open func() handle) {
		a, b := open(), open()
		for i := range 12 {
			a.create(i)
		}
		for _, state := range []store.State{store.Pending, ""} {
			order := ids(a.list(state, 100, nil))
			// Between pages, every record changes its size and its time, and its state too
			// where that does not take it out of the listing.
			step := 0
			rewriteAll := func([]store.Record) {
				for _, id := range slices.Backward(order) {
					step++
					rec := b.get(id)
					if state == "" {
						rec.State = states[step%3]
					}
					b.update(rec, after(time.Duration(step%5)*time.Hour), withData(make([]byte, 100*step)))
				}
			}
			got := ids(a.list(state, 5, rewriteAll))
			if len(got) != 12 || !slices.Equal(got, order) {
				t.Fatalf("List(%q) under updates = %x, want the 12 of %x", state, got, order)
			}
		}
	}},

	{"DeletesDoNotDisturbPaging", func(t *testing.T, open func() handle) {
		a, b := open(), open()
		for i := range 20 {
			a.create(i)
		}
		want := a.list("", 100, nil)
		got := a.list("", 3, func(page []store.Record) {
			// The cursor's own record goes, and so does one not yet listed.
			for _, rec := range page {
				b.remove(rec)
			}
			if len(want) == 20 {
				b.remove(want[10])
				want = slices.Delete(want, 10, 11)
			}
		})
		wantRecords(t, "List under deletes", got, want)
	}},

	{"SettlingListedRecordsDoesNotDisturbPaging", func(t *testing.T, open func() handle) {
		s := open()
		for i := range 10 {
			s.create(i)
		}
		want := s.list(store.Pending, 100, nil)
		got := s.list(store.Pending, 3, func(page []store.Record) {
			for _, rec := range page {
				s.update(rec, in(store.Done))
			}
		})
		wantRecords(t, "List of pending records", got, want)
	}},

	{"PruneSparesPendingHeldAndRecentRecords", func(_ *testing.T, open func() handle) {
		a, b := open(), open()
		old := after(-time.Microsecond)
		kept := []store.Record{
			a.create("pending", old),
			a.create("held here", old, in(store.Done), held),
			b.create("held elsewhere", old, in(store.Rejected), held),
			a.create("at the limit", in(store.Done)),
			a.update(a.create("renewed", old, in(store.Done)), after(time.Hour)),
			a.update(a.create("reopened", old, in(store.Rejected)), in(store.Pending)),
		}
		a.create("done", old, in(store.Done), tagged(id("tag")))
		a.update(a.create("rejected", held), old, in(store.Rejected), released)
		a.wantPruned(epoch, 100, 2)
		b.wantListed("", kept...)
		b.wantFound(id("tag"))
		b.wantCount(map[store.State]int{store.Pending: 2, store.Done: 3, store.Rejected: 1})
	}},

	{"PruneFallsShortOfItsLimitOnlyAtTheEnd", func(_ *testing.T, open func() handle) {
		s := open()
		// Older records that must stay do not count against the limit.
		for i := range 5 {
			s.create(i, after(-2*time.Hour))
			s.create(10+i, after(-2*time.Hour), in(store.Done), held)
		}
		for i := range 10 {
			s.create(20+i, after(-time.Hour), in(store.Done))
		}
		for _, want := range []int{4, 4, 2, 0} {
			s.wantPruned(epoch, 4, want)
		}
		s.wantCount(map[store.State]int{store.Pending: 5, store.Done: 5})
	}},
}

func ids(recs []store.Record) []store.ID {
	out := make([]store.ID, len(recs))
	for i, rec := range recs {
		out[i] = rec.ID
	}
	return out
}
