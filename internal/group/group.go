// Package group lets concurrent callers share one expensive step, such as a
// commit or a disk sync. It has no timer and no goroutine: a lone caller pays for
// its own step at once, and a batch holds only callers who were ready for it.
//
// The first caller to join a batch is its leader, and runs it. While the leader waits
// for the batch before to finish, later callers join, and then wait for the leader.
package group

import (
	"runtime"
	"sync"
)

// gatherEvery is how often a queue whose callers come alone still looks for company.
// Looking wakes another thread, which a lone caller should seldom have to pay for.
const gatherEvery = 16

// A Queue gathers items into batches. It is safe for concurrent use.
type Queue[T any] struct {
	limit int
	run   func([]T)

	turn  sync.Mutex // held by the leader whose batch is running
	alone int        // how many batches in a row had one item; guarded by turn

	mu   sync.Mutex // also guards the items of each batch, until it is sealed
	open *batch[T]  // the batch that a new item joins, or nil
}

type batch[T any] struct {
	items []T
	done  sync.WaitGroup // waits until the batch has run
}

// New returns a queue that passes run one batch at a time, of up to limit items.
func New[T any](limit int, run func(batch []T)) *Queue[T] {
	return &Queue[T]{limit: limit, run: run}
}

// Do returns when run has finished with a batch that holds item. That run began
// after Do was called, on the goroutine of the batch's leader.
func (q *Queue[T]) Do(item T) {
	b, leads := q.join(item)
	if !leads {
		b.done.Wait()
		return
	}
	defer b.done.Done()

	q.turn.Lock()
	defer q.turn.Unlock()
	if q.alone%gatherEvery == 0 {
		q.gather(b)
	}
	q.seal(b)
	if len(b.items) == 1 {
		q.alone++
	} else {
		q.alone = 0
	}
	q.run(b.items)
}

// join adds item to the open batch, or to a new one that the caller then leads.
func (q *Queue[T]) join(item T) (b *batch[T], leads bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	leads = q.open == nil || len(q.open.items) >= q.limit
	if leads {
		q.open = new(batch[T])
		q.open.done.Add(1)
	}
	q.open.items = append(q.open.items, item)
	return q.open, leads
}

// gather lets goroutines that are ready to run go first, for as long as some of them
// join b. When the processors are the limit, batches would otherwise stay small.
func (q *Queue[T]) gather(b *batch[T]) {
	size := q.size(b)
	for size < q.limit {
		runtime.Gosched()
		grown := q.size(b)
		if grown == size {
			return
		}
		size = grown
	}
}

func (q *Queue[T]) size(b *batch[T]) int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(b.items)
}

// seal lets no more items join b.
func (q *Queue[T]) seal(b *batch[T]) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.open == b {
		q.open = nil
	}
}
