package oncehttp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/payload"
	"github.com/oncehttp/oncehttp/internal/route"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/secret"
	"github.com/oncehttp/oncehttp/internal/spool"
)

// A call is one RoundTrip, as it stands before its body is read.
type call struct {
	t       *Transport
	ctx     context.Context
	req     *http.Request // the caller's, which is never changed
	info    Call          // as the hooks first hear of it
	origin  string
	policy  RetryPolicy
	started time.Time
	began   time.Time // when the caller made its call, before any redirect; the policy runs from then

	// from is the call whose redirect led here, or nil.
	from *hop
	// resumed is the operation from which Resume or Reconcile rebuilt req, or nil.
	resumed *ledger.Entry

	// secrets are what to keep out of the journal, the log and errors. They are the one
	// thing here that grows: the body, the base transport and a lookup can each add some.
	secrets *secret.Found
}

var errOwnBase = errors.New("the Transport is its own base: give NewTransport the original http.DefaultTransport")

func (t *Transport) newCall(req *http.Request, resumed *ledger.Entry) (call, error) {
	if err := attempt.Check(req); err != nil {
		return call{}, refuseRequest(req, err)
	}
	if t.sender.Transport() == http.RoundTripper(t) {
		return call{}, refuseRequest(req, errOwnBase)
	}
	policy, err := t.policyFor(req.Context())
	if err != nil {
		return call{}, refuseRequest(req, err)
	}

	origin, url := identity.URL(req.URL)
	name := namingOf(req.Context()).name
	if resumed != nil {
		name = resumed.Name
	}
	now := time.Now()
	began := now
	from := hopOf(req.Response)
	if from != nil {
		began = from.began
	}
	return call{
		t:       t,
		ctx:     req.Context(),
		req:     req,
		info:    Call{Method: cmp.Or(req.Method, http.MethodGet), URL: url, Profile: t.cfg.Profile.Name, Name: name},
		origin:  origin,
		policy:  policy,
		started: now,
		began:   began,
		from:    from,
		resumed: resumed,
		secrets: new(t.secrets.Inspect(req)),
	}, nil
}

// refuseRequest closes the body of a request that cannot be made, and words the error.
func refuseRequest(req *http.Request, cause error) error {
	closeBody(req)
	return &rewordedError{"oncehttp: " + cause.Error() + "; nothing was sent", errors.Join(ErrNotSent, cause)}
}

func closeBody(req *http.Request) {
	if req.Body != nil {
		_ = req.Body.Close()
	}
}

// giveUp returns the time after which the call starts no retry.
func (c *call) giveUp() time.Time { return c.began.Add(c.policy.MaxElapsed) }

// deadline returns giveUp, or the end of the context if that comes first.
func (c *call) deadline() time.Time {
	if deadline, ok := c.ctx.Deadline(); ok && deadline.Before(c.giveUp()) {
		return deadline
	}
	return c.giveUp()
}

// attemptTimeout returns how long an attempt or a lookup that starts now may stall. Near
// MaxElapsed it shrinks, but not so far that the attempt is doomed.
func (c *call) attemptTimeout() time.Duration {
	left := max(time.Until(c.giveUp()), c.policy.MaxElapsed/10)
	return min(c.policy.AttemptTimeout, left)
}

// A request is a call whose body has been read, so that its route is known.
type request struct {
	call
	body    spool.Body
	payload payload.Body
	route   route.Route
	role    rules.Role
	scope   string
}

