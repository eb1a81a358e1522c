package fingerprint

import (
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// This file is the JSON grammar. It exists because encoding/json holds each
// token whole, and turns lone surrogates and invalid UTF-8 into U+FFFD.
// Methods that take an output write the token's encoding to it; nil discards.

// next skips white space and returns the byte after it, unconsumed. At the end
// of the body it returns 0, which starts no token.
func (in *input) next() byte {
	if in.pos < len(in.buf) && in.buf[in.pos] > ' ' {
		return in.buf[in.pos]
	}
	return in.skipSpace()
}

func (in *input) skipSpace() byte {
	for b := in.peek(1); len(b) > 0; b = in.peek(1) {
		for i, c := range b {
			if c != ' ' && c != '\n' && c != '\t' && c != '\r' {
				in.pos += i
				return c
			}
		}
		in.pos += len(b)
	}
	return 0
}

// end checks that only white space is left.
func (in *input) end() error {
	if in.next(); in.pos < len(in.buf) {
		return errMalformed
	}
	return nil
}

// enter consumes the bracket that opens an object or array inside depth others,
// and reports whether an item follows. If none does, it consumes closer too.
func (in *input) enter(depth int, closer byte) (more bool, err error) {
	if depth >= maxDepth {
		return false, errTooDeep
	}
	in.pos++
	if in.next() == closer {
		in.pos++
		return false, nil
	}
	return true, nil
}

// more consumes the comma or closer after an item, and reports which it was.
func (in *input) more(closer byte) (bool, error) {
	c := in.next()
	if c != ',' && c != closer {
		return false, errMalformed
	}
	in.pos++
	return c == ',', nil
}

// name consumes a member's name and its colon.
func (in *input) name(o *output) error {
	if in.next() != '"' {
		return errMalformed
	}
	if err := in.string(o); err != nil {
		return err
	}
	if in.next() != ':' {
		return errMalformed
	}
	in.pos++
	return nil
}

// scalar consumes a value that starts with c and is no object or array.
func (in *input) scalar(c byte, o *output) error {
	switch c {
	case '"':
		return in.string(o)
	case 't':
		return in.literal("true", o)
	case 'f':
		return in.literal("false", o)
	case 'n':
		return in.literal("null", o)
	default:
		return in.number(o)
	}
}

func (in *input) literal(word string, o *output) error {
	b := in.peek(len(word))
	if len(b) < len(word) || string(b[:len(word)]) != word {
		return errMalformed
	}
	o.write(b[:len(word)])
	in.pos += len(word)
	return nil
}

func (in *input) number(o *output) error {
	in.copyByte('-', o)
	if in.accept('0') {
		o.write(in.buf[in.pos-1 : in.pos])
	} else if !in.digits(o) {
		return errMalformed
	}
	if in.copyByte('.', o) && !in.digits(o) {
		return errMalformed
	}
	if in.copyByte('e', o) || in.copyByte('E', o) {
		if !in.copyByte('+', o) {
			in.copyByte('-', o)
		}
		if !in.digits(o) {
			return errMalformed
		}
	}
	return nil
}

// copyByte copies the next byte if it is c.
func (in *input) copyByte(c byte, o *output) bool {
	if !in.accept(c) {
		return false
	}
	o.writeByte(c)
	return true
}

// digits copies a run of digits, and reports whether there were any.
func (in *input) digits(o *output) (found bool) {
	for {
		b := in.peek(1)
		n := digitsEnd(b, 0)
		o.write(b[:n])
		in.pos += n
		found = found || n > 0
		if n == 0 || n < len(b) {
			return found
		}
	}
}

// string consumes a string; the input is at its opening quote.
func (in *input) string(o *output) error {
	b := in.buf[in.pos:]
	for n := 1 + plainLen(b[1:]); ; n = plainLen(b) {
		if n < len(b) && b[n] == '"' {
			o.write(b[:n+1])
			in.pos += n + 1
			return nil
		}
		o.write(b[:n])
		in.pos += n
		if n < len(b) {
			r, ok := in.escaped()
			if !ok {
				return errMalformed
			}
			o.writeRune(r)
		}
		if b = in.peek(1); len(b) == 0 {
			return errMalformed
		}
	}
}

// escaped consumes one escape, or two that form a surrogate pair.
func (in *input) escaped() (rune, bool) {
	b := in.peek(2 * escapeLen)
	if len(b) < 2 || b[0] != '\\' {
		return 0, false
	}
	if r, ok := unicodeEscape(b); ok {
		in.pos += escapeLen
		if utf16.IsSurrogate(r) {
			low, _ := unicodeEscape(b[escapeLen:])
			if pair := utf16.DecodeRune(r, low); pair != utf8.RuneError {
				in.pos += escapeLen
				return pair, true
			}
		}
		return r, true
	}
	i := strings.IndexByte(`"\/bfnrt`, b[1])
	if i < 0 {
		return 0, false
	}
	in.pos += 2
	return rune("\"\\/\b\f\n\r\t"[i]), true
}

// skip checks and consumes a value inside depth objects and arrays.
func (in *input) skip(depth int) error {
	var closer byte
	switch c := in.next(); c {
	case '{':
		closer = '}'
	case '[':
		closer = ']'
	default:
		return in.scalar(c, nil)
	}
	more, err := in.enter(depth, closer)
	for ; more; more, err = in.more(closer) {
		if closer == '}' {
			if err := in.name(nil); err != nil {
				return err
			}
		}
		if err := in.skip(depth + 1); err != nil {
			return err
		}
	}
	return err
}

// validate checks that the input is one JSON value.
func (in *input) validate() error {
	if err := in.skip(0); err != nil {
		return err
	}
	return in.end()
}
