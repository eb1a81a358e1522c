package secret

import (
	"bytes"
	"strings"
)

// textSpans finds secrets in text of any other kind, or in JSON that is damaged:
// after "name:" and "name=", in an XML element, and in a part of a multipart form.
func (n Names) textSpans(text []byte) (spans []span) {
	for at := 0; at < len(text); at++ {
		var name []byte
		var locate func(text []byte, at int) (start, end int)
		switch text[at] {
		case '<':
			name, locate = nameAt(text, at+1), elementContent
		case '=':
			if name, locate = nameBefore(text, at), valueAfter; string(name) == "name" && bytes.HasSuffix(text[:at], []byte("; name")) {
				name, locate = partName(text[at+1:]), partContent
			}
		case ':':
			if name, locate = nameBefore(text, at), valueAfter; bytes.HasPrefix(text[at:], []byte("://")) {
				name, locate = []byte("password"), urlPassword
			}
		default:
			continue
		}
		if n.field(name, nil) == open {
			continue
		}
		start, end := locate(text, at)
		if level := n.field(name, text[start:end]); level != open && len(bytes.TrimSpace(text[start:end])) > 0 {
			spans, at = append(spans, span{start: start, end: end, level: level}), end-1
		}
	}
	return spans
}

// maxReach bounds each look ahead, so that no text takes quadratic time.
const maxReach = 4 << 10

var nameBytes = func() (is [256]bool) {
	for c := range is {
		is[c] = isWord(byte(c)) || c == '_' || c == '-'
	}
	return is
}()

func isName(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r > 0xff || !nameBytes[r] })
}

// nameBefore returns the name that ends before the separator at text[at].
func nameBefore(text []byte, at int) []byte {
	for at > 0 && (text[at-1] <= ' ' || text[at-1] == '"' || text[at-1] == '\'' || text[at-1] == '\\' || text[at-1] == ']') {
		at--
	}
	start := at
	for start > 0 && nameBytes[text[start-1]] {
		start--
	}
	return text[start:at]
}

// nameAt returns the XML name that starts at text[at], without its prefix.
func nameAt(text []byte, at int) []byte {
	end := at
	for ; end < len(text) && (nameBytes[text[end]] || text[end] == ':'); end++ {
		if text[end] == ':' {
			at = end + 1
		}
	}
	return text[at:end]
}

// partName returns the last name in a quoted one such as "card[cvc]".
func partName(text []byte) []byte {
	_, end := valueAfter(text, -1)
	return nameBefore(text, end)
}

func valueAfter(text []byte, at int) (start, end int) {
	start = len(text) - len(bytes.TrimLeft(text[at+1:], " \t\\"))
	if start < len(text) && (text[start] == '"' || text[start] == '\'') {
		return start + 1, until(text, start+1, string(text[start]))
	}
	return start, until(text, start, "&\"<>,;}\r\n")
}

func urlPassword(text []byte, at int) (start, end int) {
	start, end = until(text, at+3, ":@/ \""), until(text, at+3, "@/ \"")
	if start == end || end == len(text) || text[end] != '@' {
		return at, at
	}
	return start + 1, end
}

func elementContent(text []byte, at int) (start, end int) {
	start = min(until(text, at, ">")+1, len(text))
	if bytes.HasPrefix(text[start:], []byte("<![CDATA[")) {
		start += len("<![CDATA[")
		return start, until(text, start, "]")
	}
	return start, until(text, start, "<")
}

func partContent(text []byte, at int) (start, end int) {
	i := bytes.Index(text[at:min(at+maxReach, len(text))], []byte("\r\n\r\n"))
	if i < 0 {
		return at, at
	}
	start = at + i + 4
	content, _, _ := bytes.Cut(text[start:], []byte("\r\n--"))
	return start, start + len(content)
}

// until returns the place of the first of the stops from text[from] on.
func until(text []byte, from int, stops string) int {
	reach := text[from:min(from+maxReach, len(text))]
	if i := bytes.IndexAny(reach, stops); i >= 0 {
		return from + i
	}
	return from + len(reach)
}
