package coding

import (
	"bytes"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// A Charset is how a text is written. The zero value has ASCII as it is, from the first
// byte on, as UTF-8 and Latin-1 do.
type Charset struct {
	mark string            // It is the byte-order mark that the text starts with, if any.
	wide encoding.Encoding // It is nil unless ASCII takes more than a byte.
}

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)

	// UTF-32 comes before UTF-16, since one's mark starts with the other's.
	marked = []Charset{
		{mark: "\xef\xbb\xbf"},
		{mark: "\xff\xfe\x00\x00", wide: utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
		{mark: "\x00\x00\xfe\xff", wide: utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
		{mark: "\xff\xfe", wide: utf16LE},
		{mark: "\xfe\xff", wide: utf16BE},
	}
)

// Text returns a body with no byte-order mark, and in UTF-8 if it was in UTF-16 or UTF-32.
// It goes by the first bytes, since a label may be wrong. Any other body is returned itself.
func Text(body []byte) ([]byte, Charset) {
	c := charsetOf(body)
	text := body[len(c.mark):]
	if c.wide != nil {
		text, _ = c.wide.NewDecoder().Bytes(text) // It mends what it cannot read.
	}
	return text, c
}

// Encode undoes [Text].
func (c Charset) Encode(text []byte) []byte {
	if c.wide != nil {
		text, _ = c.wide.NewEncoder().Bytes(text) // It mends what is not UTF-8.
	}
	if c.mark == "" {
		return text
	}
	return append([]byte(c.mark), text...)
}

func charsetOf(body []byte) Charset {
	switch {
	case len(body) < 2:
		return Charset{}
	case opensDocument(body[0]) && body[1] == 0:
		return Charset{wide: utf16LE}
	case body[0] == 0 && opensDocument(body[1]):
		return Charset{wide: utf16BE}
	}
	for _, c := range marked {
		if bytes.HasPrefix(body, []byte(c.mark)) {
			return c
		}
	}
	return Charset{}
}

// opensDocument reports whether XML or JSON may start with c.
func opensDocument(c byte) bool {
	return c == '<' || c == '{' || c == '[' || c == ' ' || c == '\r' || c == '\n'
}
