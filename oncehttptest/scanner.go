package oncehttptest

import (
	"io"
	"strings"
)

const (
	maxDepth   = 10000 // as in encoding/json
	bufferSize = 32 << 10
)

// A scanner checks JSON syntax in constant memory, where encoding/json would
// hold a whole string however long it is. Each method that returns a bool
// consumes one piece of syntax and reports whether it was there.
type scanner struct {
	in    io.Reader
	buf   []byte
	rest  []byte  // read, but not yet consumed
	tap   *digest // receives what is consumed, if not nil
	depth int
}

// newScanner takes the length of the input as a hint; zero or less is unknown.
func newScanner(in io.Reader, length int64) *scanner {
	if length <= 0 {
		length = bufferSize
	}
	return &scanner{in: in, buf: make([]byte, min(length, bufferSize))}
}

// more reports whether any input is left. A read error ends the input.
func (s *scanner) more() bool {
	if len(s.rest) == 0 {
		n, _ := io.ReadAtLeast(s.in, s.buf, 1)
		s.rest = s.buf[:n]
	}
	return len(s.rest) > 0
}

func (s *scanner) consume(n int) {
	if s.tap != nil {
		s.tap.add(s.rest[:n])
	}
	s.rest = s.rest[n:]
}

// copyTo runs scan and adds the bytes that it consumes to d.
func (s *scanner) copyTo(d *digest, scan func() bool) bool {
	s.tap = d
	ok := scan()
	s.tap = nil
	return ok
}

func (s *scanner) oneOf(set string) bool {
	if !s.more() || strings.IndexByte(set, s.rest[0]) < 0 {
		return false
	}
	s.consume(1)
	return true
}

// run consumes one or more bytes of a class.
func (s *scanner) run(class func(byte) bool) (found bool) {
	for s.more() {
		n := 0
		for n < len(s.rest) && class(s.rest[n]) {
			n++
		}
		if n == 0 {
			break
		}
		s.consume(n)
		found = true
	}
	return found
}

func isSpace(b byte) bool     { return b == ' ' || b == '\t' || b == '\n' || b == '\r' }
func isDigit(b byte) bool     { return b >= '0' && b <= '9' }
func isUnescaped(b byte) bool { return b >= ' ' && b != '"' && b != '\\' }

// punctuation consumes b after any white space.
func (s *scanner) punctuation(b byte) bool {
	s.run(isSpace)
	if !s.more() || s.rest[0] != b {
		return false
	}
	s.consume(1)
	return true
}

func (s *scanner) end() bool {
	s.run(isSpace)
	return !s.more()
}

func (s *scanner) value() bool {
	if s.end() {
		return false
	}
	switch s.rest[0] {
	case '{':
		return s.list('{', '}', s.member)
	case '[':
		return s.list('[', ']', s.value)
	case '"':
		return s.text()
	case 't':
		return s.word("true")
	case 'f':
		return s.word("false")
	case 'n':
		return s.word("null")
	default:
		return s.number()
	}
}

func (s *scanner) member() bool { return s.text() && s.punctuation(':') && s.value() }

// list consumes an object or an array. It calls item at the first byte of each
// member or element.
func (s *scanner) list(opening, closing byte, item func() bool) bool {
	s.depth++
	defer func() { s.depth-- }()
	if s.depth > maxDepth || !s.punctuation(opening) {
		return false
	}
	if s.punctuation(closing) {
		return true
	}
	for !s.end() && item() {
		if !s.punctuation(',') {
			return s.punctuation(closing)
		}
	}
	return false
}

func (s *scanner) text() bool {
	if !s.oneOf(`"`) {
		return false
	}
	for {
		s.run(isUnescaped)
		if !s.oneOf(`\`) {
			return s.oneOf(`"`)
		}
		if !s.escape() {
			return false
		}
	}
}

func (s *scanner) escape() bool {
	if !s.oneOf("u") {
		return s.oneOf(`"\/bfnrt`)
	}
	for range 4 {
		if !s.oneOf("0123456789abcdefABCDEF") {
			return false
		}
	}
	return true
}

func (s *scanner) word(w string) bool {
	for i := range len(w) {
		if !s.oneOf(w[i : i+1]) {
			return false
		}
	}
	return true
}

func (s *scanner) number() bool {
	s.oneOf("-")
	if !s.oneOf("0") && !s.run(isDigit) {
		return false
	}
	if s.oneOf(".") && !s.run(isDigit) {
		return false
	}
	if s.oneOf("eE") {
		s.oneOf("+-")
		return s.run(isDigit)
	}
	return true
}
