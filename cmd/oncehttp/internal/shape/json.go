package shape

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// A jsonScanner reads one array of objects, or objects one after another.
type jsonScanner struct {
	meter *meter
	dec   *jsontext.Decoder
	visit visitor
}

// newDecoder lets half of a surrogate pair through, as it was written.
func newDecoder(r io.Reader) *jsontext.Decoder {
	return jsontext.NewDecoder(r, jsontext.AllowInvalidUTF8(true))
}

func newJSONScanner(t text, visit visitor) *jsonScanner {
	m := &meter{r: t.open(), limit: MaxSize}
	return &jsonScanner{meter: m, dec: newDecoder(m), visit: visit}
}

// scan calls read for each value of the file, or of the array that the file is.
func (s *jsonScanner) scan(read func() error) error {
	if s.dec.PeekKind() != '[' {
		for {
			if err := read(); errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
		}
	}
	if err := s.elements(read); err != nil {
		return err
	}
	line := s.meter.line(s.start())
	if _, err := s.dec.ReadToken(); !errors.Is(err, io.EOF) {
		return errorf(line, "there is more after the end of the array; a file holds one array, or one object a line")
	}
	return nil
}

// elements calls read for each element of the array or member of the object that is next.
func (s *jsonScanner) elements(read func() error) error {
	if _, err := s.token(); err != nil {
		return err
	}
	for next := s.dec.PeekKind(); next != ']' && next != '}'; next = s.dec.PeekKind() {
		if err := read(); err != nil {
			return err
		}
	}
	_, err := s.token()
	return err
}

// token reads something that is no part of a record.
func (s *jsonScanner) token() (jsontext.Token, error) {
	line := s.meter.line(s.start())
	token, err := s.dec.ReadToken()
	if err != nil {
		return token, s.explain(line, err)
	}
	s.meter.mark = s.dec.InputOffset()
	return token, nil
}

// start returns the offset of the next token.
func (s *jsonScanner) start() int64 {
	s.dec.PeekKind()
	unread := s.dec.UnreadBuffer()
	return s.dec.InputOffset() + int64(len(unread)-len(bytes.TrimLeft(unread, ", \t\n")))
}

func (s *jsonScanner) record() error {
	start := s.start()
	line := s.meter.line(start)
	n, err := readNode(s.dec)
	s.meter.mark = s.dec.InputOffset()
	switch {
	case err != nil:
		return s.explain(line, err)
	case s.meter.mark-start > MaxSize:
		return tooLarge(line)
	case n.kind != kindObject:
		return s.visit(Record{}, errorf(line, "a record must be a JSON object, not %s", n.describe()))
	}
	return s.visit(Record{Line: line, root: &n, fromJSON: true}, nil)
}

// explain rewords an error in the record that starts on line.
func (s *jsonScanner) explain(line int, err error) error {
	bad, ok := errors.AsType[*jsontext.SyntacticError](err)
	switch {
	case errors.Is(err, errOverrun):
		return tooLarge(line)
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errorf(line, "the JSON ends too soon; the file may be cut short")
	case !ok:
		return err
	case errors.Is(err, jsontext.ErrDuplicateName): // servers differ on which value they take
		return errorf(line, "the field %s appears twice in one object", quote(bad.JSONPointer.LastToken()))
	}
	switch at, unread := s.meter.line(bad.ByteOffset), s.dec.UnreadBuffer(); {
	case strayComma.Match(unread):
		return errorf(at, "invalid JSON: a stray comma or bracket")
	case at != line:
		return errorf(line, "invalid JSON in the record that starts here: on line %d, %v", at, bad.Err)
	case line == 1 && !bytes.Contains(unread, []byte(`"`)):
		return errorf(line, "invalid JSON: %v; if this is a table, pass --format csv", bad.Err)
	case bytes.HasPrefix(bytes.TrimSpace(unread), []byte("{")):
		return errorf(line, "invalid JSON: %v; a comma may be missing", bad.Err)
	}
	return errorf(line, "invalid JSON: %v", bad.Err)
}

var strayComma = regexp.MustCompile(`^\s*,\s*[,\]}]`)

// readNode reads the next value, and keeps the spelling of its names and scalars.
func readNode(dec *jsontext.Decoder) (node, error) {
	opening := kind(dec.PeekKind())
	if opening != kindObject && opening != kindArray {
		return readScalar(dec)
	}
	n := node{kind: opening}
	_, _ = dec.ReadToken() // the bracket just seen
	for next := dec.PeekKind(); next != '}' && next != ']'; next = dec.PeekKind() {
		var name node
		var err error
		if n.kind == kindObject {
			if name, err = readScalar(dec); err != nil {
				return n, err
			}
		}
		child, err := readNode(dec)
		if err != nil {
			return n, err
		}
		child.name, child.rawName = name.text, name.raw
		n.children = append(n.children, child)
	}
	_, err := dec.ReadToken()
	return n, err
}

// parse reads text that is one JSON value and nothing else.
func parse(text string) (n node, ok bool) {
	dec := newDecoder(strings.NewReader(text))
	n, err := readNode(dec)
	_, end := dec.ReadToken()
	return n, err == nil && errors.Is(end, io.EOF)
}

func readScalar(dec *jsontext.Decoder) (node, error) {
	value, err := dec.ReadValue()
	raw := string(value)
	if value.Kind() != '"' {
		return node{kind: kindLiteral, text: raw, raw: raw}, err
	}
	text, _ := jsontext.AppendUnquote(nil, raw) // half of a surrogate pair becomes U+FFFD
	return node{kind: kindString, text: string(text), raw: raw}, err
}
