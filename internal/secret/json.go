package secret

import (
	"bytes"
	"errors"
	"io"

	"github.com/go-json-experiment/json/jsontext"
)

// A scope is an object or a list that is being read.
type scope struct {
	level    Level // All that is inside a secret is secret.
	declared bool  // The user has said so, and nothing inside it is cleared.
	field    field // The member being read. In a list it is the one that holds the list.
}

// inherited returns the level that a value has by being inside s.
func (s *scope) inherited(value []byte) Level {
	if s.level == open || s.declared {
		return s.level
	}
	if s.field.describes || isMasked(value) {
		return open
	}
	return s.level
}

// jsonSpans returns the secrets in one JSON value or several. It returns false if the
// body is damaged.
func (f finder) jsonSpans(body []byte) (spans []span, ok bool) {
	dec := jsontext.NewDecoder(bytes.NewBuffer(body), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	scopes := make([]scope, 1, 8) // The first is outside any value.
	for {
		current := &scopes[len(scopes)-1]
		kind := dec.PeekKind()
		if kind != '"' && kind != '0' {
			if _, err := dec.ReadToken(); err != nil {
				return spans, errors.Is(err, io.EOF)
			}
			scopes = afterToken(scopes, kind)
			continue
		}

		container, index := dec.StackIndex(dec.StackDepth())
		isName := container == '{' && index%2 == 0
		s, text, err := readScalar(dec)
		if err != nil {
			return nil, false
		}
		if isName {
			current.field = f.field(text)
			continue
		}
		s.name = current.field.name
		s.level = max(f.valueLevel(current.field, text), current.inherited(text))
		if s.level != open && len(text) > 0 {
			spans = append(spans, s)
		}
	}
}

// afterToken returns the scopes that are open after a token of this kind.
func afterToken(scopes []scope, kind jsontext.Kind) []scope {
	switch outer := scopes[len(scopes)-1]; kind {
	case '{', '[':
		return append(scopes, scope{
			level:    max(outer.level, outer.field.innerLevel()),
			declared: outer.declared || outer.field.declared,
			field:    outer.field,
		})
	case '}', ']':
		return scopes[:len(scopes)-1]
	default:
		return scopes
	}
}

// readScalar reads a string or a number. It returns its place, which leaves out a
// string's quotes, and its text, which is good until the next read.
func readScalar(dec *jsontext.Decoder) (span, []byte, error) {
	raw, err := dec.ReadValue()
	if err != nil {
		return span{}, nil, err
	}
	end := int(dec.InputOffset())
	start := end - len(raw)
	if raw.Kind() == '0' {
		return span{start: start, end: end, number: true}, raw, nil
	}
	text := []byte(raw[1 : len(raw)-1])
	if bytes.IndexByte(text, '\\') >= 0 {
		text, _ = jsontext.AppendUnquote(nil, raw) // It mends what is not UTF-8.
	}
	return span{start: start + 1, end: end - 1}, text, nil
}
