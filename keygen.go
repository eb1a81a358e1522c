package oncehttp

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"net/http"
	"slices"
	"strconv"

	"github.com/google/uuid"

	"github.com/oncehttp/oncehttp/internal/fingerprint"
	"github.com/oncehttp/oncehttp/store"
)

// A KeyStrategy chooses the key of a new operation. It comes from [Random],
// [ContentHash], [Derived] or one of the DerivedFrom functions.
//
// Under every strategy a name comes first, and an unnamed request that already
// has a key keeps it.
type KeyStrategy interface{ strategy() *keyStrategy }

type keySource int

const (
	fromChance keySource = iota
	fromContent
	fromName
)

type keyStrategy struct {
	source keySource
	ignore []string
	name   func(*call) (string, error) // nil: only the context names an operation
	where  string                      // name looks there, in words
	err    error                       // a bad argument, for NewTransport to report
}

func (s *keyStrategy) strategy() *keyStrategy { return s }

// Random gives each operation a version 4 UUID, which only the journal remembers.
//
// Two unnamed requests are two operations, however alike, unless the first failed
// and can still be resent safely: then the second is taken for its retry.
func Random() KeyStrategy { return &keyStrategy{source: fromChance} }

// ContentHash derives the key from the request's fingerprint, so two unnamed
// requests with the same content are one operation.
//
// The fingerprint leaves out ignoreFields: JSON members by dotted path, such as
// "meta.sent_at", and form fields and multipart parts by name. Changing the list
// changes the keys of requests that have those fields.
func ContentHash(ignoreFields ...string) KeyStrategy {
	s := &keyStrategy{source: fromContent, ignore: slices.Clone(ignoreFields)}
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
func Derived() KeyStrategy { return &keyStrategy{source: fromName} }

// DerivedFromField is like [Derived], but if the context has no name it takes the
// string or number at a dotted path in the JSON body, such as "batch.id".
func DerivedFromField(path string) KeyStrategy {
	return derivedFrom(path != "", "DerivedFromField: the path is empty", "the JSON field "+strconv.Quote(path), func(c *call) (string, error) {
		name, _, err := fingerprint.Field(c.content(), path)
		return name, err
	})
}

// DerivedFromHeader is like [Derived], but if the context has no name it takes the
// value of a header.
func DerivedFromHeader(header string) KeyStrategy {
	return derivedFrom(isToken(header), "DerivedFromHeader: not a header's name", "the header "+header, func(c *call) (string, error) {
		name, _, err := soleValue(c.req.Header, header)
		return name, err
	})
}

// DerivedFromFunc is like [Derived], but if the context has no name it calls name
// with a copy of the request, whose body it may read. An empty result means that
// the request has no name.
func DerivedFromFunc(name func(*http.Request) (string, error)) KeyStrategy {
	return derivedFrom(name != nil, "DerivedFromFunc: the func is nil", "a name from DerivedFromFunc's func", func(c *call) (string, error) {
		body, err := c.body.Open()
		if err != nil {
			return "", err
		}
		defer body.Close()
		req := c.req.Clone(c.ctx)
		req.Body, req.GetBody, req.ContentLength = body, c.body.Open, c.body.Size()
		return name(req)
	})
}

func derivedFrom(valid bool, complaint, where string, name func(*call) (string, error)) KeyStrategy {
	if !valid {
		return &keyStrategy{err: errors.New(complaint)}
	}
	return &keyStrategy{source: fromName, name: name, where: where}
}

// A naming is what the context says about the requests made with it.
type naming struct {
	name    string
	keyless bool
}

type namingKey struct{}

// WithOperation names the write made with ctx. Writes with the same origin, scope,
// method, path and name are one operation, now and after a restart. The name is
// stored and logged; it is not sent. An empty name fails with [ErrInvalidKey].
//
// A name does nothing for a request that the profile calls idempotent, as PUT and
// DELETE are by default: that is always sent. Between WithOperation and
// [WithoutKey], the one applied last counts.
func WithOperation(ctx context.Context, name string) context.Context {
	return context.WithValue(ctx, namingKey{}, naming{name: name})
}

// WithoutKey makes requests with ctx go with no key and past the journal. A write
// is then retried only when it provably had no effect.
func WithoutKey(ctx context.Context) context.Context {
	return context.WithValue(ctx, namingKey{}, naming{keyless: true})
}

// newKey returns an operation's key. The generation counts the keys that it has
// used up before.
func (in *intent) newKey(generation int) string {
	switch n := strconv.Itoa(generation); {
	case in.givenKey != "":
		return in.givenKey
	case in.keys.source == fromName:
		return asUUID(digest("derived key", string(in.id[:]), n))
	case in.keys.source == fromContent:
		return asUUID(digest("content key", string(in.id[:]), string(in.fingerprint[:]), n))
	}
	return uuid.NewString()
}

// digest is the first half of a SHA-256 over parts, each behind its length. It and
// its callers' arguments are a stored format: see docs/compatibility.md.
func digest(parts ...string) store.ID {
	buf := append(make([]byte, 0, 512), "oncehttp/1"...)
	for _, part := range parts {
		buf = append(binary.BigEndian.AppendUint64(buf, uint64(len(part))), part...)
	}
	sum := sha256.Sum256(buf)
	return store.ID(sum[:16])
}

// asUUID gives a hash the shape of a version 4 UUID, which every provider accepts.
func asUUID(id store.ID) string {
	id[6] = id[6]&0x0f | 0x40
	id[8] = id[8]&0x3f | 0x80
	return uuid.UUID(id).String()
}
