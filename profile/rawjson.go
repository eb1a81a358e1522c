package profile

import (
	"bytes"
	"iter"
	"sync"

	"github.com/go-json-experiment/json/jsontext"
)

// lenient reads what servers send, which is not always what RFC 7493 allows.
var lenient = []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)}

// rawJSON is a value in a response. It may be damaged or cut short, and is then read
// as far as it goes. It is empty if the body ends where the value should start.
type rawJSON []byte

func (v rawJSON) kind() jsontext.Kind { return jsontext.Value(v).Kind() }

// members yields an object's members, each under its folded name.
func (v rawJSON) members() iter.Seq2[string, rawJSON] {
	return func(yield func(string, rawJSON) bool) {
		if v.kind() != '{' {
			return
		}
		dec := v.open()
		defer dec.close()
		for dec.PeekKind() == '"' {
			quoted, err := dec.ReadValue()
			if err != nil {
				return
			}
			name := rawJSON(quoted).word()
			value, whole := v.next(dec)
			if !yield(name, value) || !whole {
				return
			}
		}
	}
}

// elements yields an array's elements.
func (v rawJSON) elements() iter.Seq[rawJSON] {
	return func(yield func(rawJSON) bool) {
		if v.kind() != '[' {
			return
		}
		dec := v.open()
		defer dec.close()
		for dec.PeekKind() != ']' && dec.PeekKind() != jsontext.KindInvalid {
			value, whole := v.next(dec)
			if !yield(value) || !whole {
				return
			}
		}
	}
}

// member returns the member with this folded name, or nil.
func (v rawJSON) member(want string) rawJSON {
	for name, value := range v.members() {
		if name == want {
			return value
		}
	}
	return nil
}

// A decoder reads one object or array.
type decoder struct {
	jsontext.Decoder
	source bytes.Buffer
}

// decoders are reused because every success is read, and to make one costs more than to
// read a short answer.
var decoders = sync.Pool{New: func() any { return new(decoder) }}

// open returns a decoder that has read the opening bracket of v, an object or an array.
func (v rawJSON) open() *decoder {
	dec := decoders.Get().(*decoder)
	dec.start(v)
	_, _ = dec.ReadToken() // It cannot fail at a bracket.
	return dec
}

func (d *decoder) start(v rawJSON) {
	d.source = *bytes.NewBuffer(v)
	d.Reset(&d.source, lenient...)
}

func (d *decoder) close() {
	d.start(nil) // The pool must not keep the body.
	decoders.Put(d)
}

// next reads one value from a decoder of v. One that is damaged runs to v's end.
func (v rawJSON) next(dec *decoder) (value rawJSON, whole bool) {
	rest := v[dec.InputOffset():]
	read, err := dec.ReadValue()
	if err != nil {
		return bytes.TrimLeft(rest, ":,"+whitespace), false
	}
	end := int(dec.InputOffset())
	return v[end-len(read) : end], true
}

// maxWordBytes is longer than any name or word that is looked for.
const maxWordBytes = 32

// word folds a name or a short value: it is put in lower case, and loses its quotes,
// hyphens and underscores. So "Error_Code" and "errorCode" are the same word.
func (v rawJSON) word() string {
	word := make([]byte, 0, maxWordBytes)
	for _, c := range v[:min(len(v), maxWordBytes)] {
		switch {
		case 'A' <= c && c <= 'Z':
			word = append(word, c-'A'+'a')
		case c != '"' && c != '_' && c != '-':
			word = append(word, c)
		}
	}
	return string(word)
}

// isBlank reports whether v is null, false, 0, or empty.
func (v rawJSON) isBlank() bool {
	switch v.word() {
	case "null", "false", "0":
		return true
	}
	isEmpty := len(bytes.Trim(v, `{}[]"`+whitespace)) == 0
	return isEmpty && v.isWhole()
}

func (v rawJSON) isWhole() bool { return jsontext.Value(v).IsValid(lenient...) }
