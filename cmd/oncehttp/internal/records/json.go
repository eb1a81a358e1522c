package records

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
)

// A jsonScanner reads one array of objects, or objects one after another.
type jsonScanner struct {
	meter   *meter
	dec     *json.Decoder
	raw     json.RawMessage
	compact bytes.Buffer
}

func scanJSON(t text, visit visitor) error {
	s := jsonScanner{meter: &meter{r: t.open()}}
	s.dec = json.NewDecoder(s.meter)
	array := s.dec.More() && s.peek() == '['
	if array {
		_, _ = s.dec.Token() // the bracket just seen
	}
	for s.dec.More() {
		line, root, err := s.next()
		if err == nil {
			err = visit(line, root)
		}
		if err != nil {
			return err
		}
	}
	if array {
		if _, err := s.dec.Token(); err != nil {
			return s.explain(err)
		}
	}
	s.dec.More() // passes over white space, so that the line is that of what follows
	line := s.meter.line(s.dec.InputOffset())
	switch _, err := s.dec.Token(); {
	case errors.Is(err, io.EOF):
		return nil
	case array:
		return errorf(line, "there is more after the end of the array; a file holds one array, or one object a line")
	default:
		return s.explain(err)
	}
}

func (s *jsonScanner) peek() byte {
	var b [1]byte
	_, _ = s.dec.Buffered().Read(b[:])
	return b[0]
}

func (s *jsonScanner) next() (line int, root *node, err error) {
	if err := s.dec.Decode(&s.raw); err != nil {
		return 0, nil, s.explain(err)
	}
	s.meter.mark = s.dec.InputOffset()
	line = s.meter.line(s.meter.mark - int64(len(s.raw)))
	if len(s.raw) > MaxSize {
		return 0, nil, tooLarge(line)
	}
	s.compact.Reset()
	if err := json.Compact(&s.compact, s.raw); err != nil {
		return 0, nil, err
	}
	n, _ := parse(s.compact.String())
	if n.kind != kindObject {
		return 0, nil, errorf(line, "a record must be a JSON object, not %s", n.describe())
	}
	if name, found := n.repeatedName(); found {
		return 0, nil, errorf(line, "the field %s appears twice in one object", quote(name))
	}
	return line, &n, nil
}

// explain locates a decoder's error. The offsets in its own errors leave out
// what it read as tokens, so the unread text is parsed again.
func (s *jsonScanner) explain(err error) error {
	unread, _ := io.ReadAll(s.dec.Buffered())
	value := bytes.TrimLeft(unread, " \t\n")
	start := s.dec.InputOffset() + int64(len(unread)-len(value))
	line := s.meter.line(start)

	var syntax *json.SyntaxError
	switch {
	case errors.Is(err, errOverrun):
		return tooLarge(line)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return errorf(line, "the JSON ends too soon; the file may be cut short")
	case !errors.As(err, &syntax):
		return err
	case bytes.HasPrefix(value, []byte("]")), bytes.HasPrefix(value, []byte(",")):
		return errorf(line, "invalid JSON: a stray comma or bracket at %s", quote(firstLine(value)))
	}
	if errors.As(json.NewDecoder(bytes.NewReader(value)).Decode(new(json.RawMessage)), &syntax) {
		if at := s.meter.line(start + syntax.Offset - 1); at != line {
			return errorf(line, "invalid JSON in the record that starts here: on line %d, %v", at, err)
		}
	}
	if line == 1 && bytes.Count(value, []byte(`"`)) == 0 {
		return errorf(line, "invalid JSON: %v; if this is a table, pass --format csv", err)
	}
	return errorf(line, "invalid JSON: %v", err)
}

func firstLine(b []byte) string {
	line, _, _ := bytes.Cut(b, []byte("\n"))
	return string(line)
}
