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

	Workers            int
	Interval, MaxPause time.Duration
}

// A chore is what is remembered of an item.
type chore struct {
	id           store.ID
	busy         bool
	pause, asked time.Duration
	notBefore    time.Time
}

// Run returns when ctx has ended or List has failed, and all work has stopped.
func (a Agenda) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	var workers sync.WaitGroup
	defer workers.Wait()
	defer cancel()

	var (
		chores   map[store.ID]*chore
		ready    []*chore
		busy     int
		finished = make(chan *chore, a.Workers)
		scan     = time.NewTimer(0)
	)
	for ctx.Err() == nil {
		for ; busy < a.Workers && len(ready) > 0; busy, ready = busy+1, ready[1:] {
			c := ready[0]
			c.busy = true
			workers.Go(func() {
				c.asked = a.Work(ctx, c.id)
				finished <- c
			})
		}
		select {
		case <-ctx.Done():
		case c := <-finished:
			busy, c.busy, c.pause = busy-1, false, min(max(2*c.pause, a.Interval), a.MaxPause)
			c.notBefore = time.Now().Add(max(c.pause-rand.N(c.pause/4+1), c.asked)) // replicas drift apart
		case <-scan.C:
			start := time.Now()
			items, err := a.List(ctx)
			if err != nil {
				return err
			}
			chores, ready = plan(items, chores)
			scan.Reset(max(a.Interval, 10*time.Since(start))) // a long list must not take a whole core
		}
	}
	return nil
}

// plan returns the chores to remember, and those that may start, in order.
func plan(items []Item, known map[store.ID]*chore) (all map[store.ID]*chore, ready []*chore) {
	all, now := make(map[store.ID]*chore, len(items)), time.Now()
	for id, c := range known {
		if c.busy || c.notBefore.After(now) { // it may be off the list only for the moment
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
		all[item.ID], ready = c, append(ready, c)
	}
	return all, ready
}
