package secret

import (
	"bytes"
	"strings"
)

// maxReach bounds each look ahead, so that no text takes quadratic time.
const maxReach = 4 << 10

// A locator returns the place of the value that belongs to the separator at text[at].
type locator func(text []byte, at int) (start, end int)

// textSpans finds secrets in text of any other kind, or in JSON that is damaged:
// after "name:" and "name=", in an XML element, and in a part of a multipart form.
func (f finder) textSpans(text []byte) []span {
	var spans []span
	for at := 0; at < len(text); at++ {
		if c := text[at]; c != '<' && c != '=' && c != ':' {
			continue
		}
		name, locate := nameAround(text, at)
		in := f.field(name)
		if !in.mayBeSecret() {
			continue
		}
		start, end := locate(text, at)
		value := text[start:end]
		level := in.level(value)
		if level == open || len(bytes.TrimSpace(value)) == 0 {
			continue
		}
		spans = append(spans, span{start: start, end: end, level: level, name: in.name})
		at = end - 1
	}
	return spans
}

// nameAround returns the name that goes with the '<', '=' or ':' at text[at], and the
// way to find its value.
func nameAround(text []byte, at int) ([]byte, locator) {
	switch {
	case text[at] == '<':
		return elementName(text, at+1), elementContent
	case text[at] == '=' && bytes.HasSuffix(text[:at], []byte("; name")):
		return partName(text[at+1:]), partContent
	case bytes.HasPrefix(text[at:], []byte("://")):
		return []byte("credential"), urlPassword
	}
	return nameBefore(text, at), valueAfter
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

// elementName returns the XML name that starts at text[start], without its prefix.
func elementName(text []byte, start int) []byte {
	end := start
	for end < len(text) && (isNameByte(text[end]) || text[end] == ':') {
		if text[end] == ':' {
			start = end + 1
		}
		end++
	}
	return text[start:end]
}

// partName returns the last name in a quoted one such as "card[cvc]".
func partName(text []byte) []byte {
	_, end := valueAt(text, 0)
	return nameBefore(text, end)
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

func elementContent(text []byte, at int) (start, end int) {
	const cdata = "<![CDATA["
	start = min(until(text, at, ">")+1, len(text))
	if bytes.HasPrefix(text[start:], []byte(cdata)) {
		start += len(cdata)
		return start, until(text, start, "]")
	}
	return start, until(text, start, "<")
}

func partContent(text []byte, at int) (start, end int) {
	const endOfHeaders = "\r\n\r\n"
	i := bytes.Index(inReach(text, at), []byte(endOfHeaders))
	if i < 0 {
		return at, at
	}
	start = at + i + len(endOfHeaders)
	content, _, _ := bytes.Cut(text[start:], []byte("\r\n--"))
	return start, start + len(content)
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
