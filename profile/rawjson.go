package profile

import (
	"bytes"
	"iter"
	"strings"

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
		dec, ok := v.open('{')
		for ok && dec.PeekKind() == '"' {
			quoted, err := dec.ReadValue()
			if err != nil {
				return
			}
			name := rawJSON(quoted).word()
			value, whole := v.next(dec)
			ok = yield(name, value) && whole
		}
	}
}

// elements yields an array's elements.
func (v rawJSON) elements() iter.Seq[rawJSON] {
	return func(yield func(rawJSON) bool) {
		dec, ok := v.open('[')
		for ok && dec.PeekKind() != ']' && dec.PeekKind() != jsontext.KindInvalid {
			value, whole := v.next(dec)
			ok = yield(value) && whole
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

// open returns a decoder that has read v's opening bracket, if v is of this kind.
func (v rawJSON) open(kind jsontext.Kind) (*jsontext.Decoder, bool) {
	if v.kind() != kind {
		return nil, false
	}
	dec := jsontext.NewDecoder(bytes.NewBuffer(v), lenient...)
	_, err := dec.ReadToken()
	return dec, err == nil
}

// next reads one value from a decoder of v. One that is damaged runs to v's end.
func (v rawJSON) next(dec *jsontext.Decoder) (value rawJSON, whole bool) {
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
	return strings.Map(func(r rune) rune {
		if r == '"' || r == '_' || r == '-' {
			return -1
		}
		return r
	}, strings.ToLower(string(v[:min(len(v), maxWordBytes)])))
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
