// Package pace gives out turns to send, so that the callers of one account share what
// they learn of its rate limit.
//
// Each account has a lane, in which callers queue in order of arrival. What the server
// says can hold back the caller at the head of a lane:
//
//   - a wait that it named (lane.go);
//   - the counters that it announces (counters.go).
//
// So can a guess (guess.go), once refusals are too frequent to be chance (alarm.go):
//
//   - the rate that the server has been seen to accept (search.go, estimate.go);
//   - what it has been seen to accept in each fixed window (window.go);
//   - how many requests it has been seen to accept at once (crowd.go).
//
// The pacer only ever delays a request. Whether a request is sent again, and how long its
// own call backs off first, is not decided here.
package pace

import (
	"context"
	"fmt"
	"hash/maphash"
	"sync"
	"time"
)

const (
	// longWait is the longest wait that holds a whole account back. A longer one is more
	// often the quota of one endpoint, so it holds back only the route that met it.
	longWait = 30 * time.Second

	// memory is how long an idle lane remembers what it learned.
	memory = 2 * time.Minute

	// spareLanes is how many lanes may be added between sweeps, at the least.
	spareLanes = 256
)

// A Request asks for a turn to send one attempt.
type Request struct {
	Origin string
	// Account is the scope, or else the credentials. Only a hash of it is kept.
	Account string
	// Route is the method and the path.
	Route string
	// Deadline is when the call's policy or context ends. Zero means never.
	Deadline time.Time
	Policy   Policy
	// Waiting, unless nil, is called once before Take waits. The wait is an estimate.
	// The rate is in requests a second, or zero if none is known.
	Waiting func(expected time.Duration, rate float64)
}

// A Policy is the part of a call's retry policy that bounds what the pacer makes of the
// call's answer. No field may be zero.
type Policy struct {
	// MinWait is the widest that turns are spaced before a rate has been measured.
	MinWait time.Duration
	// MaxWait is the longest pause after a refusal that names no wait.
	MaxWait time.Duration
	// MaxElapsed is the longest that a named wait is believed.
	MaxElapsed time.Duration
}

// A LateError says that a turn would come after the request's deadline.
type LateError struct {
	Wait time.Duration // how long the turn was expected to take
}

func (e *LateError) Error() string {
	if e.Wait < time.Millisecond {
		return "the API's rate limit left no turn before the call's time ran out"
	}
	return fmt.Sprintf("the API's rate limit leaves no turn for about %v, which is longer than the call may wait", e.Wait.Round(time.Millisecond))
}

// A Pacer paces the requests of one transport. It is safe for concurrent use, and starts
// no goroutine.
type Pacer struct {
	seed maphash.Seed

	// mu guards the fields below, and all that is in the lanes and their turns.
	mu      sync.Mutex
	lanes   map[laneKey]*lane
	sweepAt int // the number of lanes at which the next sweep is due
	sweptAt time.Time
}

// A laneKey holds hashes, so that no credential stays in memory. The route is zero for
// an account's own lane.
type laneKey struct{ account, route uint64 }

// New returns a Pacer that delays nothing until a server throttles or announces a limit.
func New() *Pacer {
	return &Pacer{seed: maphash.MakeSeed(), lanes: make(map[laneKey]*lane)}
}

// TryTake returns a turn if one is free now and nobody is waiting for it.
func (p *Pacer) TryTake(r Request) (Turn, bool) {
	key := p.keyOf(r)
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	l := p.laneFor(key, now)
	if l.queue.Len() > 0 || l.nextTurn(now).After(now) {
		return Turn{}, false
	}
	return p.give(l, key, r.Policy, now), true
}

// Take waits for a turn. It fails with the context's error, or with a [*LateError] as
// soon as it is known that the turn would come after the deadline.
func (p *Pacer) Take(ctx context.Context, r Request) (Turn, error) {
	if err := ctx.Err(); err != nil {
		return Turn{}, err
	}
	if turn, ok := p.TryTake(r); ok {
		return turn, nil
	}
	w := &waiter{pacer: p, key: p.keyOf(r), request: r, wake: make(chan struct{}, 1)}
	return w.wait(ctx)
}

func (p *Pacer) keyOf(r Request) laneKey {
	return laneKey{
		account: maphash.Comparable(p.seed, [2]string{r.Origin, r.Account}),
		route:   maphash.String(p.seed, r.Route),
	}
}

// laneFor returns the route's own lane if it has one, and otherwise its account's.
func (p *Pacer) laneFor(key laneKey, now time.Time) *lane {
	if len(p.lanes) >= p.sweepAt || now.Sub(p.sweptAt) >= memory {
		p.sweep(now)
	}
	if l := p.lanes[key]; l != nil && !l.stale(now) {
		return l
	}
	key.route = 0
	l := p.lanes[key]
	if l == nil || l.stale(now) {
		l = newLane(now)
		p.lanes[key] = l
	}
	return l
}

// sweep drops the lanes that would hold nobody back. It makes a new map, because a map
// never gives back the room that it once needed.
func (p *Pacer) sweep(now time.Time) {
	kept := make(map[laneKey]*lane)
	for key, l := range p.lanes {
		if l.worthKeeping(now) {
			kept[key] = l
		}
	}
	p.lanes = kept
	p.sweepAt = 2*len(kept) + spareLanes
	p.sweptAt = now
}
