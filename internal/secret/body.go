package secret

import (
	"bytes"
	"errors"
	"io"
	"net/url"
	"slices"

	"github.com/go-json-experiment/json/jsontext"
)

const blank = "REDACTED"

// A span is the place of a secret value in a body.
type span struct {
	start, end int
	level      Level
	number     bool // a JSON number, which must stay one
}

// Guard makes f look for the secrets in a request's body, and returns the level of
// the strictest.
func (f *Found) Guard(body []byte) (level Level) {
	for _, s := range f.names.spans(body) {
		level = max(level, s.level)
		if raw := string(body[s.start:s.end]); len(raw) >= minLength && len(f.echoes) < 64 {
			f.echoes = append(f.echoes, raw)
			if plain := unescape(raw); plain != raw && len(plain) >= minLength {
				f.echoes = append(f.echoes, plain)
			}
		}
	}
	return level
}

// Blank returns a response's body without its values of this level or above, and
// whether it had any.
func (f *Found) Blank(body []byte, from Level) (_ []byte, changed bool) {
	var out []byte
	done := 0
	for _, s := range f.names.spans(body) {
		if s.level < from || s.start < done {
			continue
		}
		if out = append(out, body[done:s.start]...); s.number {
			out = append(out, '0')
		} else {
			out = append(out, blank...)
		}
		done, changed = s.end, true
	}
	if changed {
		body = append(out, body[done:]...)
	}
	for _, echo := range f.echoes {
		if from <= Confidential && bytes.Contains(body, []byte(echo)) {
			body, changed = bytes.ReplaceAll(body, []byte(echo), []byte(blank)), true
		}
	}
	return body, changed
}

// spans returns the secrets in a body, in order. It goes by what the body is, since
// its label may be wrong.
func (n Names) spans(body []byte) []span {
	start := bytes.TrimLeft(body, " \t\r\n")
	if len(start) > 0 && (start[0] == '{' || start[0] == '[') {
		// Tokens cost several times what this look does, and few bodies need them.
		if !n.mentionsSecret(body) && !bytes.Contains(body, []byte(`\u00`)) {
			return nil
		}
		if spans, ok := n.jsonSpans(body); ok {
			return spans
		}
	} else if bytes.IndexByte(body, '=') > 0 && start[0] != '<' && bytes.IndexByte(bytes.TrimSpace(body), '\n') < 0 {
		return n.formSpans(body)
	}
	return n.textSpans(body)
}

func (n Names) jsonSpans(body []byte) (spans []span, ok bool) {
	dec := jsontext.NewDecoder(bytes.NewBuffer(body), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	var name []byte
	inherited := []Level{open} // by depth: all that is inside a secret is secret
	for {
		depth := dec.StackDepth()
		container, index := dec.StackIndex(depth)
		kind := dec.PeekKind()
		if kind != '"' && kind != '0' {
			if _, err := dec.ReadToken(); err != nil {
				return spans, errors.Is(err, io.EOF)
			}
			switch kind {
			case '{', '[':
				if inherited = append(inherited[:depth+1], inherited[depth]); container == '{' {
					inherited[depth+1] = max(inherited[depth], n.field(name, []byte{}))
				}
			case '}':
				name = nil
			}
			continue
		}
		raw, err := dec.ReadValue()
		if err != nil {
			return nil, false
		}
		end, value := int(dec.InputOffset()), []byte(raw)
		s := span{start: end - len(raw), end: end, number: kind == '0'}
		if !s.number {
			s.start, s.end = s.start+1, s.end-1
			if value = body[s.start:s.end]; bytes.IndexByte(value, '\\') >= 0 {
				value, _ = jsontext.AppendUnquote(nil, raw) // it mends what is not UTF-8
			}
		}
		if container == '{' && index%2 == 0 {
			name = value
		} else if s.level = max(inherited[depth], n.valueLevel(name, value)); s.level != open && len(value) > 0 {
			spans = append(spans, s)
		}
	}
}

func (n Names) formSpans(body []byte) (spans []span) {
	end := -1
	for pair := range bytes.SplitSeq(body, []byte("&")) {
		end += len(pair) + 1
		rawName, rawValue, _ := bytes.Cut(pair, []byte("="))
		name, value := []byte(unescape(string(rawName))), []byte(unescape(string(rawValue)))
		level := n.valueLevel(name, value)
		for part := range bytes.FieldsFuncSeq(name, func(r rune) bool { return r == '[' || r == ']' || r == '.' }) {
			level = max(level, n.field(part, value))
		}
		if level != open && len(value) > 0 {
			spans = append(spans, span{start: end - len(rawValue), end: end, level: level})
		}
	}
	return spans
}

// valueLevel also looks inside the value, which may be a URL or a document.
func (n Names) valueLevel(name, value []byte) Level {
	level := n.field(name, value)
	for _, s := range n.textSpans(value) {
		level = max(level, s.level)
	}
	return level
}

func unescape(s string) string {
	if plain, err := url.QueryUnescape(s); err == nil {
		return plain
	}
	return s
}

// mentionsSecret reports whether a name before a ':', '=' or '>' could be a secret's, or
// a URL could have a password.
func (n Names) mentionsSecret(text []byte) bool {
	if bytes.IndexByte(text, '@') >= 0 && bytes.Contains(text, []byte("://")) {
		return true
	}
	for _, separator := range []byte(":=>") {
		for at := bytes.IndexByte(text, separator); at >= 0; at = next(text, separator, at) {
			if n.field(nameBefore(text, at), nil) != open {
				return true
			}
		}
	}
	return slices.ContainsFunc(n.Extra, func(extra string) bool { return !isName(extra) }) // nameBefore would miss it
}

func next(text []byte, c byte, after int) int {
	if i := bytes.IndexByte(text[after+1:], c); i >= 0 {
		return after + 1 + i
	}
	return -1
}
