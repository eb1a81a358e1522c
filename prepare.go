package oncehttp

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/payload"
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
		hooks: t.hooks, profile: &t.cfg.Profile, reads: readsByMethod(req.Method), secrets: t.secrets.Inspect(req),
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

	body := payload.Body{}
	body.Data, _ = c.body.Bytes()
	body.Type, _, _ = identity.Header(c.req.Header, "Content-Type") // with two, the bytes decide
	protection, terms, err := c.route(body)
	switch {
	case c.from != nil && c.from.journaled && c.from.Method == c.Method:
		c.reads = false
		c.continueWrite(terms)
	case protection == profile.Idempotent || protection == profile.Read || c.followsWrite():
		c.idempotent, c.reads = true, c.reads || protection == profile.Read
		return nil
	case c.signsIn || namingOf(c.ctx).keyless:
		c.reads = false
		return nil
	default:
		c.reads, c.write.Terms = false, terms
	}
	if err == nil && c.write.Keyed && c.keyField != "" && !c.bodiless() {
		c.slot, err = c.findSlot(body)
	}
	switch {
	case err != nil:
		return c.fail(ErrInvalidKey, err, "nothing was sent")
	case c.journaled:
		return nil
	}
	return t.identify(c, body.Type)
}

// continueWrite makes this hop of a 307 or 308 part of the operation that was
// redirected. Its key stays within the origin that it was made for.
func (c *call) continueWrite(terms ledger.Terms) {
	c.write, c.journaled, c.Name, c.result.Attempts = c.from.write, true, c.from.Name, c.from.result.Attempts
	if !terms.Keyed && c.write.Keyed {
		terms.Keyed, c.keyField = true, c.from.keyField
	}
	if c.origin != c.write.Intent.Origin {
		terms.Keyed, terms.Window = false, 0
	}
	c.write.Terms, c.write.Known, c.write.CanLookUp = terms, true, false
}

// identify works out which operation the call belongs to.
func (t *Transport) identify(c *call, contentType string) (err error) {
	w, in, keys := &c.write, &c.write.Intent, t.cfg.Keys.strategy()
	w.CanLookUp, in.Origin, in.Source, in.Ignore, in.KeyField = t.cfg.Lookup != nil, c.origin, keys.source, keys.ignore, c.keyField
	if e := namingOf(c.ctx).resumed; e != nil {
		in.ID, in.Name, in.Exact, in.Fingerprint, in.Selectors = e.ID, e.Name, e.Exact, e.Fingerprint, e.Selectors
		if e.Caller != (store.ID{}) {
			in.Caller = t.ledger.Caller(c.secrets.Caller)
		}
		w.Known, w.Resumed, w.Bodiless, c.journaled = true, true, c.bodiless(), true
		c.secrets.Guard(e.Message.Body)
		return nil
	}
	if t.cfg.Scope != nil {
		in.Scope = t.cfg.Scope(c.req)
	}
	if in.Scope == "" {
		in.Caller = t.ledger.Caller(c.secrets.Caller)
	}
	in.Name, in.GivenKey, err = t.cfg.nameOrKey(c)
	if c.Name, c.Key = in.Name, in.GivenKey; err != nil {
		return c.fail(ErrInvalidKey, err, "nothing was sent")
	}

	in.Content = identity.BodyOf(c.body)
	in.Content.Method, in.Content.Path, in.Content.Query = c.Method, identity.Path(c.req.URL), c.secrets.DataQuery
	in.Content.ContentType = contentType
	if err := in.Identify(); err != nil {
		return c.unsent(err)
	}
	w.Request = t.cfg.Journal.storableRequest(c, t.cfg.Limits.RequestInMemory)
	in.Selectors = identity.Selectors(w.Request.Message.Header)
	if w.Stable = in.Name != "" || in.Source == identity.FromContent; in.GivenKey != "" {
		w.Keyed, w.Stable = true, keys.callers
		if date, _, _ := identity.Header(c.req.Header, c.profile.FirstSentHeader); date != "" {
			w.FirstSent, _ = http.ParseTime(date) // one that cannot be read is replaced
		}
	}
	c.journaled = true
	return nil
}
