package group_test

import (
	"runtime"
	"sync"
	"testing"

	"github.com/oncehttp/oncehttp/internal/group"
)

func TestEachItemRunsOnceBeforeDoReturns(t *testing.T) {
	const callers, limit = 500, 8
	var batches, largest int // unguarded: the race detector checks that runs never overlap
	q := group.New(limit, func(batch []*int) {
		batches++
		largest = max(largest, len(batch))
		for _, runs := range batch {
			*runs++
			runtime.Gosched()
		}
	})
	var wg sync.WaitGroup
	for range callers {
		wg.Go(func() {
			var runs int
			q.Do(&runs)
			if runs != 1 {
				t.Errorf("an item ran %d times, want once", runs)
			}
		})
	}
	wg.Wait()
	if largest > limit || batches == callers {
		t.Errorf("%d batches, the largest of %d: want shared batches of at most %d", batches, largest, limit)
	}
}
