package oncehttp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/internal/secret"
	"github.com/oncehttp/oncehttp/internal/spool"
	"github.com/oncehttp/oncehttp/profile"
)

// A call is one RoundTrip.
type call struct {
	t       *Transport
	ctx     context.Context
	req     *http.Request // the caller's, never changed
	method  string
	origin  string
	started time.Time
	from    *call // the call whose redirect led here

	body    spool.Body
	secrets secret.Found

	idempotent bool          // safe to repeat with no key
	keyed      bool          // the key goes on the wire
	window     time.Duration // zero: the server does not promise to honour a key here
	intent     *intent       // nil: the journal has no part in this call

	sent       *http.Request // the last attempt's
	result     Result
	journalErr error // the outcome could not be recorded
}

type callKey struct{}

// callOf returns the call that produced resp, or nil.
func callOf(resp *http.Response) *call {
	if resp == nil || resp.Request == nil {
		return nil
	}
	c, _ := resp.Request.Context().Value(callKey{}).(*call)
	return c
}

func (t *Transport) newCall(req *http.Request) (*call, error) {
	err := checkRequest(req)
	if err == nil && t.base == nil && http.DefaultTransport == http.RoundTripper(t) {
		err = errors.New("the Transport is its own base: give NewTransport the original http.DefaultTransport")
	}
	if err != nil {
		if req.Body != nil {
			_ = req.Body.Close()
		}
		return nil, &rewordedError{"oncehttp: " + err.Error() + "; nothing was sent", errors.Join(ErrNotSent, err)}
	}
	c := &call{
		t:       t,
		ctx:     req.Context(),
		req:     req,
		method:  cmp.Or(req.Method, http.MethodGet),
		origin:  originOf(req.URL),
		started: time.Now(),
		from:    callOf(req.Response),
		secrets: t.secrets.Inspect(req),
	}
	return c, nil
}

// prepare reads the body and decides how the call is protected.
func (c *call) prepare() (err error) {
	limits := c.t.cfg.Limits
	c.body, err = spool.Read(c.req, spool.Limits{Memory: limits.RequestInMemory, Max: limits.RequestMax, Dir: limits.TempDir})
	if errors.Is(err, spool.ErrTooLarge) {
		return c.fail(ErrBodyTooLarge, nil, fmt.Sprintf("it is above Limits.RequestMax, %d bytes, so nothing was sent", limits.RequestMax))
	} else if err != nil {
		return c.unsent(err)
	}

	protection, window := c.t.cfg.Profile.Route(c.method, pathOf(c.req.URL))
	c.keyed = protection == profile.Protected || protection == profile.Advisory
	if protection == profile.Protected {
		c.window = window
	}
	switch {
	case c.from != nil && c.from.intent != nil && c.from.method == c.method:
		c.continueWrite(c.from.intent)
	case protection == profile.Idempotent || c.followsWrite():
		c.idempotent, c.keyed = true, false
	case c.naming().keyless:
		c.keyed, c.window = false, 0
	default:
		return c.identify()
	}
	return nil
}

// continueWrite makes this hop of a 307 or 308 part of the operation that was
// redirected. Its key stays within the origin that it was made for.
func (c *call) continueWrite(in *intent) {
	c.intent, c.result.Attempts = in, c.from.result.Attempts
	c.keyed = c.keyed || in.first.keyed
	if c.origin != in.first.origin {
		c.keyed, c.window = false, 0
	}
}

// followsWrite reports whether this is a GET to which a write was redirected.
func (c *call) followsWrite() bool {
	return c.from != nil && c.method == http.MethodGet && (!c.from.reads() || c.from.followsWrite())
}

func (c *call) naming() naming {
	n, _ := c.ctx.Value(namingKey{}).(naming)
	return n
}

// name returns the operation's name, as far as it is known.
func (c *call) name() string {
	if c.intent != nil {
		return c.intent.name
	}
	return c.naming().name
}

// report returns the Result that the caller wants: the write's, after a redirect.
func (c *call) report() Result {
	if c.followsWrite() {
		return c.from.report()
	}
	return c.ownResult()
}

func (c *call) ownResult() Result {
	r := c.result
	if c.intent != nil {
		r.ID = formatID(c.intent.id)
	}
	return r
}

// fail returns an error of the given kind about the call's operation.
func (c *call) fail(kind, cause error, detail string) error {
	r := c.report()
	return &OperationError{Kind: kind, ID: r.ID, Name: c.name(), Key: r.Key, Err: c.scrub(cause), detail: detail}
}

// unsent returns the plain error of a call that stopped before its first attempt.
func (c *call) unsent(cause error) error {
	return c.scrub(&rewordedError{"oncehttp: " + cause.Error() + "; nothing was sent", cause})
}

// scrub keeps the request's secrets out of an error that others wrote.
func (c *call) scrub(err error) error {
	if err == nil {
		return nil
	}
	if text := c.secrets.Scrub(err.Error()); text != err.Error() {
		return &rewordedError{text, err}
	}
	return err
}

// end hands the call's outcome to the hooks and the caller.
func (c *call) end(resp *http.Response, err error) (*http.Response, error) {
	lostRedirect := err != nil && c.followsWrite()
	if lostRedirect && !c.report().Done {
		err = c.fail(ErrInDoubt, err, "the write was redirected and may have taken effect; "+adviceResolve)
	}
	c.result.InDoubt = c.result.InDoubt || errors.Is(err, ErrInDoubt)
	if resp == nil || !isLive(resp.Body) {
		c.body.Close() // else the upload may still be running, and the response closes it
	}
	c.tellOutcome(resp, err)
	if lostRedirect && c.report().Done {
		resp, err = unfollowed(err), nil
	}
	if resp != nil {
		resp.Request = cmp.Or(c.sent, c.req).WithContext(context.WithValue(c.ctx, callKey{}, c))
	}
	return resp, err
}

// reads reports whether the call's method promises to change nothing.
func (c *call) reads() bool {
	switch c.method {
	case http.MethodGet, http.MethodHead, http.MethodOptions, http.MethodTrace, "QUERY":
		return c.idempotent
	}
	return false
}
