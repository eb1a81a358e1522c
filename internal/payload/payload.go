// Package payload reads the few things in a request's body that say how it is to be
// sent, and puts a key into one. It changes no other byte.
package payload

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/oncehttp/oncehttp/internal/fingerprint"
	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/spool"
)

const formType = "application/x-www-form-urlencoded"

// A Body is a request's.
type Body struct {
	Type  string // the Content-Type header
	Data  []byte
	Large bool // it is not in memory, so Data is empty
}

// Of returns the body of a request with this header.
func Of(h http.Header, body spool.Body) Body {
	data, inMemory := body.Bytes()
	kind, _, _ := identity.Header(h, "Content-Type") // with two, the bytes decide
	return Body{kind, data, !inMemory}
}

// Media returns the type in lower case, without its parameters.
func (b Body) Media() string { return fingerprint.MediaType(b.Type) }

// IsObject reports whether b starts as a JSON object does, whatever its type says.
func (b Body) IsObject() bool {
	return bytes.HasPrefix(bytes.TrimLeft(b.Data, " \t\r\n"), []byte("{"))
}

// A Slot is the place of one text field, which may be absent.
type Slot struct {
	Value string // empty if the field is absent, null or empty

	data           []byte
	start, end     int    // what a new value replaces
	prefix, suffix string // and what must go around it
	form           bool
}

// Field returns the text of a field, or "" if it has none or that is not clear.
func (b Body) Field(name string) string {
	s, _ := b.Slot(name)
	return s.Value
}

// Slot finds a JSON member by its dotted path, or a form's field by its name.
func (b Body) Slot(name string) (s Slot, err error) {
	switch media := b.Media(); {
	case b.Large:
		err = errors.New("the body is above Limits.RequestInMemory")
	case b.IsObject():
		s, err = jsonSlot(b.Data, strings.Split(name, "."))
	case media == formType && !bytes.HasPrefix(b.Data, []byte("[")):
		s, err = formSlot(b.Data, name)
	case len(b.Data) == 0:
		err = errors.New("the body is empty")
	default:
		err = fmt.Errorf("the body, of type %q, is neither a JSON object nor a URL-encoded form", media)
	}
	if err != nil {
		return Slot{}, err
	}
	s.data = b.Data
	return s, nil
}

// Fill returns the body with value in the slot.
func (s Slot) Fill(value string) []byte {
	if value == s.Value {
		return s.data
	}
	text := quote(value)
	if s.form {
		text = url.QueryEscape(value)
	}
	return slices.Concat(s.data[:s.start], []byte(s.prefix+text+s.suffix), s.data[s.end:])
}

func quote(s string) string {
	quoted, _ := jsontext.AppendQuote(nil, s) // it mends what is not UTF-8
	return string(quoted)
}

var errTwice = errors.New("the body has that field twice")

func formSlot(data []byte, name string) (Slot, error) {
	s := Slot{form: true, start: len(data), end: len(data), prefix: url.QueryEscape(name) + "="}
	if len(data) > 0 {
		s.prefix = "&" + s.prefix
	}
	found, end := false, -1
	for pair := range strings.SplitSeq(string(data), "&") {
		end += len(pair) + 1
		rawName, rawValue, _ := strings.Cut(pair, "=")
		if have, _ := url.QueryUnescape(rawName); have != name {
			continue
		} else if found {
			return s, errTwice
		}
		value, err := url.QueryUnescape(rawValue)
		if err != nil {
			return s, errors.New("the field has a broken escape")
		}
		found, s.Value, s.start, s.end, s.prefix = true, value, end-len(pair), end, rawName+"="
	}
	return s, nil
}

var lenient = []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)}

func jsonSlot(data []byte, path []string) (Slot, error) {
	if !jsontext.Value(data).IsValid(lenient...) {
		return Slot{}, errors.New("the body is not valid JSON")
	}
	return memberSlot(data, 0, path)
}

// memberSlot follows path from the valid object that starts at data[offset].
func memberSlot(data []byte, offset int, path []string) (s Slot, err error) {
	var value jsontext.Value
	s.start = offset + bytes.IndexByte(data[offset:], '{') + 1
	for m := range members(data[offset:]) {
		switch {
		case m.name == path[0] && value != nil:
			return s, errTwice
		case m.name == path[0]:
			value, s = m.value, Slot{start: offset + m.end - len(m.value)}
		case value == nil: // a new member goes after the last
			s.start, s.prefix = offset+m.end, ","
		}
	}
	s.end = s.start + len(value)
	switch kind := value.Kind(); {
	case value == nil:
		s.prefix += quote(path[0]) + ":"
	case kind == '{' && len(path) > 1:
		return memberSlot(data, s.start, path[1:])
	case kind == '"' && len(path) == 1:
		s.Value = unquote(value)
	case kind != 'n' && len(path) > 1:
		return s, fmt.Errorf("the member %q is not an object", path[0])
	case kind != 'n':
		return s, fmt.Errorf("the member %q is not a string", path[0])
	}
	for _, name := range path[1:] {
		s.prefix, s.suffix = s.prefix+"{"+quote(name)+":", s.suffix+"}"
	}
	return s, nil
}

type member struct {
	name  string
	value jsontext.Value
	end   int // of the value
}

// members yields those of the object at the start of data, as far as it is valid.
func members(data []byte) func(yield func(member) bool) {
	return func(yield func(member) bool) {
		dec := jsontext.NewDecoder(bytes.NewBuffer(data), lenient...)
		if t, err := dec.ReadToken(); err != nil || t.Kind() != '{' {
			return
		}
		for dec.PeekKind() == '"' {
			name, _ := dec.ReadValue() // an error comes back from the next read
			m := member{name: unquote(name)}
			value, err := dec.ReadValue()
			if m.end = int(dec.InputOffset()); err != nil {
				return
			}
			if m.value = data[m.end-len(value) : m.end]; !yield(m) {
				return
			}
		}
	}
}

// unquote returns "" for anything but a string.
func unquote(v jsontext.Value) string {
	text, _ := jsontext.AppendUnquote(nil, v)
	return string(text)
}