// read makes the call's body repeatable, and decides how the call is protected. Even with
// an error it returns a request, which the caller must end.
func (c call) read() (*request, error) {
	r := &request{call: c, role: c.roleBeforeReading()}
	limits := c.t.cfg.Limits
	body, err := spool.Read(c.req, spool.Limits{Memory: limits.RequestInMemory, Max: limits.RequestMax, Dir: limits.TempDir})
	if errors.Is(err, spool.ErrTooLarge) {
		detail := fmt.Sprintf("it is above Limits.RequestMax, %d bytes, so nothing was sent", limits.RequestMax)
		return r, r.subjectOf(nil, nil).fail(ErrBodyTooLarge, nil, detail)
	}
	if err != nil {
		return r, r.subjectOf(nil, nil).unsent(err)
	}

	r.body = body
	r.payload = payload.Of(c.req.Header, body)
	r.route, err = route.Of(&c.t.cfg.Profile, c.req, r.payload)
	r.role = c.roleOn(r.route)
	callerBeginsOperation := r.role == rules.Operation && !c.continuesOperation() && c.resumed == nil
	if err != nil && callerBeginsOperation {
		return r, r.subjectOf(nil, nil).fail(ErrInvalidKey, err, "nothing was sent")
	}
	r.scope = c.scopeOf(callerBeginsOperation)
	return r, nil
}

// roleBeforeReading is the role of a call whose body could not be read.
func (c *call) roleBeforeReading() rules.Role {
	switch {
	case c.followsWrite():
		return rules.FollowUp
	case route.ReadsByMethod(c.info.Method):
		return rules.Read
	}
	return rules.Operation
}

// roleOn returns the call's role. That is its route's, unless the way that the call came
// about says otherwise.
func (c *call) roleOn(r route.Route) rules.Role {
	switch {
	case c.continuesOperation() || c.resumed != nil:
		// An operation is never sent past the journal, whatever its route has become.
		return rules.Operation
	case c.followsWrite():
		return rules.FollowUp
	case r.Role.Writes() && namingOf(c.ctx).keyless:
		return rules.KeylessWrite
	}
	return r.Role
}

// continuesOperation reports whether this is the next hop of an operation, after a 307 or 308.
func (c *call) continuesOperation() bool {
	return c.from != nil && c.from.write != nil && c.from.info.Method == c.info.Method
}

// followsWrite reports whether this is a GET to which a write was redirected.
func (c *call) followsWrite() bool {
	return c.from != nil && c.from.leadsWrite() && c.info.Method == http.MethodGet
}

// scopeOf returns the account that the call acts for, or "".
func (c *call) scopeOf(beginsOperation bool) string {
	// Unless the call begins an operation, the scope only chooses whose turn it takes.
	switch {
	case c.t.cfg.Scope == nil:
		return ""
	case beginsOperation:
		return c.t.cfg.Scope(c.req)
	case c.t.pacer == nil:
		return ""
	case c.resumed != nil && c.resumed.Scope != "":
		return c.resumed.Scope
	}
	return c.t.tryScope(c.req)
}

// tryScope returns a request's scope, or "" if Config.Scope cannot tell.
//
// Config.Scope may have been written for a caller's writes alone, and may panic on a read or
// a resumed request, whose context lacks the value that it expects.
func (t *Transport) tryScope(req *http.Request) (scope string) {
	defer func() {
		if recover() != nil {
			scope = ""
		}
	}()
	return t.cfg.Scope(req)
}

// warnIfNameIsIgnored says so when a named write is not journaled, since its caller may be
// counting on the name to stop a repeat.
func (r *request) warnIfNameIsIgnored() {
	if r.info.Name == "" {
		return
	}
	method := slog.String("method", r.info.Method)
	path := slog.String("path", identity.Path(r.req.URL))
	switch r.role {
	case rules.IdempotentWrite:
		r.t.warnOnce(r.ctx, fmt.Sprintf(warnNamedIdempotent, r.info.Method), method, path, routeToAdd(r.req))
	case rules.GuessedSignIn:
		r.t.warnOnce(r.ctx, warnGuessedSignIn, method, path, routeToAdd(r.req))
	}
}

func routeToAdd(req *http.Request) slog.Attr {
	const text = "profile.Route{Methods: []string{%q}, Path: %q, Protection: profile.Unprotected}"
	return slog.String("route", fmt.Sprintf(text, req.Method, identity.Path(req.URL)))
}
