package secret

import (
	"bytes"
	"net/url"
	"strings"

	"github.com/oncehttp/oncehttp/internal/coding"
)

const (
	blank = "REDACTED"

	// maxEchoes bounds the searches of a response for the secrets of a request's body.
	maxEchoes = 64
)

// A span is the place of a secret value in a body.
type span struct {
	start, end int
	level      Level
	name       string // of its field, folded
	number     bool   // It is a JSON number, which must stay one.
}

// Guard makes f look for the secrets in a request's body, and returns the level of
// the strictest.
func (f *Found) Guard(body []byte) Level {
	body, _ = coding.Text(body)
	level := open
	for _, s := range (finder{names: f.names}).spans(body) {
		level = max(level, s.level)
		f.hasPassword = f.hasPassword || isPasswordName(s.name)
		f.watchEcho(string(body[s.start:s.end]))
	}
	return level
}

func isPasswordName(name string) bool {
	return strings.HasSuffix(name, "password") || name == "passwd" || name == "pass" || name == "pwd"
}

// watchEcho makes f look for a value of the request's body, as it was sent and unescaped.
func (f *Found) watchEcho(raw string) {
	if len(raw) < minLength || len(f.echoes) >= maxEchoes {
		return
	}
	f.echoes = append(f.echoes, raw)
	if plain := unescape(raw); plain != raw && len(plain) >= minLength {
		f.echoes = append(f.echoes, plain)
	}
}

// Blank returns a response's body without its values of this level or above, and
// whether it had any. It does not change the body that it is given.
func (f *Found) Blank(body []byte, from Level) (_ []byte, changed bool) {
	text, charset := coding.Text(body)
	text, changed = f.blankText(text, from)
	if !changed {
		return body, false
	}
	return charset.Encode(text), true
}

func (f *Found) blankText(body []byte, from Level) (_ []byte, changed bool) {
	spans := finder{names: f.names, answersLogin: f.hasPassword}.spans(body)
	body, changed = blankSpans(body, spans, from)
	if from > Confidential {
		return body, changed
	}
	for _, echo := range f.echoes {
		if bytes.Contains(body, []byte(echo)) {
			body = bytes.ReplaceAll(body, []byte(echo), []byte(blank))
			changed = true
		}
	}
	return body, changed
}

func blankSpans(body []byte, spans []span, from Level) (_ []byte, changed bool) {
	var out []byte
	copied := 0
	for _, s := range spans {
		if s.level < from || s.start < copied {
			continue
		}
		replacement := blank
		if s.number {
			replacement = "0"
		}
		out = append(out, body[copied:s.start]...)
		out = append(out, replacement...)
		copied = s.end
	}
	if out == nil {
		return body, false
	}
	return append(out, body[copied:]...), true
}

// spans returns the secrets in a body, in order. It goes by what the body is, since
// its label may be wrong.
func (f finder) spans(body []byte) []span {
	text := bytes.TrimSpace(body)
	switch {
	case len(text) == 0:
		return nil
	case text[0] == '{' || text[0] == '[':
		if !f.mayHoldSecret(body) {
			return nil
		}
		if spans, ok := f.jsonSpans(body); ok {
			return spans
		}
	case looksLikeForm(text):
		return f.formSpans(body)
	}
	return f.textSpans(body)
}

// looksLikeForm tells a form from a line of other text with an equals sign in it, such as
// JSON behind a prefix, by what would be its first name.
func looksLikeForm(text []byte) bool {
	name, _, hasValue := bytes.Cut(text, []byte("="))
	isName := len(name) > 0 && !bytes.ContainsAny(name, `"'<`) && !bytes.Contains(name, []byte(": "))
	return hasValue && isName && bytes.IndexByte(text, '\n') < 0
}

func (f finder) formSpans(body []byte) []span {
	var spans []span
	start := 0
	for pair := range bytes.SplitSeq(body, []byte("&")) {
		end := start + len(pair)
		start = end + len("&")

		rawName, rawValue, _ := bytes.Cut(pair, []byte("="))
		name := []byte(unescape(string(rawName)))
		value := []byte(unescape(string(rawValue)))
		fields := f.formFields(name)
		whole := fields[0]
		level := f.valueLevel(whole, value)
		for _, in := range fields[1:] {
			level = max(level, in.level(value))
		}
		if level != open && len(value) > 0 {
			spans = append(spans, span{start: end - len(rawValue), end: end, level: level, name: whole.name})
		}
	}
	return spans
}

// formFields returns the field of a whole name in a form, and then those of its parts.
// Each name in "card[cvc]" counts, as it would in nested objects.
func (f finder) formFields(name []byte) []field {
	fields := []field{f.field(name)}
	for part := range bytes.FieldsFuncSeq(name, separatesNames) {
		fields = append(fields, f.field(part))
	}
	return fields
}

func separatesNames(r rune) bool { return r == '[' || r == ']' || r == '.' }

// valueLevel also looks inside the value, which may be a URL or a document.
func (f finder) valueLevel(in field, value []byte) Level {
	level := in.level(value)
	for _, s := range f.textSpans(value) {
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
