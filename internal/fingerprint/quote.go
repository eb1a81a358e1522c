package fingerprint

import (
	"encoding/binary"
	"math/bits"
	"unicode/utf16"
	"unicode/utf8"
)

const (
	hexDigits = "0123456789abcdef"
	escapeLen = len(`\u0000`)
)

// special reports whether c is escaped in a quoted string.
func special(c byte) bool {
	return c < ' ' || c == '"' || c == '\\'
}

// plainLen returns the number of bytes in p before the first special one.
func plainLen(p []byte) int {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	i := 0
	for ; i+8 <= len(p); i += 8 {
		// Eight bytes at once: subtracting sets the high bit of an ASCII byte
		// that is below a space or was zeroed by the xor. A borrow can only
		// disturb bytes after the first of those.
		w := binary.LittleEndian.Uint64(p[i:])
		if hit := ((w - ones*' ') | (w ^ ones*'"' - ones) | (w ^ ones*'\\' - ones)) &^ w & highs; hit != 0 {
			return i + bits.TrailingZeros64(hit)/8
		}
	}
	for i < len(p) && !special(p[i]) {
		i++
	}
	return i
}

func appendEscape(p []byte, r rune) []byte {
	return append(p, '\\', 'u', hexDigits[r>>12&15], hexDigits[r>>8&15], hexDigits[r>>4&15], hexDigits[r&15])
}

// appendByte appends c as it appears in a quoted string.
func appendByte(p []byte, c byte) []byte {
	if special(c) {
		return appendEscape(p, rune(c))
	}
	return append(p, c)
}

// writeRune writes r as it appears in a quoted string.
func (o *output) writeRune(r rune) {
	switch {
	case o == nil:
		return
	case r < utf8.RuneSelf:
		o.scratch = appendByte(o.scratch[:0], byte(r))
	case utf16.IsSurrogate(r):
		o.scratch = appendEscape(o.scratch[:0], r)
	default:
		o.scratch = utf8.AppendRune(o.scratch[:0], r)
	}
	o.write(o.scratch)
}

// escape returns s as it appears in a quoted string.
func escape(s string) string {
	for i := range len(s) {
		if special(s[i]) {
			p := []byte(s[:i])
			for _, c := range []byte(s[i:]) {
				p = appendByte(p, c)
			}
			return string(p)
		}
	}
	return s
}

// unescape undoes escape. It reports false for a lone surrogate, which no
// bytes stand for.
func unescape(p []byte) (string, bool) {
	s := make([]byte, 0, len(p))
	for len(p) > 0 {
		r, escaped := unicodeEscape(p)
		switch {
		case !escaped:
			s, p = append(s, p[0]), p[1:]
		case utf16.IsSurrogate(r):
			return "", false
		default:
			s, p = append(s, byte(r)), p[escapeLen:]
		}
	}
	return string(s), true
}

// unicodeEscape decodes a \uxxxx at the start of p.
func unicodeEscape(p []byte) (rune, bool) {
	if len(p) < escapeLen || p[0] != '\\' || p[1] != 'u' {
		return 0, false
	}
	return unhex(p[2:escapeLen])
}

func unhex(digits []byte) (rune, bool) {
	var r rune
	for _, c := range digits {
		switch {
		case '0' <= c && c <= '9':
			c -= '0'
		case 'a' <= c && c <= 'f':
			c -= 'a' - 10
		case 'A' <= c && c <= 'F':
			c -= 'A' - 10
		default:
			return 0, false
		}
		r = r<<4 | rune(c)
	}
	return r, true
}
