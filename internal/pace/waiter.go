package pace

import (
	"container/list"
	"context"
	"time"
)

// A waiter is a call to Take that found no turn free. Only the waiter at the head of a
// queue watches the clock for a turn, so a change of rate applies at once to all who wait.
type waiter struct {
	pacer   *Pacer
	key     laneKey
	request Request
	wake    chan struct{} // tells it to look again

	// The pacer's mutex guards these, which are nil while it is in no queue.
	lane  *lane
	place *list.Element
}

// A prospect is what a waiter finds when it looks for its turn.
type prospect struct {
	turn     Turn          // the zero Turn if it must wait
	expected time.Duration // until its turn
	rate     float64
	lookAt   time.Time // when to look again if it is not woken, or zero for never
}

func (w *waiter) wait(ctx context.Context) (Turn, error) {
	defer func() {
		w.pacer.mu.Lock()
		defer w.pacer.mu.Unlock()
		w.leave()
	}()
	announce := w.request.Waiting
	for {
		found, err := w.look()
		if err != nil || found.turn != (Turn{}) {
			return found.turn, err
		}
		if announce != nil {
			announce(found.expected, found.rate)
			announce = nil
		}
		var timer <-chan time.Time
		if !found.lookAt.IsZero() {
			timer = time.After(time.Until(found.lookAt))
		}
		select {
		case <-ctx.Done():
			return Turn{}, ctx.Err()
		case <-w.wake:
		case <-timer:
		}
	}
}

// look takes the waiter's turn if it has come, and fails if it cannot come in time.
func (w *waiter) look() (prospect, error) {
	p := w.pacer
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()

	// The lane changes if the route is given one of its own during the wait.
	l := p.laneFor(w.key, now)
	ahead := 0
	if l != w.lane {
		w.leave()
		ahead = l.queue.Len()
		w.lane = l
		w.place = l.queue.PushBack(w)
	}

	deadline := w.request.Deadline
	found := prospect{expected: l.expectedWait(ahead, now), rate: l.rate(), lookAt: deadline}
	if !deadline.IsZero() && l.certainWait(ahead, now) >= deadline.Sub(now) {
		return prospect{}, &LateError{Wait: found.expected}
	}
	if l.queue.Front() != w.place {
		return found, nil
	}
	next := l.nextTurn(now)
	if !next.After(now) {
		found.turn = p.give(l, w.key, w.request.Policy, now)
		w.leave()
	} else if deadline.IsZero() || next.Before(deadline) {
		found.lookAt = next
	}
	return found, nil
}

// leave takes the waiter out of its queue, if it is in one.
func (w *waiter) leave() {
	if w.lane == nil {
		return
	}
	w.lane.queue.Remove(w.place)
	w.lane.wakeFirst()
	w.lane = nil
	w.place = nil
}

// wakeFirst makes the head of the queue look again.
func (l *lane) wakeFirst() {
	if first := l.queue.Front(); first != nil {
		wake(first)
	}
}

// wakeAll makes every waiter look again, since a new pause may end after its deadline.
func (l *lane) wakeAll() {
	for place := l.queue.Front(); place != nil; place = place.Next() {
		wake(place)
	}
}

func wake(place *list.Element) {
	select {
	case place.Value.(*waiter).wake <- struct{}{}:
	default: // It has been told already.
	}
}
