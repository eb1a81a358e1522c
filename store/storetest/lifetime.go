package storetest

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

// callAll calls every method but Close in a way that would succeed while rec is
// stored, and returns the errors by method.
func callAll(ctx context.Context, s store.Store, rec store.Record) map[string]error {
	errs := map[string]error{}
	_, errs["Get"] = s.Get(ctx, rec.ID)
	_, errs["Find"] = s.Find(ctx, id("tag"))
	_, _, errs["List"] = s.List(ctx, "", "", 10)
	_, errs["Count"] = s.Count(ctx)
	_, errs["Prune"] = s.Prune(ctx, epoch, 10)
	_, errs["Pin"] = s.Pin(ctx, "pin", []byte("value"))
	errs["Put"] = s.Put(ctx, record("new"), 0)
	errs["Delete"] = s.Delete(ctx, rec.ID, rec.Revision)
	return errs
}

var handlePromises = []promise{
	{"PinKeepsTheFirstValue", func(_ *testing.T, open func() handle) {
		a, b := open(), open()
		for i, name := range []string{"salt", "Salt", "", `it's 注文 \ $1`} {
			first := []byte{byte(i), 0, 0xff}
			a.wantPin(name, nil, nil)
			a.wantPin(name, []byte{}, nil)
			b.wantPin(name, first, first)
			a.wantPin(name, []byte("second"), first)
			a.wantPin(name, nil, first)
		}
		a.wantPruned(time.Now().Add(time.Hour), 10, 0)
		a.wantCount(nil)
		a.wantPin("salt", nil, []byte{0, 0, 0xff})
	}},

	{"RecordsAndPinsOutliveEveryHandle", func(_ *testing.T, open func() handle) {
		a := open()
		rec := a.create("a", in(store.Done), tagged(id("tag")))
		a.wantPin("pin", []byte("value"), []byte("value"))
		a.close()
		b := open()
		b.wantStored(rec)
		b.wantFound(rec.Tag, rec)
		b.wantPin("pin", nil, []byte("value"))
	}},

	{"CallsFailAfterClose", func(t *testing.T, open func() handle) {
		a, b := open(), open()
		rec := a.create("a")
		a.wantPin("pin", []byte("value"), []byte("value"))
		a.close()
		a.close()
		for method, err := range callAll(t.Context(), a, rec) {
			wantErr(t, method+" after Close", err, store.ErrClosed)
		}
		b.wantListed("", rec)
	}},

	// A store that never blocks may ignore the context. What it must not do is
	// pass a cancellation off as an answer.
	{"ACancelledCallSucceedsOrSaysWhy", func(t *testing.T, open func() handle) {
		s := open()
		rec := s.create("a")
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		errs := callAll(ctx, s, rec)
		for method, err := range errs {
			if err != nil {
				wantErr(t, "cancelled "+method, err, context.Canceled)
			}
		}
		if errs["Put"] == nil {
			s.get(id("new"))
		}
		if errs["Delete"] == nil {
			s.wantMissing(rec.ID)
		}
		s.wantStored(s.create("later", held))
	}},

	{"OneCallersCancellationFailsNoOther", func(t *testing.T, open func() handle) {
		s := open()
		for round := range rounds {
			// Every other caller is cancelled, a little later in each round.
			isCancelled := func(i int) bool { return i%2 == 1 }
			delay := time.Duration(round) * 50 * time.Microsecond
			recs := make([]store.Record, racers)
			errs := race([]handle{s}, func(i int, s handle) error {
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				if isCancelled(i) {
					timer := time.AfterFunc(delay, cancel)
					defer timer.Stop()
				}
				recs[i] = record(round*racers+i, held)
				return s.Put(ctx, recs[i], 0)
			})
			for i, err := range errs {
				if isCancelled(i) && errors.Is(err, context.Canceled) {
					continue
				}
				wantErr(t, "Put", err, nil)
				s.wantStored(recs[i])
			}
		}
	}},
}
