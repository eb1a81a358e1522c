package fingerprint

import (
	"math"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// This file is quote(s) of the package comment, without the quotes around it.

const escapeLen = len(`\u0000`)

// special reports whether c is escaped in a quoted string.
func special(c byte) bool {
	return c < ' ' || c == '"' || c == '\\'
}

// specials has the answer of special for each byte, since every byte of every string is tested.
var specials = func() (table [256]bool) {
	for c := range table {
		table[c] = special(byte(c))
	}
	return table
}()

// plainLen returns the number of bytes in p before the first special one.
func plainLen(p []byte) int {
	for i, c := range p {
		if specials[c] {
			return i
		}
	}
	return len(p)
}

// writeEscape writes r as \uxxxx.
func (s *span) writeEscape(r rune) {
	var buf [4]byte
	digits := strconv.AppendInt(buf[:0], int64(r), 16)
	s.writeString(`\u0000`[:escapeLen-len(digits)])
	s.writeString(string(digits))
}

// writeQuotedByte writes c as it appears in a quoted string.
func (s *span) writeQuotedByte(c byte) {
	if special(c) {
		s.writeEscape(rune(c))
	} else {
		s.writeByte(c)
	}
}

// writeQuotedRune writes r as it appears in a quoted string.
func (s *span) writeQuotedRune(r rune) {
	switch {
	case r < utf8.RuneSelf:
		s.writeQuotedByte(byte(r))
	case utf16.IsSurrogate(r):
		s.writeEscape(r)
	default:
		s.writeString(string(r))
	}
}

// escape returns text as it appears in a quoted string.
func escape(text string) string {
	escaped := span{hold: math.MaxInt}
	for i := range len(text) {
		escaped.writeQuotedByte(text[i])
	}
	return string(escaped.held)
}

// unescape undoes escape. It reports false for a lone surrogate, which no
// bytes stand for.
func unescape(p []byte) (string, bool) {
	var text strings.Builder
	for len(p) > 0 {
		r, escaped := unicodeEscape(p)
		switch {
		case !escaped:
			text.WriteByte(p[0])
			p = p[1:]
		case utf16.IsSurrogate(r):
			return "", false
		default:
			text.WriteByte(byte(r))
			p = p[escapeLen:]
		}
	}
	return text.String(), true
}

// unicodeEscape decodes a \uxxxx at the start of p.
func unicodeEscape(p []byte) (rune, bool) {
	if len(p) < escapeLen || p[0] != '\\' || p[1] != 'u' {
		return 0, false
	}
	return unhex(p[2:escapeLen])
}

// unhex reads hexadecimal digits. Unlike strconv it makes no error for other text, of
// which a body may be full.
func unhex(digits []byte) (rune, bool) {
	var r rune
	for _, c := range digits {
		switch {
		case '0' <= c && c <= '9':
			r = 16*r + rune(c-'0')
		case 'a' <= c && c <= 'f':
			r = 16*r + rune(c-'a') + 10
		case 'A' <= c && c <= 'F':
			r = 16*r + rune(c-'A') + 10
		default:
			return 0, false
		}
	}
	return r, true
}
