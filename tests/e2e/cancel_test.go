//go:build unix

package e2e

import (
	"context"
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
			c.world.t.Errorf("row %d was abandoned during %+v, and then sent in %+v", n, first, this)
		}
		return false
	}

	found, err := abandon(c.world.latestJob(), strconv.Itoa(n))
	if err != nil {
		c.world.t.Errorf("abandoning row %d: %v", n, err)
	}
	if found {
		this.lastToken = c.world.latestJob().Token
		c.rows[n] = this
	}
	return n%2 == 0
}

// abandon stops the pending operation with this name, and reports whether there is one.
func abandon(j job, name string) (found bool, err error) {
	journal, err := j.open(nil)
	if err != nil {
		return false, err
	}
	defer journal.Close()
	ctx := context.Background()
	for op, err := range journal.List(ctx, oncehttp.Filter{State: oncehttp.Pending, Name: name}) {
		if err != nil {
			return false, err
		}
		return true, journal.Abandon(ctx, op.ID)
	}
	return false, nil
}
