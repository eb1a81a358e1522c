// Package payload reads the few things in a request's body that say how it is to be
// sent, and puts a key into one. It changes no other byte.
package payload

import (
	"bytes"
	"iter"
	"net/http"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/oncehttp/oncehttp/internal/fingerprint"
	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/spool"
)

const formType = "application/x-www-form-urlencoded"

// A Body is a request's.
type Body struct {
	Type  string // It is the Content-Type header.
	Data  []byte
	Large bool // The body is not in memory, so Data is empty.
}

// Of returns the body of a request with this header.
func Of(h http.Header, body spool.Body) Body {
	data, inMemory := body.Bytes()
	contentType, _, _ := identity.Header(h, "Content-Type") // With two, the bytes decide.
	return Body{Type: contentType, Data: data, Large: !inMemory}
}

// Media returns the type in lower case, without its parameters.
func (b Body) Media() string { return fingerprint.MediaType(b.Type) }

// IsObject reports whether b starts as a JSON object does, whatever its type says.
func (b Body) IsObject() bool { return jsontext.Value(b.Data).Kind() == '{' }

// Field returns the text of a field, or "" if it has none or that is not clear.
func (b Body) Field(name string) string {
	s, _ := b.Slot(name)
	return s.Value
}

// lenient reads what callers send, which is not always what RFC 7493 allows.
var lenient = []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)}

// A member is one of a JSON object's.
type member struct {
	name  string
	value jsontext.Value
	end   int // It is the offset just after the value.
}

// members yields those of the object at the start of data, as far as it is valid.
func members(data []byte) iter.Seq[member] {
	return func(yield func(member) bool) {
		dec := jsontext.NewDecoder(bytes.NewBuffer(data), lenient...)
		if opening, err := dec.ReadToken(); err != nil || opening.Kind() != '{' {
			return
		}
		for dec.PeekKind() == '"' {
			quotedName, err := dec.ReadValue()
			if err != nil {
				return
			}
			name := unquote(quotedName)
			value, err := dec.ReadValue()
			if err != nil {
				return
			}
			end := int(dec.InputOffset())
			if !yield(member{name: name, value: data[end-len(value) : end], end: end}) {
				return
			}
		}
	}
}

func quote(s string) string {
	quoted, _ := jsontext.AppendQuote(nil, s) // It mends what is not UTF-8.
	return string(quoted)
}

// unquote returns "" for anything but a string.
func unquote(v jsontext.Value) string {
	text, _ := jsontext.AppendUnquote(nil, v)
	return string(text)
}
