// Package leaves lists the plain values of a JSON or form body, each with its place.
package leaves

import (
	"bytes"
	"errors"
	"io"
	"mime/multipart"
	"net/url"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// A Leaf is a string, a number or a boolean.
type Leaf struct {
	// Path has the names that lead to it. Arrays add none, and the form field
	// metadata[crm] has two.
	Path []string
	// Text is its value. A number keeps its spelling.
	Text string
	// Bare says that it is a JSON number or boolean.
	Bare bool
	// Start and End are where the body spells it, except in a multipart form.
	Start, End int
}

// Place returns the path, joined by dots.
func (l Leaf) Place() string { return strings.Join(l.Path, ".") }

// Name returns the last name of the path.
func (l Leaf) Name() string {
	if len(l.Path) == 0 {
		return ""
	}
	return l.Path[len(l.Path)-1]
}

// Of reads a body whose type is not known. A malformed one has no leaves.
func Of(body []byte) []Leaf {
	switch {
	case IsJSON(body):
		return JSON(body)
	case bytes.HasPrefix(body, []byte("--")):
		return parts(body)
	}
	return Form(string(body))
}

// IsJSON reports whether body starts as a JSON object or array does.
func IsJSON(body []byte) bool {
	body = bytes.TrimSpace(body)
	return len(body) > 0 && (body[0] == '{' || body[0] == '[')
}

// JSON reads one JSON value. A malformed one, or one that repeats a name, has no leaves.
func JSON(body []byte) []Leaf {
	if !jsontext.Value(body).IsValid() {
		return nil
	}
	w := walker{dec: jsontext.NewDecoder(bytes.NewReader(body))}
	w.value(nil)
	return w.leaves
}

// A walker reads JSON that is known to be valid, so none of its reads can fail.
type walker struct {
	dec    *jsontext.Decoder
	leaves []Leaf
}

func (w *walker) value(path []string) {
	switch w.dec.PeekKind() {
	case '{':
		w.token()
		for w.dec.PeekKind() != '}' {
			name := w.token().String()
			w.value(append(slices.Clip(path), name))
		}
		w.token()
	case '[':
		w.token()
		for w.dec.PeekKind() != ']' {
			w.value(path)
		}
		w.token()
	case 'n':
		w.token()
	default:
		w.leaf(path)
	}
}

func (w *walker) token() jsontext.Token {
	token, _ := w.dec.ReadToken()
	return token
}

func (w *walker) leaf(path []string) {
	raw, _ := w.dec.ReadValue()
	end := int(w.dec.InputOffset())
	leaf := Leaf{Path: path, Text: string(raw), Bare: raw.Kind() != '"', Start: end - len(raw), End: end}
	if !leaf.Bare {
		text, _ := jsontext.AppendUnquote(nil, raw)
		leaf.Text = string(text)
	}
	w.leaves = append(w.leaves, leaf)
}

// Form reads a URL-encoded form, or a query.
func Form(form string) (all []Leaf) {
	start := 0
	for pair := range strings.SplitSeq(form, "&") {
		end := start + len(pair)
		start = end + 1
		rawName, rawText, ok := strings.Cut(pair, "=")
		name, nameErr := url.QueryUnescape(rawName)
		text, textErr := url.QueryUnescape(rawText)
		if ok && nameErr == nil && textErr == nil {
			all = append(all, Leaf{Path: formPath(name), Text: text, Start: end - len(rawText), End: end})
		}
	}
	return all
}

func formPath(name string) []string {
	return strings.FieldsFunc(name, func(r rune) bool { return r == '[' || r == ']' })
}

// parts leaves out the files of a multipart form.
func parts(body []byte) (all []Leaf) {
	boundary, _, _ := bytes.Cut(body[len("--"):], []byte("\r\n"))
	form := multipart.NewReader(bytes.NewReader(body), string(boundary))
	for {
		part, err := form.NextPart()
		if errors.Is(err, io.EOF) {
			return all
		}
		if err != nil {
			return nil
		}
		if part.FileName() != "" {
			continue
		}
		text, err := io.ReadAll(part)
		if err != nil {
			return nil
		}
		all = append(all, Leaf{Path: formPath(part.FormName()), Text: string(text)})
	}
}
