package profile

import (
	"strconv"
	"strings"
)

// anySegments is the pattern segment that matches any number of segments.
const anySegments = "**"

// A certainty says whether a path reaches a route, or a response matches a rule.
type certainty int

const (
	never certainty = iota
	perhaps
	surely
)

// requestPath is an escaped path that is inspected at most once, and only if a
// pattern needs it.
type requestPath struct {
	text                  string
	inspected, unreadable bool
}

func (p *requestPath) reaches(pattern string) certainty {
	if matchesEveryPath(pattern) {
		return surely
	}
	if !p.inspected {
		p.inspected, p.unreadable = true, unreadable(p.text)
	}
	switch {
	case p.unreadable:
		return perhaps
	case !match(pattern, p.text, resembles):
		return never
	case strings.Contains(p.text, "//") || !match(pattern, p.text, identical):
		return perhaps
	}
	return surely
}

func matchesEveryPath(pattern string) bool {
	return pattern == "" || pattern == "/**" || pattern == "/**/"
}

// unreadable reports whether a server might split or resolve path into other
// segments than it shows, so that it could lead anywhere.
func unreadable(path string) bool {
	if path != "" && path[0] != '/' || strings.ContainsAny(path, "?#") {
		return true
	}
	for segment, rest := nextSegment(path); segment != ""; segment, rest = nextSegment(rest) {
		// Servers drop ";parameters" and padding, so "..;x" is a dot segment too.
		named, inParameters := false, false
		for segment != "" {
			var c byte
			c, segment = nextByte(segment)
			switch {
			case c < ' ' || c == 0x7f || c == '/' || c == '\\' || c == '%':
				return true
			case c == ';':
				inParameters = true
			case !inParameters && c != '.' && c != ' ':
				named = true
			}
		}
		if !named {
			return true
		}
	}
	return false
}

// match compares segment by segment. Only the latest "**" is ever widened, which
// is enough and keeps the cost within len(pattern) × len(path).
func match(pattern, path string, same func(want, segment string) bool) bool {
	var afterWildcard, unswallowed string
	canWiden := false
	for {
		want, patternRest := nextSegment(pattern)
		got, pathRest := nextSegment(path)
		switch {
		case want == anySegments:
			pattern, afterWildcard, unswallowed, canWiden = patternRest, patternRest, path, true
		case got == "":
			return want == ""
		case want != "" && (want[0] == '{' || same(want, got)):
			pattern, path = patternRest, pathRest
		case canWiden:
			_, unswallowed = nextSegment(unswallowed)
			pattern, path = afterWildcard, unswallowed
		default:
			return false
		}
	}
}

// identical reports whether segment is spelled as a pattern's segment is.
func identical(want, segment string) bool {
	text, anyStart, anyEnd := cutStars(want)
	switch {
	case anyStart && anyEnd:
		return strings.Contains(segment, text)
	case anyStart:
		return strings.HasSuffix(segment, text)
	case anyEnd:
		return strings.HasPrefix(segment, text)
	}
	return segment == text
}

// resembles reports whether a lenient server could take segment for a pattern's:
// one that unescapes, ignores case, or drops ";parameters", ".json" or padding.
func resembles(want, segment string) bool {
	text, anyStart, anyEnd := cutStars(want)
	for ; segment != ""; segment = segment[1:] {
		if rest, ok := cutLoosely(segment, text); ok && (anyEnd || droppable(rest)) {
			return true
		}
		if !anyStart {
			break
		}
	}
	return false
}

func cutStars(want string) (text string, anyStart, anyEnd bool) {
	text, anyStart = strings.CutPrefix(want, "*")
	text, anyEnd = strings.CutSuffix(text, "*")
	return text, anyStart, anyEnd
}

// cutLoosely is strings.CutPrefix, blind to escapes and letter case.
func cutLoosely(s, prefix string) (rest string, ok bool) {
	for prefix != "" && s != "" {
		var a, b byte
		a, prefix = nextByte(prefix)
		b, s = nextByte(s)
		if lower(a) != lower(b) {
			return "", false
		}
	}
	return s, prefix == ""
}

func droppable(tail string) bool {
	if tail == "" {
		return true
	}
	c, _ := nextByte(tail)
	return c == ';' || c == '.' || c == ' '
}

// nextSegment returns the first segment that is not empty, or "" at the end.
func nextSegment(path string) (segment, rest string) {
	segment, rest, _ = strings.Cut(strings.TrimLeft(path, "/"), "/")
	return segment, rest
}

// nextByte unescapes the first byte of s. A broken escape comes back as '%'.
func nextByte(s string) (c byte, rest string) {
	if s[0] == '%' && len(s) >= 3 {
		if n, err := strconv.ParseUint(s[1:3], 16, 8); err == nil {
			return byte(n), s[3:]
		}
	}
	return s[0], s[1:]
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
