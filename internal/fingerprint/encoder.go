package fingerprint

import (
	"errors"
	"strings"
	"sync"
)

// The letters that say how a body was read.
const (
	asBytes     = 'B'
	asJSON      = 'J'
	asForm      = 'F'
	asMultipart = 'M'
)

// An encoder works out one sum.
type encoder struct {
	request Request
	ignore  []string // They are escaped, to compare with encoded names.
	hold    int      // It is enough to hold each of those names.

	in     input
	stack  memberStack
	spans  []*span // There is one for each depth, used for one member after another.
	result *span
}

// A parser encodes the input to out.
type parser func(out *span) error

// encoders are reused because each call needs two, whose buffers would be some 3 KB of
// garbage.
var encoders = sync.Pool{New: func() any { return &encoder{result: newSpan()} }}

// newEncoder returns an encoder that is good until its release.
func newEncoder(r Request, ignore []string) *encoder {
	e := encoders.Get().(*encoder)
	e.request = r
	e.hold = defaultHold
	for _, name := range ignore {
		name = escape(name)
		e.ignore = append(e.ignore, name)
		e.hold = max(e.hold, len(name)+len(`""`))
	}
	e.result.reset()
	return e
}

// release keeps e's buffers for another request, unless they have grown large.
func (e *encoder) release() {
	const (
		maxKeptBytes = 64 << 10
		maxKeptDepth = 32
	)
	if cap(e.stack.text)+cap(e.result.held) > maxKeptBytes || len(e.spans) > maxKeptDepth {
		return
	}
	*e = encoder{stack: e.stack, spans: e.spans, result: e.result}
	encoders.Put(e)
}

// spanAt returns an empty span for the name or the value of a member at this depth.
func (e *encoder) spanAt(depth int) *span {
	for len(e.spans) <= depth {
		e.spans = append(e.spans, newSpan())
	}
	s := e.spans[depth]
	s.reset()
	s.hold = e.hold
	return s
}

// encodeByType encodes the request with the parser that its media type selects.
func (e *encoder) encodeByType(media string) error {
	switch {
	case media == jsonType || strings.HasSuffix(media, "+json"):
		return e.encodeJSON(media, e.json)
	case media == "" || media == "text/plain":
		return e.encodeJSON(jsonType, e.unlabelledJSON)
	case media == formType:
		// Some clients label every body as a form.
		if err := e.encodeJSON(jsonType, e.unlabelledJSON); !errors.Is(err, errMalformed) {
			return err
		}
		return e.encode(asForm, media, func(out *span) error { return e.form(out, e.ignore) })
	case strings.HasPrefix(media, "multipart/"):
		return e.encode(asMultipart, media, e.multipart)
	default:
		return e.encode(asBytes, media, e.in.copyRest)
	}
}

func (e *encoder) encodeJSON(media string, body parser) error {
	err := e.encode(asJSON, media, body)
	if errors.Is(err, errTooManyMembers) {
		// The limit is only for JSON, and the unread rest may show that this is not.
		if err := e.in.read(&e.request, e.in.validate); err != nil {
			return err
		}
	}
	return err
}

// encode writes the whole request afresh to e.result, whatever an earlier try left behind.
func (e *encoder) encode(kind byte, media string, body parser) error {
	out := e.result
	out.reset()
	out.frame(canonicalLabel)
	out.frame(e.request.Method)
	out.frame(e.request.Path)

	e.stack.drop(set{})
	e.in.reset([]byte(e.request.Query))
	if err := e.form(out, nil); err != nil {
		// It is past the limit on members. A set writes nothing until it is closed.
		e.stack.drop(set{})
		out.writeByte(asBytes)
		out.frame(e.request.Query)
	}

	return e.in.read(&e.request, func() error {
		if e.in.atEnd() {
			return nil
		}
		out.writeByte(kind)
		out.frame(media)
		return body(out)
	})
}
