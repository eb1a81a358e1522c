package oncehttptest

import (
	"io"
	"net/http"
	"time"
)

// A call is one write request whose body has been read.
type call struct {
	r      *http.Request
	body   payload
	key    string   // empty if no key protects the request
	badKey *problem // why the key was turned away, if it was
	tenant string
	fault  Fault
	delay  time.Duration // how long its commit takes
}

func (c *call) route() string { return c.r.Method + " " + c.r.URL.RequestURI() }

var tooManyRequests = problem{status: 429, code: "rate_limited", message: "Too many requests."}

// ServeHTTP answers r in the API's dialect. A fault that hangs up panics with
// [http.ErrAbortHandler], so it needs a real server around it.
func (a *API) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ru := &a.rules
	if !a.withinLimit(r, w.Header()) {
		_, _ = io.Copy(io.Discard, r.Body) // an upload that breaks off is refused all the same
		a.count(r)
		ru.write(w, r, ru.refuse(tooManyRequests))
		return
	}
	switch r.Method {
	case http.MethodGet, http.MethodHead, http.MethodOptions, http.MethodTrace:
		ru.write(w, r, a.read(r))
		return
	}

	body, err := readPayload(r, ru.formatOf(r))
	if err != nil {
		// A 400 here would tell the client that its write was rejected.
		a.count(r)
		hangUp()
	}
	c, v := a.admit(r, body)
	a.respond(w, c, v)
}

// respond handles a call, or does not, and answers as the call's fault says.
func (a *API) respond(w http.ResponseWriter, c *call, v verdict) {
	ru := &a.rules
	r := c.r
	switch c.fault {
	case NoFault, SlowCommit:
		ru.write(w, r, a.handle(c, v))
	case DropBeforeCommit:
		hangUp()
	case DropAfterCommit, RefuseRetry, RefuseRetryIn402:
		a.handle(c, v)
		hangUp()
	case ErrorBeforeCommit:
		ru.write(w, r, ru.refuse(problem{status: 503, code: "service_unavailable", message: "Try again later."}))
	case ErrorAfterCommit:
		a.handle(c, v)
		http.Error(w, "Bad Gateway", http.StatusBadGateway)
	case TooManyRequests:
		ru.write(w, r, ru.refuse(tooManyRequests))
	case Hang:
		await[struct{}](a, nil, r.Context().Done())
	case CutBody:
		ru.writeCut(w, r, a.handle(c, v))
	case sessionExpired:
		intercept(w, http.StatusBadRequest, "application/json", sessionExpiredBody)
	case accountFrozen:
		intercept(w, http.StatusPaymentRequired, "application/json", accountFrozenBody)
	case RelayError:
		a.handle(c, v)
		http.Error(w, "Client Closed Request", statusClientClosed)
	case SignInPage:
		intercept(w, http.StatusOK, "text/html; charset=utf-8", signInBody)
	case ThrottleIn200:
		intercept(w, http.StatusOK, "application/json", throttledBody)
	case ThrottleIn403:
		a.throttle(w)
	case Compressed:
		ru.writeCompressed(w, r, a.handle(c, v))
	case SOAPFault:
		writeSOAPFault(w)
	case SOAPFaultAfterCommit:
		a.handle(c, v)
		writeSOAPFault(w)
	case PartialBulk:
		ru.write(w, r, asPartialBulk(a.handle(c, v)))
	}
}

// count records a request that cannot take effect, and returns its tenant.
func (a *API) count(r *http.Request) string {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.requests++
	return a.tenants.label(r.Header)
}

// admit counts a write, deals its fault and claims its key in one step, as
// Requests promises.
func (a *API) admit(r *http.Request, body payload) (*call, verdict) {
	c := &call{r: r, body: body}
	refusedBeforeKey := body.flaw != "" && a.rules.validatesFirst
	if !refusedBeforeKey {
		c.key, c.badKey = a.rules.keyOf(r)
	}

	a.mu.Lock()
	defer a.mu.Unlock()
	a.requests++
	c.tenant = a.tenants.label(r.Header)
	c.fault = a.faults.deal(c)
	if c.fault.stopsRequest() {
		return c, verdict{}
	}
	if c.fault == SlowCommit {
		c.delay = a.commitDelay
	}
	return c, a.claim(c)
}

// handle carries out a verdict and returns the answer that the client is owed.
func (a *API) handle(c *call, v verdict) (ans answer) {
	for v.wait != nil {
		await(a, v.wait, c.r.Context().Done())
		a.mu.Lock()
		v = a.claim(c)
		a.mu.Unlock()
	}
	if v.answer != nil {
		a.sleep(c.delay, c.r.Context().Done())
		return *v.answer
	}
	if v.lock != nil {
		// Deferred, so that a check that panics does not leave the key locked.
		defer func() { a.release(c, v.lock, ans) }()
	}
	a.sleep(c.delay, nil)
	if p := a.validate(c); p != nil {
		return a.rules.refuse(*p)
	}
	return a.commit(c)
}

// await blocks until ready. It hangs up if abandon closes or the server goes first.
func await[T any](a *API, ready <-chan T, abandon <-chan struct{}) {
	select {
	case <-ready:
	case <-abandon:
		hangUp()
	case <-a.closing:
		hangUp()
	}
}

// sleep awaits the passing of d.
func (a *API) sleep(d time.Duration, abandon <-chan struct{}) {
	if d > 0 {
		await(a, time.After(d), abandon)
	}
}
