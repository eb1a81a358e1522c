package payload

import (
	"bytes"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

var errTwice = errors.New("the body has that field twice")

// A Slot is the place of one text field, which may be absent.
type Slot struct {
	Value string // It is empty if the field is absent, null or empty.

	// A new value, with prefix and suffix around it, replaces data[start:end].
	data           []byte
	start, end     int
	prefix, suffix string
	encode         func(string) string
}

// Slot finds a JSON member by its dotted path, or a form's field by its name.
func (b Body) Slot(name string) (Slot, error) {
	switch {
	case b.Large:
		return Slot{}, errors.New("the body is above Limits.RequestInMemory")
	case b.IsObject():
		return jsonSlot(b.Data, strings.Split(name, "."))
	case b.Media() == formType && !bytes.HasPrefix(b.Data, []byte("[")):
		return formSlot(b.Data, name)
	case len(b.Data) == 0:
		return Slot{}, errors.New("the body is empty")
	}
	return Slot{}, fmt.Errorf("the body, of type %q, is neither a JSON object nor a URL-encoded form", b.Media())
}

// Fill returns the body with value in the slot.
func (s Slot) Fill(value string) []byte {
	if value == s.Value {
		return s.data
	}
	text := s.prefix + s.encode(value) + s.suffix
	return slices.Concat(s.data[:s.start], []byte(text), s.data[s.end:])
}

func formSlot(data []byte, name string) (Slot, error) {
	var found *Slot
	next := 0
	for pair := range strings.SplitSeq(string(data), "&") {
		start := next
		next += len(pair) + len("&")

		rawName, rawValue, _ := strings.Cut(pair, "=")
		if have, _ := url.QueryUnescape(rawName); have != name {
			continue
		}
		if found != nil {
			return Slot{}, errTwice
		}
		value, err := url.QueryUnescape(rawValue)
		if err != nil {
			return Slot{}, errors.New("the field has a broken escape")
		}
		found = &Slot{
			Value: value, data: data, start: start, end: start + len(pair), prefix: rawName + "=", encode: url.QueryEscape,
		}
	}
	if found != nil {
		return *found, nil
	}

	// A new field goes after the last.
	prefix := url.QueryEscape(name) + "="
	if len(data) > 0 {
		prefix = "&" + prefix
	}
	return Slot{data: data, start: len(data), end: len(data), prefix: prefix, encode: url.QueryEscape}, nil
}

func jsonSlot(data []byte, path []string) (Slot, error) {
	if !jsontext.Value(data).IsValid(lenient...) {
		return Slot{}, errors.New("the body is not valid JSON")
	}
	return memberSlot(data, 0, path)
}

// memberSlot follows path from the valid object that starts at data[offset].
func memberSlot(data []byte, offset int, path []string) (Slot, error) {
	name := path[0]
	inner := path[1:]

	var found, last member
	for m := range members(data[offset:]) {
		if m.name == name {
			if found.value != nil {
				return Slot{}, errTwice
			}
			found = m
		}
		last = m
	}
	if found.value == nil {
		return newMemberSlot(data, offset, last, path), nil
	}

	end := offset + found.end
	s := Slot{data: data, start: end - len(found.value), end: end, encode: quote}
	switch kind := found.value.Kind(); {
	case kind == 'n':
		return s.nested(inner), nil
	case len(inner) > 0 && kind == '{':
		return memberSlot(data, s.start, inner)
	case len(inner) > 0:
		return Slot{}, fmt.Errorf("the member %q is not an object", name)
	case kind != '"':
		return Slot{}, fmt.Errorf("the member %q is not a string", name)
	}
	s.Value = unquote(found.value)
	return s, nil
}

// newMemberSlot is the place after the last member of the object at data[offset]. If the
// object is empty, last is the zero value.
func newMemberSlot(data []byte, offset int, last member, path []string) Slot {
	at := offset + last.end
	prefix := "," + quote(path[0]) + ":"
	if last.value == nil {
		at = offset + bytes.IndexByte(data[offset:], '{') + 1
		prefix = quote(path[0]) + ":"
	}
	return Slot{data: data, start: at, end: at, prefix: prefix, encode: quote}.nested(path[1:])
}

// nested returns s with an object around its value for each of these names.
func (s Slot) nested(names []string) Slot {
	for _, name := range names {
		s.prefix += "{" + quote(name) + ":"
		s.suffix += "}"
	}
	return s
}
