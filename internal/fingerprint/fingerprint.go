package fingerprint

import (
	"errors"
	"fmt"
	"io"
	"strings"
)

// Sum is the SHA-256 digest of a request.
type Sum [32]byte

// Request is the part of an HTTP request that a fingerprint covers.
type Request struct {
	Method      string
	Path        string // escaped, and taken as it is
	Query       string // raw, with credentials already removed
	ContentType string // the header's value, perhaps empty
	Body        []byte // the body, when Open is nil

	// Open streams a large body from its start. It may be called more than
	// once; each reader is closed before the next is opened.
	Open func() (io.ReadCloser, error)
}

// These are part of the stored format: see the package comment.
const (
	exactLabel     = "oncehttp exact 1"
	canonicalLabel = "oncehttp canonical 1"

	maxInline      = 64
	maxDepth       = 1000
	maxMembers     = 50_000
	maxHeaderBytes = 16 << 10
	maxHeaderText  = 256 << 10

	jsonType = "application/json"
	formType = "application/x-www-form-urlencoded"
)

// errMalformed means that a body does not parse as the type it was read as.
var errMalformed = errors.New("malformed body")

// A limitError means that a body is past one of the fixed limits.
type limitError string

func (e limitError) Error() string { return string(e) }

const (
	errTooDeep        limitError = "the body is nested more than 1,000 levels deep"
	errTooManyMembers limitError = "the body has more than 50,000 members, fields or parts to sort at once"
	errLongHeaders    limitError = "the body has a part with more than 16 KiB of headers"
)

// Exact returns a sum that any change to r changes.
func Exact(r Request) (Sum, error) {
	e := newEncoder(r, nil)
	defer e.release()

	out := e.result
	for _, text := range []string{exactLabel, r.Method, r.Path, r.Query, r.ContentType} {
		out.frame(text)
	}
	if err := e.in.read(&r, func() error { return e.in.copyRest(out) }); err != nil {
		return Sum{}, err
	}
	return out.sum(), nil
}

// Canonical returns a sum that is the same for every encoding of r, leaving
// out the body fields named in ignore. The package comment specifies it.
func Canonical(r Request, ignore []string) (Sum, error) {
	e := newEncoder(r, ignore)
	defer e.release()

	media := MediaType(r.ContentType)
	err := e.encodeByType(media)

	limit, pastLimit := errors.AsType[limitError](err)
	if pastLimit && len(ignore) > 0 {
		return Sum{}, fmt.Errorf("fingerprint: cannot leave out %q: %w", strings.Join(ignore, ", "), limit)
	}
	if pastLimit || errors.Is(err, errMalformed) {
		err = e.encode(asBytes, media, e.in.copyRest)
	}
	if err != nil {
		return Sum{}, err
	}
	return e.result.sum(), nil
}

// Parses reports whether a body of this media type can have fields left out.
func Parses(media string) bool {
	return media == "" || media == "text/plain" || media == jsonType || media == formType ||
		strings.HasSuffix(media, "+json") || strings.HasPrefix(media, "multipart/")
}

// MediaType is media(s) of the package comment. Unlike mime.ParseMediaType it takes any
// text, and unlike strings.ToLower it changes no byte outside ASCII.
func MediaType(contentType string) string {
	name, _, _ := strings.Cut(contentType, ";")
	media := []byte(strings.Trim(name, " \t"))
	for i, c := range media {
		if 'A' <= c && c <= 'Z' {
			media[i] = c - 'A' + 'a'
		}
	}
	return string(media)
}
