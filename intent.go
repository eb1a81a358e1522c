package oncehttp

import (
	"errors"

	"github.com/oncehttp/oncehttp/internal/fingerprint"
	"github.com/oncehttp/oncehttp/store"
)

// An intent is a write in the journal's terms: which operation, with what content,
// for whom. The hops of a redirect share one.
type intent struct {
	first *call // the call that the caller made
	keys  *keyStrategy

	id  store.ID // zero until claimed, for an unnamed request under Random
	tag store.ID // for that same case: shared by all with this content

	name, givenKey, scope string
	caller                store.ID // a keyed hash of the credentials; zero with a scope
	resumed               bool     // only a pending operation that nobody is sending will do

	exact       fingerprint.Sum // of the bytes, which is quick
	fingerprint fingerprint.Sum // of what they mean; zero until needed
}

// identify works out which operation the call belongs to.
func (c *call) identify() error {
	cfg := &c.t.cfg
	in := &intent{first: c, keys: cfg.Keys.strategy()}
	if e, ok := c.ctx.Value(resumeKey{}).(*entry); ok {
		c.intent = in.resume(e)
		return nil
	}
	if cfg.Scope != nil {
		in.scope = cfg.Scope(c.req)
	}
	if in.scope == "" {
		in.caller = cfg.Journal.callerOf(c)
	}
	if err := in.readNameOrKey(); err != nil {
		return c.fail(ErrInvalidKey, err, "nothing was sent")
	}
	c.intent, c.keyed = in, c.keyed || in.givenKey != ""

	var err error
	if in.exact, err = fingerprint.Exact(c.content()); err != nil {
		return c.unsent(err)
	}
	switch {
	case in.name != "":
		in.id = digest("named", c.origin, in.scope, c.method, pathOf(c.req.URL), in.name)
	case in.givenKey != "":
		in.id = in.idOfKey(in.givenKey)
	case in.keys.source == fromContent:
		err = in.takeFingerprint()
		in.id = digest("content", c.origin, in.scope, string(in.fingerprint[:]))
	default:
		err = in.takeFingerprint()
		in.tag = digest("tag", c.origin, in.scope, string(in.fingerprint[:]))
	}
	return err
}

// idOfKey also serves for random keys, so a caller who puts the key from an error
// on a request reaches the same operation.
func (in *intent) idOfKey(key string) store.ID {
	return digest("keyed", in.first.origin, in.scope, key)
}

func (in *intent) readNameOrKey() (err error) {
	c, cfg := in.first, &in.first.t.cfg
	if n, named := c.ctx.Value(namingKey{}).(naming); named {
		if in.name = n.name; in.name == "" {
			return errors.New("the name given to WithOperation is empty")
		}
		return nil
	}
	if in.keys.name != nil {
		if in.name, err = in.keys.name(c); err != nil || in.name != "" {
			return err
		}
	}
	value, given, err := soleValue(c.req.Header, cfg.Profile.Header)
	if given && !cfg.ReplaceKeys {
		if err == nil {
			in.givenKey = cfg.Profile.ParseKey(value)
			c.result.Key = in.givenKey
			_, err = cfg.Profile.HeaderValue(in.givenKey)
		}
		return err
	}
	if in.keys.source != fromName {
		return nil
	}
	advice := "use WithOperation"
	if in.keys.where != "" {
		advice += ", or supply " + in.keys.where
	}
	return errors.New("the request has no name to derive a key from: " + advice)
}

func (c *call) content() fingerprint.Request {
	r := fingerprint.Request{Method: c.method, Path: pathOf(c.req.URL), Query: c.secrets.DataQuery}
	r.ContentType, _, _ = soleValue(c.req.Header, "Content-Type") // with two, the bytes decide
	if data, ok := c.body.Bytes(); ok {
		r.Body = data
	} else {
		r.Open = c.body.Open
	}
	return r
}

func (in *intent) takeFingerprint() (err error) {
	if in.fingerprint != (fingerprint.Sum{}) {
		return nil
	}
	if in.fingerprint, err = fingerprint.Canonical(in.first.content(), in.keys.ignore); err != nil {
		return in.first.unsent(err)
	}
	return nil
}

// matches reports whether e records the same request.
func (in *intent) matches(e *entry) (bool, error) {
	if in.exact == e.exact {
		in.fingerprint = e.fingerprint
	}
	err := in.takeFingerprint()
	return in.fingerprint == e.fingerprint, err
}
