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

// requestPath is an escaped path, as it is compared with patterns.
type requestPath struct {
	text      string
	ambiguous bool // It could lead anywhere: see [isAmbiguous].
}

func newRequestPath(escaped string) requestPath {
	return requestPath{text: escaped, ambiguous: isAmbiguous(escaped)}
}

// reaches says whether every server would route p by this pattern, or only a lenient one.
func (p requestPath) reaches(pattern string) certainty {
	switch {
	case matchesEveryPath(pattern):
		return surely
	case p.ambiguous:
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

// isAmbiguous reports whether a server might split or resolve path into other
// segments than it shows, so that it could lead anywhere.
func isAmbiguous(path string) bool {
	isRelative := path != "" && path[0] != '/'
	if isRelative || strings.ContainsAny(path, "?#") {
		return true
	}
	for segment := range strings.SplitSeq(path, "/") {
		if segment != "" && isAmbiguousSegment(unescape(segment)) {
			return true
		}
	}
	return false
}

// isAmbiguousSegment takes a segment that has been unescaped once.
func isAmbiguousSegment(segment string) bool {
	// A '%' that is left is a broken escape, or one that a server may undo a second time.
	mayPart := func(r rune) bool { return r < ' ' || r == 0x7f || r == '/' || r == '\\' || r == '%' }
	if strings.ContainsFunc(segment, mayPart) {
		return true
	}
	// Servers drop ";parameters" and padding, so "..;x" is a dot segment too.
	name, _, _ := strings.Cut(segment, ";")
	return strings.Trim(name, ". ") == ""
}

// match compares a pattern with a path, segment by segment.
//
// A "**" first takes no segment. When what follows it fails to match, it takes one more
// and the comparison goes on from there. Only the latest "**" is ever widened, which is
// enough and keeps the cost within len(pattern) × len(path).
func match(pattern, path string, same func(want, segment string) bool) bool {
	var wildcard struct {
		seen         bool
		patternAfter string
		pathAfter    string // It is what the "**" has not taken.
	}
	for {
		want, patternRest := nextSegment(pattern)
		got, pathRest := nextSegment(path)
		switch {
		case want == anySegments:
			wildcard.seen = true
			wildcard.patternAfter = patternRest
			wildcard.pathAfter = path
			pattern = patternRest
		case got == "":
			return want == ""
		case want != "" && (want[0] == '{' || same(want, got)):
			pattern = patternRest
			path = pathRest
		case wildcard.seen:
			_, wildcard.pathAfter = nextSegment(wildcard.pathAfter)
			pattern = wildcard.patternAfter
			path = wildcard.pathAfter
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
	// With a star in front, the text may start anywhere, even inside an escape.
	for start := range len(segment) {
		rest, ok := cutLoosely(segment[start:], text)
		if ok && (anyEnd || droppable(rest)) {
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

// droppable reports whether a server might ignore the tail of a segment.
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

// unescape is url.PathUnescape, except that it leaves a broken escape as it is.
func unescape(s string) string {
	if !strings.Contains(s, "%") {
		return s
	}
	var plain []byte
	for s != "" {
		var c byte
		c, s = nextByte(s)
		plain = append(plain, c)
	}
	return string(plain)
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
