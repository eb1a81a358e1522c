package oncehttptest

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"strconv"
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
	delay  time.Duration
}

func (c *call) route() string { return c.r.Method + " " + c.r.URL.RequestURI() }

// ServeHTTP answers r in the API's dialect. A fault that hangs up panics with
// [http.ErrAbortHandler], so it needs a real server around it.
func (a *API) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ru := &a.rules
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

	switch c.fault {
	case NoFault, SlowCommit:
		ru.write(w, r, a.handle(c, v))
	case DropBeforeCommit:
		hangUp()
	case DropAfterCommit, RefuseRetry:
		a.handle(c, v)
		hangUp()
	case ErrorBeforeCommit:
		ru.write(w, r, ru.refuse(problem{status: 503, code: "service_unavailable", message: "Try again later."}))
	case ErrorAfterCommit:
		a.handle(c, v)
		http.Error(w, "Bad Gateway", http.StatusBadGateway)
	case TooManyRequests:
		ru.write(w, r, ru.refuse(problem{status: 429, code: "rate_limited", message: "Too many requests."}))
	case Hang:
		await[struct{}](a, nil, r.Context().Done())
	case CutBody:
		ru.writeCut(w, r, a.handle(c, v))
	case sessionExpired:
		intercept(w, http.StatusBadRequest, "application/json", sessionExpiredBody)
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
	if body.flaw == "" || !a.rules.validatesFirst {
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

// validate applies the dialect's rules for the body, then the user's.
func (a *API) validate(c *call) *problem {
	invalid := a.rules.invalid
	if c.body.flaw != "" {
		invalid.message, invalid.field = c.body.flaw, "body"
		return &invalid
	}

	a.mu.Lock()
	check := a.check
	a.mu.Unlock()
	if check == nil {
		return nil
	}
	refusal := check(c.r, bytes.Clone(c.body.head))
	if refusal == nil {
		return nil
	}
	status := cmp.Or(refusal.Status, invalid.status)
	if status < 400 || status > 599 {
		panic(fmt.Sprintf("oncehttptest: Refusal.Status is %d, want 400 to 599", status))
	}
	return &problem{
		status:  status,
		code:    cmp.Or(refusal.Code, invalid.code),
		message: cmp.Or(refusal.Message, invalid.message),
	}
}

func (a *API) commit(c *call) answer {
	if a.rules.deleteOnce && c.r.Method == http.MethodDelete && !a.markDeleted(c) {
		return a.rules.refuse(problem{status: 404, code: "not_found", message: "The resource does not exist."})
	}

	body := object{"tenant": c.tenant}
	if batch := c.body.applications; batch != nil {
		ids := a.addEffects(c, batch...)
		body["id"], body["ids"], body["created"], body["skipped"] = ids[0], ids, len(ids), 0
	} else {
		body["id"] = a.addEffects(c, c.body.content)[0]
	}
	if c.r.Method == http.MethodPost {
		return jsonAnswer(http.StatusCreated, body)
	}
	return jsonAnswer(http.StatusOK, body)
}

// markDeleted reports whether the resource was still there.
func (a *API) markDeleted(c *call) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	id := scoped{c.tenant, c.r.URL.Path}
	existed := !a.deleted[id]
	a.deleted[id] = true
	return existed
}

// addEffects makes one effect of each content, and returns their IDs.
func (a *API) addEffects(c *call, contents ...content) []string {
	a.mu.Lock()
	defer a.mu.Unlock()
	ids := make([]string, len(contents))
	for i, body := range contents {
		ids[i] = "res_" + strconv.Itoa(len(a.effects)+1)
		a.effects = append(a.effects, Effect{
			ID:     ids[i],
			Tenant: c.tenant,
			Method: c.r.Method,
			Path:   c.r.URL.Path,
			Key:    c.r.Header.Get(keyHeader),
			Body:   body.head,
			Size:   body.size,
			SHA256: body.sum,
		})
		a.index.entries = append(a.index.entries, entry{a.now(), c.r.Header.Get("Content-Type"), c.body.form})
	}
	return ids
}
