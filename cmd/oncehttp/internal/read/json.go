package read

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// WholeObject is the value of Options.Records which says that an object is itself the record.
const WholeObject = "."

// Objects is a JSON file: one array of records, or records one after another.
type Objects struct {
	text  text
	field string // that holds the records, or ""
}

// A Value is one record's JSON. It is valid, but has not been checked to be an object.
type Value struct {
	Line int    // where it starts, from 1
	JSON []byte // as it was written; the next value overwrites it
}

// Each reads the values anew, and stops at the first error, its own or visit's.
func (o *Objects) Each(visit func(Value) error) error {
	s := newJSONScanner(o.text, visit)
	if o.field == "" || o.field == WholeObject {
		return s.topLevel(s.record)
	}
	return s.topLevel(func() error { return s.unwrap(o.field) })
}

// FirstObject returns the object that the file starts with, or nil if it starts
// with something else. It also reports whether that is all the file holds.
func (o *Objects) FirstObject() (object []byte, alone bool, err error) {
	s := newJSONScanner(o.text, func(v Value) error {
		object = bytes.Clone(v.JSON)
		return nil
	})
	if s.decoder.PeekKind() != '{' {
		return nil, false, nil
	}
	err = s.record()
	if bad, ok := errors.AsType[*Error](err); ok && bad.Cause == tooLargeCause {
		bad.Cause += "; if it is an object that holds the records, pass --records with their field"
	}
	if err != nil {
		return nil, false, err
	}
	return object, s.atEnd(), nil
}

// A jsonScanner makes one pass over a JSON file.
type jsonScanner struct {
	meter   *meter
	decoder *jsontext.Decoder
	visit   func(Value) error
}

func newJSONScanner(t text, visit func(Value) error) *jsonScanner {
	m := &meter{r: t.open(), limit: MaxSize}
	// Half of a surrogate pair is let through, as it was written.
	decoder := jsontext.NewDecoder(m, jsontext.AllowInvalidUTF8(true))
	return &jsonScanner{meter: m, decoder: decoder, visit: visit}
}

// topLevel calls consume for each value of the file, or of the array that the file is.
func (s *jsonScanner) topLevel(consume func() error) error {
	if s.decoder.PeekKind() == '[' {
		if err := s.elements(consume); err != nil {
			return err
		}
		line := s.nextLine()
		if !s.atEnd() {
			return Errorf(line, "there is more after the end of the array; a file holds one array, or one object a line")
		}
		return nil
	}
	for {
		err := consume()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// atEnd reports whether the file has no more tokens. If it has, one is used up.
func (s *jsonScanner) atEnd() bool {
	_, err := s.decoder.ReadToken()
	return errors.Is(err, io.EOF)
}

// elements calls consume for each element of the array, or each member of the
// object, that comes next.
func (s *jsonScanner) elements(consume func() error) error {
	if _, err := s.token(); err != nil {
		return err
	}
	for s.decoder.PeekKind() != ']' && s.decoder.PeekKind() != '}' {
		if err := consume(); err != nil {
			return err
		}
	}
	_, err := s.token()
	return err
}

// token reads something that is no part of a record.
func (s *jsonScanner) token() (jsontext.Token, error) {
	line := s.nextLine()
	token, err := s.decoder.ReadToken()
	if err != nil {
		return token, s.explain(line, err)
	}
	s.meter.mark = s.decoder.InputOffset()
	return token, nil
}

// nextLine returns the line of the next token.
func (s *jsonScanner) nextLine() int {
	// Peeking brings the token's first byte into the buffer.
	s.decoder.PeekKind()
	unread := s.decoder.UnreadBuffer()
	separators := len(unread) - len(bytes.TrimLeft(unread, ", \t\n"))
	return s.meter.line(s.decoder.InputOffset() + int64(separators))
}

// record visits the next value.
func (s *jsonScanner) record() error {
	line := s.nextLine()
	value, err := s.decoder.ReadValue()
	if err != nil {
		return s.explain(line, err)
	}
	s.meter.mark = s.decoder.InputOffset()
	if len(value) > MaxSize {
		return TooLarge(line)
	}
	return s.visit(Value{Line: line, JSON: value})
}

// unwrap visits the records that the next object holds at a dotted path.
func (s *jsonScanner) unwrap(path string) error {
	line := s.nextLine()
	found, err := s.descend(path)
	if err == nil && !found {
		return Errorf(line, "there is no array %s here, which --records names", Quote(path))
	}
	return err
}

// descend reads the next value, and reports whether it had an array at path.
func (s *jsonScanner) descend(path string) (found bool, err error) {
	if s.decoder.PeekKind() != '{' {
		return false, s.skip()
	}
	head, rest, nested := strings.Cut(path, ".")
	err = s.elements(func() error {
		token, err := s.token()
		if err != nil {
			return err
		}
		name := token.String()
		isTheArray := cell.SameName(name, path) && s.decoder.PeekKind() == '['
		leadsToIt := nested && cell.SameName(name, head)
		switch {
		case isTheArray && found:
			return Errorf(s.nextLine(), "two arrays match %s, which --records names; rename one", Quote(path))
		case isTheArray:
			found = true
			return s.elements(s.record)
		case leadsToIt && !found:
			found, err = s.descend(rest)
			return err
		}
		return s.skip()
	})
	return found, err
}

// skip passes over a value of any size.
func (s *jsonScanner) skip() error {
	if next := s.decoder.PeekKind(); next == '{' || next == '[' {
		return s.elements(s.skip)
	}
	_, err := s.token()
	return err
}

var strayComma = regexp.MustCompile(`^\s*,\s*[,\]}]`)

// explain rewords an error in the record that starts on line.
func (s *jsonScanner) explain(line int, err error) error {
	bad, isSyntax := errors.AsType[*jsontext.SyntacticError](err)
	switch {
	case errors.Is(err, errOverrun):
		return TooLarge(line)
	case errors.Is(err, io.ErrUnexpectedEOF):
		return Errorf(line, "the JSON ends too soon; the file may be cut short")
	case !isSyntax:
		return err
	case errors.Is(err, jsontext.ErrDuplicateName):
		// Servers differ on which of the two values they take.
		return Errorf(line, "the field %s appears twice in one object", Quote(bad.JSONPointer.LastToken()))
	}

	faultLine := s.meter.line(bad.ByteOffset)
	unread := s.decoder.UnreadBuffer()
	split := min(max(int(bad.ByteOffset-s.decoder.InputOffset()), 0), len(unread))
	before := bytes.TrimSpace(unread[:split])
	after := bytes.TrimSpace(unread[split:])
	closesAfterComma := bytes.HasSuffix(before, []byte(",")) && bytes.IndexAny(after, ",]}") == 0
	switch {
	case closesAfterComma:
		gap := unread[bytes.LastIndexByte(unread[:split], ','):split]
		return Errorf(faultLine-bytes.Count(gap, []byte("\n")), "invalid JSON: a stray comma or bracket")
	case strayComma.Match(after):
		return Errorf(faultLine, "invalid JSON: a stray comma or bracket")
	case faultLine != line:
		return Errorf(line, "invalid JSON in the record that starts here: on line %d, %v", faultLine, bad.Err)
	case line == 1 && !bytes.Contains(unread, []byte(`"`)):
		return Errorf(line, "invalid JSON: %v; if this is a table, pass --format csv", bad.Err)
	case bytes.HasPrefix(after, []byte("{")):
		return Errorf(line, "invalid JSON: %v; a comma may be missing", bad.Err)
	}
	return Errorf(line, "invalid JSON: %v", bad.Err)
}
