package secret

import (
	"bytes"
	"strings"
)

// maxReach bounds each look ahead, so that no text takes quadratic time.
const maxReach = 4 << 10

// textSpans finds secrets in text of any other kind, or in JSON that is damaged:
// after "name:" and "name=", in an XML element, and in a part of a multipart form.
func (f finder) textSpans(text []byte) []span {
	var spans []span
	var tags markup
	for at := 0; at < len(text); at++ {
		var s span
		switch text[at] {
		case '<':
			s = tags.startTag(f, text, at)
		case '>':
			s = tags.endTag(text, at)
		case '=', ':':
			s = f.spanAfter(text, at, &tags)
		default:
			continue
		}
		if s.level != open && len(bytes.TrimSpace(text[s.start:s.end])) > 0 {
			spans = append(spans, s)
			at = s.end - 1
		}
	}
	return spans
}

// spanAfter returns the value that belongs to the '=' or ':' at text[at], if it may be secret.
func (f finder) spanAfter(text []byte, at int, tags *markup) span {
	name := nameBefore(text, at)
	locate := valueAfter
	switch {
	case text[at] == '=' && namesPart(text, at):
		return f.partSpan(text, at)
	case bytes.HasPrefix(text[at:], []byte("://")):
		name = []byte("credential")
		locate = urlPassword
	case text[at] == '=' && tags.inTag && bytes.EqualFold(name, []byte("value")):
		// As in <password value="…"/>, this attribute stands for the element's content.
		start, end := valueAfter(text, at)
		s := tags.content(text, start, end)
		s.level = max(s.level, f.field(name).level(text[start:end]))
		return s
	}
	in := f.field(name)
	if !in.mayBeSecret() {
		return span{}
	}
	start, end := locate(text, at)
	return span{start: start, end: end, level: in.level(text[start:end]), name: in.name}
}

func isNameByte(c byte) bool { return isLetter(c) || isDigit(c) || c == '_' || c == '-' || c == '.' }

// closesName reports whether c may stand between a name and its separator.
func closesName(c byte) bool { return c <= ' ' || strings.IndexByte(`"'\]`, c) >= 0 }

// nameBefore returns the name that ends before the separator at text[at].
func nameBefore(text []byte, at int) []byte {
	end := at
	for end > 0 && closesName(text[end-1]) {
		end--
	}
	start := end
	for start > 0 && isNameByte(text[start-1]) {
		start--
	}
	return text[start:end]
}

func valueAfter(text []byte, at int) (start, end int) { return valueAt(text, at+1) }

// valueAt returns the place of the value, quoted or bare, that comes next from text[from].
func valueAt(text []byte, from int) (start, end int) {
	rest := bytes.TrimLeft(text[from:], " \t\\")
	start = len(text) - len(rest)
	if len(rest) > 0 && (rest[0] == '"' || rest[0] == '\'') {
		quote := string(rest[:1])
		return start + 1, until(text, start+1, quote)
	}
	return start, until(text, start, "&\"<>,;}\r\n")
}

// urlPassword locates the password in "://user:password@". The place is empty if there is none.
func urlPassword(text []byte, at int) (start, end int) {
	user := at + len("://")
	colon := until(text, user, ":@/ \"")
	end = until(text, user, "@/ \"")
	if colon == end || end == len(text) || text[end] != '@' {
		return at, at
	}
	return colon + 1, end
}

// until returns the place of the first of the stops from text[from] on, or else the end
// of what is in reach.
func until(text []byte, from int, stops string) int {
	reach := inReach(text, from)
	if i := bytes.IndexAny(reach, stops); i >= 0 {
		return from + i
	}
	return from + len(reach)
}

func inReach(text []byte, from int) []byte { return text[from:min(from+maxReach, len(text))] }
