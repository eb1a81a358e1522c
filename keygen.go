package oncehttp

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strconv"

	"golang.org/x/net/http/httpguts"

	"github.com/oncehttp/oncehttp/internal/fingerprint"
	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/spool"
)

// A KeyStrategy chooses the key of a new operation. It comes from [Random],
// [CallerKeys], [ContentHash], [Derived] or one of the DerivedFrom functions.
//
// Under every strategy a name comes first, and an unnamed request that already
// has a key keeps it.
type KeyStrategy interface{ strategy() *keyStrategy }

// A namer finds an operation's name in a request. It returns "" if there is none.
type namer func(*http.Request, spool.Body) (string, error)

type keyStrategy struct {
	source  identity.Source
	ignore  []string
	callers bool   // a named operation takes the key on its request
	name    namer  // nil: only the context names an operation
	where   string // name looks there, in words
	err     error  // a bad argument, for NewTransport to report
}

func (s *keyStrategy) strategy() *keyStrategy { return s }

// Random gives each operation a version 4 UUID, which only the journal remembers.
//
// Two unnamed requests are two operations, however alike, unless the first failed
// and can still be resent safely: then the second is taken for its retry.
func Random() KeyStrategy { return &keyStrategy{source: identity.FromChance} }

// CallerKeys is [Random], except that a new operation, named or not, takes the key
// that is on its request. Use it if your program has keys of its own: naming its writes
// then changes none of them.
func CallerKeys() KeyStrategy { return &keyStrategy{source: identity.FromChance, callers: true} }

// ContentHash derives the key from the request's fingerprint, so two unnamed
// requests with the same content are one operation.
//
// The fingerprint leaves out ignoreFields: JSON members by dotted path, such as
// "meta.sent_at", and form fields and multipart parts by name. Changing the list
// changes the keys of requests that have those fields.
func ContentHash(ignoreFields ...string) KeyStrategy {
	s := &keyStrategy{source: identity.FromContent, ignore: slices.Clone(ignoreFields)}
	if slices.Contains(ignoreFields, "") {
		s.err = errors.New("ContentHash: a field's name is empty")
	}
	return s
}

// Derived derives the key from the name given by [WithOperation], so it is the
// same on a machine that has never seen the journal. A write with neither a name
// nor a key fails with [ErrInvalidKey].
//
// A request that was corrected after a rejection is the exception: it may have gone
// under the name's next key, which only the journal knows.
func Derived() KeyStrategy { return &keyStrategy{source: identity.FromName} }

// DerivedFromField is like [Derived], but if the context has no name it takes the
// string or number at a dotted path in the JSON body, such as "batch.id".
func DerivedFromField(path string) KeyStrategy {
	return derivedFrom(path != "", "DerivedFromField: the path is empty", "the JSON field "+strconv.Quote(path), func(_ *http.Request, body spool.Body) (string, error) {
		name, _, err := fingerprint.Field(identity.BodyOf(body), path)
		return name, err
	})
}

// DerivedFromHeader is like [Derived], but if the context has no name it takes the
// value of a header.
func DerivedFromHeader(header string) KeyStrategy {
	return derivedFrom(httpguts.ValidHeaderFieldName(header), "DerivedFromHeader: not a header's name", "the header "+header, func(req *http.Request, _ spool.Body) (string, error) {
		name, _, err := identity.Header(req.Header, header)
		return name, err
	})
}

// DerivedFromFunc is like [Derived], but if the context has no name it calls name
// with a copy of the request, whose body it may read. An empty result means that
// the request has no name.
func DerivedFromFunc(name func(*http.Request) (string, error)) KeyStrategy {
	return derivedFrom(name != nil, "DerivedFromFunc: the func is nil", "a name from DerivedFromFunc's func", func(req *http.Request, body spool.Body) (string, error) {
		r, err := body.Open()
		if err != nil {
			return "", err
		}
		defer r.Close()
		req = req.Clone(req.Context())
		req.Body, req.GetBody, req.ContentLength = r, body.Open, body.Size()
		return name(req)
	})
}

func derivedFrom(valid bool, complaint, where string, name namer) KeyStrategy {
	if !valid {
		return &keyStrategy{err: errors.New(complaint)}
	}
	return &keyStrategy{source: identity.FromName, name: name, where: where}
}

// A naming is a context that says which operation its requests are.
type naming struct {
	context.Context
	name    string
	keyless bool
	resumed *ledger.Entry
}

type namingKey struct{}

func (n *naming) Value(key any) any {
	if key == (namingKey{}) {
		return n
	}
	return n.Context.Value(key)
}

var unnamed naming

func namingOf(ctx context.Context) *naming {
	if n, ok := ctx.Value(namingKey{}).(*naming); ok {
		return n
	}
	return &unnamed
}

// WithOperation names the write made with ctx. Writes with the same origin, scope,
// method, path and name are one operation, now and after a restart. The name is
// stored and logged; it is not sent. An empty name fails with [ErrInvalidKey].
//
// A name does nothing for a request that the profile calls idempotent, as PUT and
// DELETE are by default, nor for a read or a sign-in: those are always sent. Between WithOperation and
// [WithoutKey], the one applied last counts.
func WithOperation(ctx context.Context, name string) context.Context {
	return &naming{Context: ctx, name: name}
}

// WithoutKey makes requests with ctx go with no key and past the journal. A write
// is then retried only when it provably had no effect.
func WithoutKey(ctx context.Context) context.Context {
	return &naming{Context: ctx, keyless: true}
}

// nameOrKey returns what identifies c: a name, the key that it came with, both or neither.
func (cfg *Config) nameOrKey(c *call, inBody string) (name, key string, err error) {
	s, n := cfg.Keys.strategy(), namingOf(c.ctx)
	if name = n.name; n != &unnamed && name == "" {
		return "", "", errors.New("the name given to WithOperation is empty")
	} else if name == "" && s.name != nil {
		name, err = s.name(c.req.WithContext(c.ctx), c.body)
	}
	if err != nil || name != "" && !s.callers {
		return name, "", err
	}
	key, given := inBody, inBody != ""
	if c.route.KeyField == "" {
		key, given, err = identity.Header(c.req.Header, cfg.Profile.Header)
		key = cfg.Profile.ParseKey(key)
	}
	switch {
	case given && !cfg.ReplaceKeys:
		if err == nil {
			_, err = cfg.Profile.HeaderValue(key)
		}
		return name, key, err
	case s.source != identity.FromName:
		return name, "", nil
	}
	advice := "use WithOperation"
	if s.where != "" {
		advice += ", or supply " + s.where
	}
	return "", "", errors.New("the request has no name to derive a key from: " + advice)
}
