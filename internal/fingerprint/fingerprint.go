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
	e := newEncoder()
	defer e.release()

	for _, s := range [...]string{exactLabel, r.Method, r.Path, r.Query, r.ContentType} {
		e.out.frame(s)
	}
	if err := e.in.read(&r, e.raw); err != nil {
		return Sum{}, err
	}
	return e.out.sum(), nil
}

// Canonical returns a sum that is the same for every encoding of r, leaving
// out the body fields named in ignore. The package comment specifies it.
func Canonical(r Request, ignore []string) (Sum, error) {
	e := newEncoder()
	defer e.release()
	e.setIgnore(ignore)

	media := MediaType(r.ContentType)
	err := e.parsed(&r, media)
	limit, pastLimit := errors.AsType[limitError](err)
	if pastLimit && len(ignore) > 0 {
		return Sum{}, fmt.Errorf("fingerprint: cannot leave out %q: %w", strings.Join(ignore, ", "), limit)
	}
	if pastLimit || errors.Is(err, errMalformed) {
		err = e.encode(&r, 'B', media, e.raw)
	}
	if err != nil {
		return Sum{}, err
	}
	return e.out.sum(), nil
}

// Parses reports whether a body of this media type can have fields left out.
func Parses(media string) bool {
	return media == "" || media == "text/plain" || media == jsonType || media == formType ||
		strings.HasSuffix(media, "+json") || strings.HasPrefix(media, "multipart/")
}

// parsed encodes r with its body read by the parser that its media type selects.
func (e *encoder) parsed(r *Request, media string) error {
	switch {
	case media == jsonType || strings.HasSuffix(media, "+json"):
		return e.asJSON(r, media, e.json)
	case media == "" || media == "text/plain":
		return e.asJSON(r, jsonType, e.unlabelledJSON)
	case media == formType:
		if err := e.asJSON(r, jsonType, e.unlabelledJSON); !errors.Is(err, errMalformed) {
			return err
		}
		return e.encode(r, 'F', media, func() error { return e.form(e.ignore) })
	case strings.HasPrefix(media, "multipart/"):
		return e.encode(r, 'M', media, func() error { return e.multipart(r.ContentType) })
	default:
		return e.encode(r, 'B', media, e.raw)
	}
}

// asJSON encodes r with a JSON body.
func (e *encoder) asJSON(r *Request, media string, body func() error) error {
	err := e.encode(r, 'J', media, body)
	if errors.Is(err, errTooManyMembers) {
		// The limit is only for JSON, and the unread rest may show that this is not.
		if err := e.in.read(r, e.in.validate); err != nil {
			return err
		}
	}
	return err
}

// encode writes the whole of r afresh, calling body unless the body is empty.
func (e *encoder) encode(r *Request, kind byte, media string, body func() error) error {
	e.head(r)
	if err := e.query(r.Query); err != nil {
		e.head(r)
		e.out.writeByte('B')
		e.out.frame(r.Query)
	}
	return e.in.read(r, func() error {
		if len(e.in.peek(1)) == 0 {
			return nil
		}
		e.out.writeByte(kind)
		e.out.frame(media)
		return body()
	})
}

func (e *encoder) head(r *Request) {
	e.out.reset()
	e.out.frame(canonicalLabel)
	e.out.frame(r.Method)
	e.out.frame(r.Path)
}

// MediaType strips a Content-Type's parameters and case. Unlike
// mime.ParseMediaType it takes any text, and seldom allocates.
func MediaType(contentType string) string {
	media, _, _ := strings.Cut(contentType, ";")
	media = strings.Trim(media, " \t")
	var lower []byte
	for i := range len(media) {
		if c := media[i]; 'A' <= c && c <= 'Z' {
			if lower == nil {
				lower = []byte(media)
			}
			lower[i] = c - 'A' + 'a'
		}
	}
	if lower != nil {
		return string(lower)
	}
	return media
}
