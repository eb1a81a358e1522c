package fingerprint

import (
	"unicode/utf16"
	"unicode/utf8"
)

// This file is the JSON grammar. It exists because encoding/json holds each
// token whole, and turns lone surrogates and invalid UTF-8 into U+FFFD.
// A method that takes a span writes the token's encoding to it.

// next skips white space and returns the byte after it, unconsumed. At the end
// of the body it returns 0, which starts no token.
func (in *input) next() byte {
	if in.pos < len(in.buf) && in.buf[in.pos] > ' ' {
		return in.buf[in.pos] // Most JSON has no white space.
	}
	return in.skipSpace()
}

func (in *input) skipSpace() byte {
	for !in.atEnd() {
		c := in.buf[in.pos]
		if c != ' ' && c != '\n' && c != '\t' && c != '\r' {
			return c
		}
		in.pos++
	}
	return 0
}

// take consumes white space, and then the next byte if it is c.
func (in *input) take(c byte) bool {
	if in.next() != c {
		return false
	}
	in.pos++
	return true
}

// end checks that only white space is left.
func (in *input) end() error {
	in.next()
	if !in.atEnd() {
		return errMalformed
	}
	return nil
}

// items consumes an object or an array that lies inside depth others, and calls item to
// consume each member or element. The input is at the opening bracket.
func (in *input) items(depth int, closer byte, item func() error) error {
	if depth >= maxDepth {
		return errTooDeep
	}
	in.pos++
	if in.take(closer) {
		return nil
	}
	for {
		if err := item(); err != nil {
			return err
		}
		switch in.next() {
		case ',':
			in.pos++
		case closer:
			in.pos++
			return nil
		default:
			return errMalformed
		}
	}
}

// name consumes a member's name and its colon.
func (in *input) name(out *span) error {
	if in.next() != '"' {
		return errMalformed
	}
	if err := in.string(out); err != nil {
		return err
	}
	if !in.take(':') {
		return errMalformed
	}
	return nil
}

// scalar consumes a value that is no object or array.
func (in *input) scalar(out *span) error {
	switch in.next() {
	case '"':
		return in.string(out)
	case 't':
		return in.literal(out, "true")
	case 'f':
		return in.literal(out, "false")
	case 'n':
		return in.literal(out, "null")
	default:
		return in.number(out)
	}
}

func (in *input) literal(out *span, word string) error {
	b := in.peek(len(word))
	if len(b) < len(word) || string(b[:len(word)]) != word {
		return errMalformed
	}
	in.copyBytes(out, len(word))
	return nil
}

func (in *input) number(out *span) error {
	in.copyByte(out, '-')
	if !in.copyByte(out, '0') && !in.copyDigits(out) {
		return errMalformed
	}
	if in.copyByte(out, '.') && !in.copyDigits(out) {
		return errMalformed
	}
	if !in.copyByte(out, 'e') && !in.copyByte(out, 'E') {
		return nil
	}
	if !in.copyByte(out, '+') {
		in.copyByte(out, '-')
	}
	if !in.copyDigits(out) {
		return errMalformed
	}
	return nil
}

// copyBytes copies the next n bytes, which have been peeked at.
func (in *input) copyBytes(out *span, n int) {
	out.write(in.buf[in.pos : in.pos+n])
	in.pos += n
}

// copyByte copies the next byte if it is c.
func (in *input) copyByte(out *span, c byte) bool {
	if !in.accept(c) {
		return false
	}
	out.writeByte(c)
	return true
}

// copyDigits copies a run of digits, and reports whether there were any.
func (in *input) copyDigits(out *span) (found bool) {
	for {
		b := in.peek(1)
		n := digitsLen(b)
		in.copyBytes(out, n)
		found = found || n > 0
		if n == 0 || n < len(b) {
			return found
		}
		// The run reached the end of the window, and may go on after it.
	}
}

// string consumes a string. The input is at its opening quote.
func (in *input) string(out *span) error {
	// Most strings are all at hand and have no escape, so they encode as they are.
	b := in.buf[in.pos:]
	n := 1 + plainLen(b[1:])
	if n < len(b) && b[n] == '"' {
		in.copyBytes(out, n+1)
		return nil
	}

	in.copyBytes(out, n)
	for !in.copyByte(out, '"') {
		if n := plainLen(in.peek(1)); n > 0 {
			in.copyBytes(out, n)
			continue
		}
		r, ok := in.escaped()
		if !ok {
			return errMalformed
		}
		out.writeQuotedRune(r)
	}
	return nil
}

// shortEscapes has what each letter after a backslash stands for, except for u.
var shortEscapes = map[byte]rune{'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t'}

// escaped consumes one escape, or two that form a surrogate pair.
func (in *input) escaped() (rune, bool) {
	b := in.peek(2 * escapeLen)
	if len(b) < 2 || b[0] != '\\' {
		return 0, false
	}
	if r, ok := shortEscapes[b[1]]; ok {
		in.pos += 2
		return r, true
	}
	r, ok := unicodeEscape(b)
	if !ok {
		return 0, false
	}
	in.pos += escapeLen

	following, _ := unicodeEscape(b[escapeLen:])
	if pair := utf16.DecodeRune(r, following); pair != utf8.RuneError {
		in.pos += escapeLen
		return pair, true
	}
	return r, true
}

// skip checks and consumes a value inside depth objects and arrays.
func (in *input) skip(depth int) error {
	switch in.next() {
	case '{':
		return in.items(depth, '}', func() error {
			if err := in.name(nil); err != nil {
				return err
			}
			return in.skip(depth + 1)
		})
	case '[':
		return in.items(depth, ']', func() error { return in.skip(depth + 1) })
	default:
		return in.scalar(nil)
	}
}

// validate checks that the input is one JSON value.
func (in *input) validate() error {
	if err := in.skip(0); err != nil {
		return err
	}
	return in.end()
}
