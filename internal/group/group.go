// Package group lets concurrent callers share one expensive step, such as a
// commit or a disk sync. It has no timer and no goroutine: a lone caller pays for
// its own step at once, and a batch holds only callers who were ready for it.
package group

import (
	"runtime"
	"sync"
)

// A Queue gathers items into batches. It is safe for concurrent use.
type Queue[T any] struct {
	limit int
	run   func([]T)

	turn  sync.Mutex // held while a batch runs
	alone uint       // how many batches in a row had one item

	mu    sync.Mutex
	open  *batch[T] // the batch that a new item joins
	spare []T       // room for the next batch, left by an earlier one
}

type batch[T any] struct {
	items []T
	done  sync.WaitGroup
}

// New returns a queue that passes run one batch at a time, of up to limit items.
// Run must not keep the slice.
func New[T any](limit int, run func(batch []T)) *Queue[T] {
	return &Queue[T]{limit: limit, run: run}
}

// Do returns when run has finished with a batch that holds item. That run began
// after Do was called, on the goroutine of the batch's first caller.
func (q *Queue[T]) Do(item T) {
	b, first := q.join(item)
	if !first {
		b.done.Wait()
		return
	}
	defer b.done.Done()
	q.turn.Lock()
	defer q.turn.Unlock()
	if q.alone%16 == 0 { // a lone caller seldom pays for looking
		q.gather(b)
	}
	q.seal(b)
	if q.alone++; len(b.items) > 1 {
		q.alone = 0
	}
	q.run(b.items)
	q.recycle(b.items)
}

func (q *Queue[T]) recycle(items []T) {
	clear(items)
	q.mu.Lock()
	defer q.mu.Unlock()
	q.spare = items[:0]
}

func (q *Queue[T]) join(item T) (b *batch[T], first bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if first = q.open == nil || len(q.open.items) >= q.limit; first {
		q.open, q.spare = &batch[T]{items: q.spare}, nil
		q.open.done.Add(1)
	}
	q.open.items = append(q.open.items, item)
	return q.open, first
}

// gather lets callers who are ready to run go first, for as long as they join b.
// When the processors are the limit, batches would otherwise stay small.
func (q *Queue[T]) gather(b *batch[T]) {
	for before, now := 0, q.size(b); now > before && now < q.limit; before, now = now, q.size(b) {
		runtime.Gosched()
	}
}

func (q *Queue[T]) size(b *batch[T]) int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(b.items)
}

func (q *Queue[T]) seal(b *batch[T]) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.open == b {
		q.open = nil
	}
}
