package oncehttp

import (
	"errors"
	"net/http"
	"slices"
	"strconv"

	"golang.org/x/net/http/httpguts"

	"github.com/oncehttp/oncehttp/internal/fingerprint"
	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/spool"
)

// A KeyStrategy chooses the key of a new operation. It comes from [Random],
// [CallerKeys], [ContentHash], [Derived] or one of the DerivedFrom functions.
//
// Under every strategy, a request that has a name is identified by that name. A request
// with no name keeps the key that it already has, if any.
type KeyStrategy interface{ strategy() *keyStrategy }

// A namer finds an operation's name in a request. It returns "" if there is none.
type namer func(*http.Request, spool.Body) (string, error)

type keyStrategy struct {
	source  identity.Source
	ignore  []string
	callers bool   // a named operation takes the key on its request
	name    namer  // nil if only the context names an operation
	where   string // where name looks, for an error to say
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
	if slices.Contains(ignoreFields, "") {
		return badStrategy("ContentHash: a field's name is empty")
	}
	return &keyStrategy{source: identity.FromContent, ignore: slices.Clone(ignoreFields)}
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
	if path == "" {
		return badStrategy("DerivedFromField: the path is empty")
	}
	return derivedFrom("the JSON field "+strconv.Quote(path), func(_ *http.Request, body spool.Body) (string, error) {
		name, _, err := fingerprint.Field(identity.BodyOf(body), path)
		return name, err
	})
}

// DerivedFromHeader is like [Derived], but if the context has no name it takes the
// value of a header.
func DerivedFromHeader(header string) KeyStrategy {
	if !httpguts.ValidHeaderFieldName(header) {
		return badStrategy("DerivedFromHeader: not a header's name")
	}
	return derivedFrom("the header "+header, func(req *http.Request, _ spool.Body) (string, error) {
		name, _, err := identity.Header(req.Header, header)
		return name, err
	})
}

// DerivedFromFunc is like [Derived], but if the context has no name it calls name
// with a copy of the request, whose body it may read. An empty result means that
// the request has no name.
func DerivedFromFunc(name func(*http.Request) (string, error)) KeyStrategy {
	if name == nil {
		return badStrategy("DerivedFromFunc: the func is nil")
	}
	return derivedFrom("a name from DerivedFromFunc's func", func(req *http.Request, body spool.Body) (string, error) {
		r, err := body.Open()
		if err != nil {
			return "", err
		}
		defer r.Close()
		req = req.Clone(req.Context())
		req.Body = r
		req.GetBody = body.Open
		req.ContentLength = body.Size()
		return name(req)
	})
}

func derivedFrom(where string, name namer) KeyStrategy {
	return &keyStrategy{source: identity.FromName, name: name, where: where}
}

func badStrategy(complaint string) KeyStrategy { return &keyStrategy{err: errors.New(complaint)} }
