package storetest

import (
	"errors"
	"fmt"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

const (
	racers = 12 // goroutines in each race
	rounds = 10 // how often a race is run, to meet more of its orders
)

// race starts the racers together, spread over the handles, and returns their errors.
func race(handles []handle, run func(i int, s handle) error) []error {
	errs := make([]error, racers)
	start := make(chan struct{})
	var wg sync.WaitGroup
	for i := range errs {
		wg.Go(func() {
			<-start
			errs[i] = run(i, handles[i%len(handles)])
		})
	}
	close(start)
	wg.Wait()
	return errs
}

// winner returns the one racer that succeeded; all others must have gone stale.
func winner(t *testing.T, errs []error) int {
	t.Helper()
	var won []int
	for i, err := range errs {
		if err == nil {
			won = append(won, i)
		} else {
			wantErr(t, "a losing write", err, store.ErrStale)
		}
	}
	if len(won) != 1 {
		t.Fatalf("racers %v won, want exactly one", won)
	}
	return won[0]
}

var racePromises = []promise{
	{"OneOfManyPutsWins", func(t *testing.T, open func() handle) {
		handles := []handle{open(), open(), open()}
		for round := range rounds {
			var prev store.Revision
			// The first race is to create the record, and the second to replace it.
			for range 2 {
				recs := make([]store.Record, racers)
				won := winner(t, race(handles, func(i int, s handle) error {
					recs[i] = record(round, withData([]byte{byte(i)}))
					recs[i].Held = i%2 == 0
					return s.Put(t.Context(), recs[i], prev)
				}))
				handles[0].wantStored(recs[won])
				prev = recs[won].Revision
			}
		}
	}},

	{"OneOfManyPutsAndDeletesWins", func(t *testing.T, open func() handle) {
		handles := []handle{open(), open(), open()}
		for round := range rounds {
			old := handles[0].create(round)
			deletes := func(i int) bool { return (i+round)%2 == 0 }
			recs := make([]store.Record, racers)
			won := winner(t, race(handles, func(i int, s handle) error {
				if deletes(i) {
					return s.Delete(t.Context(), old.ID, old.Revision)
				}
				recs[i] = revise(old)
				return s.Put(t.Context(), recs[i], old.Revision)
			}))
			if deletes(won) {
				handles[0].wantMissing(old.ID)
			} else {
				handles[0].wantStored(recs[won])
			}
		}
	}},

	{"ConcurrentWritesGoStaleAlone", func(t *testing.T, open func() handle) {
		s := open()
		var want []store.Record
		for round := range rounds {
			recs := make([]store.Record, racers)
			errs := race([]handle{s}, func(i int, s handle) error {
				// Every other racer claims to replace a record that does not exist.
				recs[i] = record(round*racers + i)
				return s.Put(t.Context(), recs[i], store.Revision(i%2))
			})
			for i := 0; i < racers; i += 2 {
				wantErr(t, "a good Put", errs[i], nil)
				wantErr(t, "a stale Put", errs[i+1], store.ErrStale)
				want = append(want, recs[i])
			}
		}
		s.wantListed("", want...)
	}},

	{"ConcurrentGetsEachOwnTheRightRecord", func(t *testing.T, open func() handle) {
		s := open()
		// The racers ask for three records, of which the last is missing.
		stored := []store.Record{
			s.create(0, withData([]byte("a"))),
			s.create(1, held, withData([]byte("b"))),
		}
		for range rounds {
			got := make([]store.Record, racers)
			errs := race([]handle{s}, func(i int, s handle) (err error) {
				got[i], err = s.Get(t.Context(), id(i%3))
				return err
			})
			for i, rec := range got {
				if i%3 == len(stored) {
					wantErr(t, "Get of a missing record", errs[i], store.ErrNotFound)
					continue
				}
				wantErr(t, "Get", errs[i], nil)
				wantRecords(t, "Get", []store.Record{rec}, []store.Record{stored[i%3]})
				clear(rec.Data) // A later racer's record must not change with it.
			}
		}
	}},

	{"NoUpdateIsLost", func(t *testing.T, open func() handle) {
		handles := []handle{open(), open(), open()}
		const counters = 4
		for c := range counters {
			handles[0].create(c, withData([]byte("0")))
		}
		// Each racer starts at another counter, so that shared commits cross.
		errs := race(handles, func(i int, s handle) error {
			for c := range 2 * counters {
				if err := increment(s, id((i+c)%counters)); err != nil {
					return err
				}
			}
			return nil
		})
		wantErr(t, "increment", errors.Join(errs...), nil)
		for c := range counters {
			if got := string(handles[0].get(id(c)).Data); got != strconv.Itoa(2*racers) {
				t.Errorf("counter %d = %s, want %d", c, got, 2*racers)
			}
		}
	}},

	{"PruneNeverRemovesARecordThatWasJustTaken", func(t *testing.T, open func() handle) {
		handles := []handle{open(), open()}
		for round := range rounds {
			old := handles[0].create(round, in(store.Rejected))
			taken := revise(old, held)
			// One racer takes the record, and the others try to prune it.
			taker := round
			won := winner(t, race(handles, func(i int, s handle) error {
				if i == taker {
					return s.Put(t.Context(), taken, old.Revision)
				}
				n, err := s.Prune(t.Context(), epoch.Add(time.Hour), 10)
				if err == nil && n == 0 {
					return store.ErrStale
				}
				return err
			}))
			if won == taker {
				handles[0].wantStored(taken)
			} else {
				handles[0].wantMissing(old.ID)
			}
		}
	}},

	{"AllWhoPinTogetherGetOneValue", func(t *testing.T, open func() handle) {
		handles := []handle{open(), open(), open()}
		for round := range rounds {
			name := strconv.Itoa(round)
			values := make([][]byte, racers)
			errs := race(handles, func(i int, s handle) (err error) {
				values[i], err = s.Pin(t.Context(), name, []byte{byte(i)})
				return err
			})
			wantErr(t, "Pin", errors.Join(errs...), nil)
			for _, value := range values {
				if len(value) != 1 || value[0] >= racers {
					t.Fatalf("Pin = %v, want one of the bytes from 0 to %d that were offered", value, racers-1)
				}
				handles[0].wantPin(name, nil, value)
			}
		}
	}},

	{"CloseDuringWritesLeavesNothingHeld", func(t *testing.T, open func() handle) {
		a, b := open(), open()
		stored := make([][]store.Record, racers)
		errs := race([]handle{a}, func(i int, s handle) error {
			for n := 0; ; n++ {
				// Two racers close the handle after a few writes. The rest write until it is closed.
				if i < 2 && n == 3 {
					return s.Close()
				}
				rec := record(fmt.Sprint(i, "/", n), held)
				err := s.Put(t.Context(), rec, 0)
				if errors.Is(err, store.ErrClosed) {
					return nil
				}
				if err != nil {
					return err
				}
				stored[i] = append(stored[i], freed(rec))
			}
		})
		wantErr(t, "Put or Close", errors.Join(errs...), nil)
		for _, recs := range stored {
			b.wantStored(recs...)
		}
		for _, rec := range b.list("", 100, nil) {
			if rec.Held {
				t.Fatalf("still held after Close:%s", describe(rec))
			}
		}
	}},
}

// increment adds one to the number in a record, and tries again whenever it is stale.
func increment(s handle, id store.ID) error {
	for {
		rec, err := s.Get(s.t.Context(), id)
		if err != nil {
			return err
		}
		n, err := strconv.Atoi(string(rec.Data))
		if err != nil {
			return err
		}
		next := revise(rec, withData([]byte(strconv.Itoa(n+1))))
		err = s.Put(s.t.Context(), next, rec.Revision)
		if !errors.Is(err, store.ErrStale) {
			return err
		}
	}
}
