// Package agenda works through a list that keeps changing: the most urgent item first,
// a few at a time, and ever more slowly for an item that stays on the list.
package agenda

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

// An Item is one thing to do.
type Item struct {
	ID  store.ID
	Due time.Time
}

// An Agenda says what there is to do, and how.
type Agenda struct {
	// List is called every Interval. An error ends the run.
	List func(context.Context) ([]Item, error)
	// Work returns the least time for which the item must then be left alone.
	Work func(context.Context, store.ID) time.Duration

	// Workers is how many items are worked on at once.
	Workers int
	// Interval is also an item's first pause. Each later one is twice as long, up to MaxPause.
	Interval time.Duration
	MaxPause time.Duration
}

// A chore is what is remembered of an item. Only Run's own goroutine touches it.
type chore struct {
	id        store.ID
	busy      bool
	pause     time.Duration // the last that it was given
	notBefore time.Time
}

// A report says that a worker has finished with a chore.
type report struct {
	chore *chore
	asked time.Duration // what Work returned
}

// Run returns when ctx has ended or List has failed, and all work has stopped.
func (a Agenda) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	var workers sync.WaitGroup
	defer workers.Wait()
	defer cancel()

	var (
		chores  map[store.ID]*chore
		ready   []*chore
		busy    int
		reports = make(chan report, a.Workers)
		scan    = time.NewTimer(0)
	)
	for ctx.Err() == nil {
		for busy < a.Workers && len(ready) > 0 {
			c := ready[0]
			ready = ready[1:]
			c.busy = true
			busy++
			workers.Go(func() { reports <- report{c, a.Work(ctx, c.id)} })
		}
		select {
		case <-ctx.Done():
		case r := <-reports:
			busy--
			a.rest(r.chore, r.asked)
		case <-scan.C:
			start := time.Now()
			items, err := a.List(ctx)
			if err != nil {
				return err
			}
			chores, ready = plan(items, chores)
			// Listing takes a tenth of the time at most, however long the list is.
			scan.Reset(max(a.Interval, 10*time.Since(start)))
		}
	}
	return nil
}

// rest puts off a chore that has just been worked on, for at least the time that was asked.
func (a Agenda) rest(c *chore, asked time.Duration) {
	c.busy = false
	c.pause = min(max(2*c.pause, a.Interval), a.MaxPause)
	// The jitter lets replicas drift apart.
	jittered := c.pause - rand.N(c.pause/4+1)
	c.notBefore = time.Now().Add(max(jittered, asked))
}

// plan returns the chores to remember, and those that may start, in order.
func plan(items []Item, known map[store.ID]*chore) (all map[store.ID]*chore, ready []*chore) {
	all = make(map[store.ID]*chore, len(items))
	now := time.Now()
	for id, c := range known {
		// Such a chore is remembered even if it is off the list, which may be only for the moment.
		if c.busy || c.notBefore.After(now) {
			all[id] = c
		}
	}
	slices.SortStableFunc(items, func(a, b Item) int { return a.Due.Compare(b.Due) })
	for _, item := range items {
		if all[item.ID] != nil {
			continue
		}
		c := known[item.ID]
		if c == nil {
			c = &chore{id: item.ID}
		}
		all[item.ID] = c
		ready = append(ready, c)
	}
	return all, ready
}
