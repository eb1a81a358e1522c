package oncehttp

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/spool"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store"
)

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
		hooks: t.cfg.Hooks, secrets: t.secrets.Inspect(req),
	}, nil
}

// prepare reads the body and decides how the call is protected.
func (t *Transport) prepare(c *call) (err error) {
	limits, p := &t.cfg.Limits, &t.cfg.Profile
	c.body, err = spool.Read(c.req, spool.Limits{Memory: limits.RequestInMemory, Max: limits.RequestMax, Dir: limits.TempDir})
	if errors.Is(err, spool.ErrTooLarge) {
		return c.fail(ErrBodyTooLarge, nil, fmt.Sprintf("it is above Limits.RequestMax, %d bytes, so nothing was sent", limits.RequestMax))
	} else if err != nil {
		return c.unsent(err)
	}

	protection, window := p.Route(c.Method, identity.Path(c.req.URL))
	terms := ledger.Terms{Profile: p.Name, KeyHeader: p.Header, ErrorsFreeKey: p.ErrorsFreeKey}
	terms.Keyed = protection == profile.Protected || protection == profile.Advisory
	if protection == profile.Protected {
		terms.Window = window
	}
	switch {
	case c.from != nil && c.from.journaled && c.from.Method == c.Method:
		c.continueWrite(terms)
	case protection == profile.Idempotent || c.followsWrite():
		c.idempotent = true
	case !namingOf(c.ctx).keyless:
		return t.identify(c, terms)
	}
	return nil
}

// continueWrite makes this hop of a 307 or 308 part of the operation that was
// redirected. Its key stays within the origin that it was made for.
func (c *call) continueWrite(terms ledger.Terms) {
	c.write, c.journaled, c.Name, c.result.Attempts = c.from.write, true, c.from.Name, c.from.result.Attempts
	terms.Keyed = terms.Keyed || c.write.Keyed
	if c.origin != c.write.Intent.Origin {
		terms.Keyed, terms.Window = false, 0
	}
	c.write.Terms, c.write.Known = terms, true
}

// identify works out which operation the call belongs to.
func (t *Transport) identify(c *call, terms ledger.Terms) (err error) {
	w, in, keys := &c.write, &c.write.Intent, t.cfg.Keys.strategy()
	w.Terms, in.Origin, in.Source, in.Ignore = terms, c.origin, keys.source, keys.ignore
	if e := namingOf(c.ctx).resumed; e != nil {
		in.ID, in.Name, in.Exact, in.Fingerprint = e.ID, e.Name, e.Exact, e.Fingerprint
		if e.Caller != (store.ID{}) {
			in.Caller = t.ledger.Caller(c.secrets.Caller)
		}
		w.Known, w.Resumed, c.journaled = true, true, true
		return nil
	}
	if t.cfg.Scope != nil {
		in.Scope = t.cfg.Scope(c.req)
	}
	if in.Scope == "" {
		in.Caller = t.ledger.Caller(c.secrets.Caller)
	}
	in.Name, in.GivenKey, err = t.cfg.nameOrKey(c.ctx, c.req, c.body)
	if c.Name, c.Key = in.Name, in.GivenKey; err != nil {
		return c.fail(ErrInvalidKey, err, "nothing was sent")
	}

	in.Content = identity.BodyOf(c.body)
	in.Content.Method, in.Content.Path, in.Content.Query = c.Method, identity.Path(c.req.URL), c.secrets.DataQuery
	in.Content.ContentType, _, _ = identity.Header(c.req.Header, "Content-Type") // with two, the bytes decide
	if err := in.Identify(); err != nil {
		return c.unsent(err)
	}
	w.Keyed, w.Request, c.journaled = w.Keyed || in.GivenKey != "", t.storableRequest(c), true
	return nil
}

// storableRequest returns what the journal may keep of c's request.
func (t *Transport) storableRequest(c *call) ledger.Request {
	body, inMemory := c.body.Bytes()
	r := ledger.Request{
		Scope: c.write.Intent.Scope, Method: c.Method, URL: c.URL, Query: c.secrets.PublicQuery,
		SecretParams: c.secrets.Params, SecretHeaders: c.secrets.HasHeader,
		Message: t.cfg.Journal.storable(&c.secrets, c.req.Header, body, inMemory),
	}
	if r.Scope != "" && c.secrets.In([]byte(r.Scope)) {
		r.Scope = ""
	}
	if c.req.Host != c.req.URL.Host {
		r.Host = c.req.Host
	}
	return r
}

// outgoing returns the request to send, without its body, and the plan that has
// the rest.
func (t *Transport) outgoing(c *call, r *ledger.Ruling) (req http.Request, plan attempt.Plan, err error) {
	req = *c.req.WithContext(c.ctx)
	req.RequestURI, req.Body, req.GetBody = "", nil, nil
	if r.Action == rules.Resend {
		c.restore(&req, r.Entry)
	}
	plan = attempt.Plan{
		Origin: c.origin, Body: c.body, Profile: &t.cfg.Profile,
		DropKey:    !c.idempotent || c.from != nil || namingOf(c.ctx).keyless,
		Idempotent: c.idempotent, Repeatable: c.idempotent || r.Course.Window.Length > 0,
		// An operation that its retry must find by content stays pending until then.
		NeedsWhole: c.idempotent || r.Entry != nil && r.Entry.Tag != store.ID{},
	}
	if c.write.Keyed {
		if plan.Key[0], err = plan.Profile.HeaderValue(c.Key); err != nil {
			err = c.fail(ErrInvalidKey, err, "nothing was sent")
		}
	}
	return req, plan, err
}

// restore gives req the body and query of the operation's first request: they mean
// the same, but some servers compare bytes.
func (c *call) restore(req *http.Request, first *ledger.Entry) {
	if c.from == nil && first.Query != c.secrets.PublicQuery {
		req.URL = new(*req.URL)
		req.URL.RawQuery = strings.Trim(first.Query+"&"+c.secrets.SecretQuery, "&")
	}
	if first.Message.Whole {
		c.body.Close()
		c.body, req.Header = spool.Of(first.Message.Body), attempt.Relabel(req.Header, headerOf(first.Message))
	}
}

func headerOf(m ledger.Message) http.Header {
	h := make(http.Header, len(m.Header)/2)
	for pair := range slices.Chunk(m.Header, 2) {
		if have, ok := h[pair[0]]; ok {
			h[pair[0]] = append(have, pair[1])
		} else {
			h[pair[0]] = pair[1:]
		}
	}
	return h
}
