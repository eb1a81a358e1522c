//go:build unix

package e2e

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"sync"

	"github.com/oncehttp/oncehttp"
)

// isCancelled reports whether a row is an order that its customer calls off.
func isCancelled(n int) bool { return n%25 == 11 }

// cancellations abandons a cancelled row from this process while its first request is at
// the server, so a sender in another process holds it. No other attempt may follow.
type cancellations struct {
	world *world

	mu   sync.Mutex
	rows map[int]cancellation
}

type cancellation struct {
	attempt string // the one that was in flight
	token   int    // of the worker that made it
	// lastToken is that of the newest worker when Abandon returned. If the first had just
	// been killed, this one may have begun an attempt before then.
	lastToken int
}

func newCancellations(w *world) *cancellations {
	return &cancellations{world: w, rows: map[int]cancellation{}}
}

func (c *cancellations) count() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.rows)
}

// turnsAway sees every write that arrives. It reports true for every other cancelled row,
// which then gets a 503, so that its sender is sure to want another attempt.
func (c *cancellations) turnsAway(r *http.Request) bool {
	n, _ := strconv.Atoi(r.Header.Get("N"))
	if !isCancelled(n) {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	this := cancellation{attempt: r.Header.Get(attemptHeader), token: tokenOf(r)}
	first, abandoned := c.rows[n]
	if abandoned {
		beganAfter := this.token == first.token || this.token > first.lastToken
		if beganAfter && this.attempt != first.attempt {
			c.wantDone(n, first, this)
		}
		return false
	}

	err := withOperation(c.world.latestJob(), n, oncehttp.Pending, func(journal *oncehttp.Journal, id string) error {
		return journal.Abandon(context.Background(), id)
	})
	switch {
	case errors.Is(err, errNoOperation):
		// The request is a straggler from a worker that was killed.
	case err != nil:
		c.world.t.Errorf("abandoning row %d: %v", n, err)
	default:
		this.lastToken = c.world.latestJob().Token
		c.rows[n] = this
	}
	return n%2 == 0
}

// wantDone checks that an attempt after Abandon only asks for a replay. That is allowed if
// the attempt in flight succeeded, and its response was cut short.
func (c *cancellations) wantDone(n int, first, later cancellation) {
	err := withOperation(c.world.latestJob(), n, oncehttp.Done, func(*oncehttp.Journal, string) error { return nil })
	if err != nil {
		c.world.t.Errorf("row %d was abandoned during %+v and then sent in %+v, but is not done: %v", n, first, later, err)
	}
}

var errNoOperation = errors.New("the journal has no such operation in that state")

// withOperation calls use with the ID of a row's operation, if that is in the given state.
func withOperation(j job, n int, state oncehttp.State, use func(*oncehttp.Journal, string) error) error {
	journal, err := j.open(nil)
	if err != nil {
		return err
	}
	defer journal.Close()
	for op, err := range journal.List(context.Background(), oncehttp.Filter{State: state, Name: strconv.Itoa(n)}) {
		if err != nil {
			return err
		}
		return use(journal, op.ID)
	}
	return errNoOperation
}
