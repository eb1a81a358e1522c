package oncehttp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/payload"
	"github.com/oncehttp/oncehttp/internal/route"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/secret"
	"github.com/oncehttp/oncehttp/internal/spool"
	"github.com/oncehttp/oncehttp/internal/stored"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store"
)

// A call is what is known about one RoundTrip. This file works that out from the request,
// and reply.go reports it. Other packages get plain values from it, or one method.
type call struct {
	Call
	ctx     context.Context
	req     *http.Request // the caller's, never changed
	origin  string
	started time.Time
	from    *call // the call whose redirect led here
	hooks   hooks
	body    spool.Body
	secrets secret.Found

	route      route.Route
	reads      bool // it promises to change nothing
	idempotent bool // safe to repeat with no key
	journaled  bool
	ruled      bool // the journal was read
	write      ledger.Write
	keeps      stored.Policy
	keepsUpTo  int64

	sent       *http.Request // the last attempt's
	answered   http.Request  // the response's, which leads back here
	tried      Attempt
	result     Result
	baseSigns  bool  // the base transport added credentials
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

// followsWrite reports whether this is a GET to which a write was redirected.
func (c *call) followsWrite() bool {
	return c.from != nil && c.Method == http.MethodGet && (!c.from.reads && !c.from.route.SignsIn || c.from.followsWrite())
}

func (t *Transport) newCall(req *http.Request) (*call, error) {
	err := attempt.Check(req)
	if err == nil && t.sender.Transport() == http.RoundTripper(t) {
		err = errors.New("the Transport is its own base: give NewTransport the original http.DefaultTransport")
	}
	if err != nil {
		if req.Body != nil {
			_ = req.Body.Close()
		}
		return nil, &rewordedError{"oncehttp: " + err.Error() + "; nothing was sent", errors.Join(ErrNotSent, err)}
	}
	origin, url := identity.URL(req.URL)
	return &call{
		Call: Call{Method: cmp.Or(req.Method, http.MethodGet), URL: url, Profile: t.cfg.Profile.Name, Name: namingOf(req.Context()).name},
		ctx:  req.Context(), req: req, origin: origin, started: time.Now(), from: callOf(req.Response),
		hooks: t.cfg.Hooks, reads: readsByMethod(req.Method), secrets: t.secrets.Inspect(req),
	}, nil
}

func readsByMethod(method string) bool {
	switch method {
	case "", http.MethodGet, http.MethodHead, http.MethodOptions, http.MethodTrace, "QUERY":
		return true
	}
	return false
}

// prepare reads the body and decides how the call is protected.
func (t *Transport) prepare(c *call) (err error) {
	limits := &t.cfg.Limits
	c.body, err = spool.Read(c.req, spool.Limits{Memory: limits.RequestInMemory, Max: limits.RequestMax, Dir: limits.TempDir})
	if errors.Is(err, spool.ErrTooLarge) {
		return c.fail(ErrBodyTooLarge, nil, fmt.Sprintf("it is above Limits.RequestMax, %d bytes, so nothing was sent", limits.RequestMax))
	} else if err != nil {
		return c.unsent(err)
	}

	body := payload.Of(c.req.Header, c.body)
	c.route, err = route.Of(&t.cfg.Profile, c.req, body)
	switch protection := c.route.Protection; {
	case c.from != nil && c.from.journaled && c.from.Method == c.Method:
		c.continueWrite()
	case c.from == nil && namingOf(c.ctx).resumed != nil: // whatever its route has become
		c.reads = false
		return t.identify(c, body)
	case protection == profile.Idempotent || protection == profile.Read || c.followsWrite():
		c.idempotent, c.reads = true, c.reads || protection == profile.Read
	case c.route.SignsIn || namingOf(c.ctx).keyless:
		c.reads = false
	case err != nil:
		return c.fail(ErrInvalidKey, err, "nothing was sent")
	default:
		c.reads = false
		return t.identify(c, body)
	}
	return nil
}

// continueWrite makes this hop of a 307 or 308 part of the operation that was
// redirected. Its key stays within the origin that it was made for.
func (c *call) continueWrite() {
	c.write, c.journaled, c.reads, c.Name, c.result.Attempts = c.from.write, true, false, c.from.Name, c.from.result.Attempts
	terms := c.route.Terms()
	if !terms.Keyed && c.write.Keyed {
		terms.Keyed, c.route.KeyField = true, c.from.route.KeyField
	}
	if c.origin != c.write.Intent.Origin {
		terms.Keyed, terms.Window = false, 0
	}
	c.write.Terms, c.write.Known, c.write.CanLookUp = terms, true, false
}

// identify works out which operation the call belongs to.
func (t *Transport) identify(c *call, body payload.Body) (err error) {
	w, in, keys := &c.write, &c.write.Intent, t.cfg.Keys.strategy()
	w.Terms, w.CanLookUp = c.route.Terms(), t.cfg.Lookup != nil
	w.Reach = attempt.Reach(c.body, t.cfg.Retry.AttemptTimeout)
	in.Origin, in.Action, in.KeyField, in.Source, in.Ignore = c.origin, c.route.Action, c.route.KeyField, keys.source, keys.ignore
	if e := namingOf(c.ctx).resumed; e != nil {
		in.ID, in.Name, in.Exact, in.Fingerprint, in.Selectors = e.ID, e.Name, e.Exact, e.Fingerprint, e.Selectors
		if e.Caller != (store.ID{}) {
			in.Caller = t.ledger.Caller(c.secrets.Caller)
		}
		w.Known, w.Resumed, w.Bodiless, c.journaled = true, true, !e.Message.Whole, true
		c.secrets.Guard(e.Message.Body)
		return nil
	}
	if t.cfg.Scope != nil {
		in.Scope = t.cfg.Scope(c.req)
	}
	if in.Scope == "" {
		in.Caller = t.ledger.Caller(c.secrets.Caller)
	}
	var slot payload.Slot
	if in.KeyField != "" {
		if slot, err = body.Slot(in.KeyField); err != nil {
			return c.fail(ErrInvalidKey, fmt.Errorf("the key cannot be placed in the field %q: %w", in.KeyField, err), "nothing was sent")
		}
	}
	in.Name, in.GivenKey, err = t.cfg.nameOrKey(c, slot.Value)
	if c.Name, c.Key = in.Name, in.GivenKey; err != nil {
		return c.fail(ErrInvalidKey, err, "nothing was sent")
	}
	if w.Stable = in.Name != "" || in.Source == identity.FromContent; in.GivenKey != "" {
		w.Keyed, w.Stable = true, keys.callers
		if date, _, _ := identity.Header(c.req.Header, t.cfg.Profile.FirstSentHeader); date != "" {
			w.FirstSent, _ = http.ParseTime(date) // one that cannot be read is replaced
		}
	}

	w.Describer, c.keeps, c.keepsUpTo = c, t.cfg.Journal.keeps, t.cfg.Limits.RequestInMemory
	in.Selectors, in.Content = identity.Selectors(c.req.Header, t.secrets), identity.BodyOf(c.body)
	in.Content.Method, in.Content.Path, in.Content.Query, in.Content.ContentType = c.Method, identity.Path(c.req.URL), c.secrets.DataQuery, body.Type
	if err := in.Identify(); err != nil {
		return c.unsent(err)
	}
	c.journaled = true
	return nil
}

// Storable returns what the journal may keep of c's request.
func (c *call) Storable() ledger.Request {
	r := ledger.Request{
		Scope: c.write.Intent.Scope, Method: c.Method, URL: c.URL, Query: c.secrets.PublicQuery,
		SecretParams: c.secrets.Params, SecretHeaders: c.secrets.HasHeader,
		Message: c.keeps.Request(&c.secrets, c.req.Header, c.body, c.keepsUpTo),
	}
	if r.Scope != "" && c.secrets.In([]byte(r.Scope)) {
		r.Scope = ""
	}
	if c.req.Host != c.req.URL.Host {
		r.Host = c.req.Host
	}
	return r
}

// plan returns what the call's attempts send. The error says why it must not be sent.
func (c *call) plan(r *ledger.Ruling) (p attempt.Plan, err error) {
	keyless := namingOf(c.ctx).keyless
	p = attempt.Plan{
		Request: *c.req.WithContext(c.ctx), Body: c.body, Origin: c.origin, Profile: c.route.Profile,
		DropKey:    c.route.KeyField == "" && (c.journaled || c.from != nil || keyless),
		Idempotent: c.idempotent, Repeatable: c.idempotent || r.Course.Window.Length > 0,
		// An operation that its retry must find by content stays pending until then.
		NeedsWhole: c.idempotent || c.journaled && r.Entry.Tag != store.ID{},
	}
	if p.Request.RequestURI, p.Request.Body, p.Request.GetBody = "", nil, nil; !c.journaled {
		return p, nil
	}
	if first := r.Entry; r.Action == rules.Resend { // the two mean the same, but some servers compare bytes
		if c.from == nil && first.Query != c.secrets.PublicQuery {
			p.SetQuery(strings.Trim(first.Query+"&"+c.secrets.SecretQuery, "&"))
		}
		if first.Message.Whole {
			p.SetBody(first.Message.Body, first.Message.HTTPHeader())
		}
	}
	if c.write.Keyed {
		err = p.SetKey(c.Key, c.route.KeyField, r.Course.Window.Opened)
	}
	if err = cmp.Or(err, p.CheckSignature(c.req, c.body)); err != nil && r.Course.State != Pending {
		err = c.fail(ErrInvalidKey, err, "nothing was sent")
	}
	return p, err
}
