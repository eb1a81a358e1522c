package oncehttptest

import (
	"crypto/sha256"
	"time"
)

// scoped is a key or a path within one tenant.
type scoped struct{ tenant, name string }

// A record is what the API remembers about a key.
type record struct {
	route   string
	sum     [sha256.Size]byte
	arrived time.Time
	running chan struct{} // closed and set to nil when the first request ends
	answer  answer
}

// A verdict is what a key allows a request to do. With neither an answer nor a
// wait, the request runs.
type verdict struct {
	answer *answer         // send this instead of running
	wait   <-chan struct{} // ask again when this closes
	lock   *record         // to release after running; nil without a key
}

// claim looks up the call's key and locks it if it is free. a.mu must be held.
func (a *API) claim(c *call) verdict {
	ru := &a.rules
	switch {
	case c.badKey != nil:
		return verdict{answer: new(ru.refuse(*c.badKey))}
	case c.key == "":
		return verdict{}
	}

	id := scoped{c.tenant, c.key}
	now := a.now()
	route := c.route()
	rec := a.keys[id]
	switch {
	case rec == nil || ru.forgot(rec, now):
		rec = &record{route: route, sum: c.body.sum, arrived: now, running: make(chan struct{})}
		a.keys[id] = rec
		return verdict{lock: rec}
	case rec.route != route && ru.otherRoute != nil:
		return verdict{answer: new(ru.refuse(*ru.otherRoute))}
	case rec.sum != c.body.sum && ru.otherBody != nil:
		return verdict{answer: new(ru.refuse(*ru.otherBody))}
	case rec.running == nil:
		return verdict{answer: new(ru.replay(c.r.Method, rec.answer))}
	case ru.inProgress != nil:
		return verdict{answer: new(ru.refuse(*ru.inProgress))}
	default:
		return verdict{wait: rec.running}
	}
}

// forgot reports whether rec's key is free again.
func (ru *rules) forgot(rec *record, now time.Time) bool {
	age := now.Sub(rec.arrived)
	lockLapsed := rec.running != nil && ru.lockLasts > 0 && age >= ru.lockLasts
	return lockLapsed || age >= ru.window
}

// release stores ans under the key, or frees the key. A zero ans means that the
// request ended without one.
func (a *API) release(c *call, rec *record, ans answer) {
	a.mu.Lock()
	defer a.mu.Unlock()
	close(rec.running)
	rec.running = nil
	rec.answer = ans

	keep := ans.status != 0 && a.rules.stores(ans.status)
	id := scoped{c.tenant, c.key}
	// After a lapsed lock or window, the key may belong to a later request.
	stillOurs := a.keys[id] == rec
	if !keep && stillOurs {
		delete(a.keys, id)
	}
}
