package oncehttptest

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"io"

	"github.com/go-json-experiment/json/jsontext"
)

func isJSON(body io.Reader) bool {
	s := newStream(body)
	return s.dec.SkipValue() == nil && s.ended()
}

// readBatch returns the elements of "applications", or nil if the batch is
// empty or malformed.
func readBatch(body io.Reader) (applications []content) {
	s := newStream(body)
	application := func() bool {
		c, err := s.value()
		applications = append(applications, c)
		return err == nil
	}
	member := func() bool {
		if name, err := s.dec.ReadToken(); err != nil || name.String() != "applications" {
			return err == nil && s.dec.SkipValue() == nil
		}
		applications = nil // the last member of a name wins
		return s.list('[', ']', application)
	}
	if !s.list('{', '}', member) || !s.ended() {
		return nil
	}
	return applications
}

// A stream decodes JSON in constant memory. A decoder holds each token whole,
// so the stream feeds it only the start of a long one.
type stream struct {
	dec   *jsontext.Decoder
	in    *bufio.Reader
	clip  clipper
	chunk []byte  // the latest input, which tap has yet to see
	tap   *digest // of the value being read, or nil
}

func newStream(body io.Reader) *stream {
	s := &stream{in: bufio.NewReader(body)}
	s.dec = jsontext.NewDecoder(s, lenient...)
	return s
}

// Read is for the decoder, which calls it only when it has used all it has.
func (s *stream) Read(p []byte) (int, error) {
	for {
		if s.tap != nil {
			s.tap.add(s.chunk)
		}
		s.chunk = nil
		if _, err := s.in.Peek(1); err != nil {
			return 0, err
		}
		buffered, _ := s.in.Peek(min(len(p), s.in.Buffered()))
		n, surplus := s.clip.span(buffered)
		s.chunk = buffered[:n]
		_, _ = s.in.Discard(n) // they are buffered
		if !surplus {
			return copy(p, s.chunk), nil
		}
	}
}

// value describes the next value as it was written. PeekKind must have seen it.
func (s *stream) value() (content, error) {
	upTo := func(rest []byte) int { return max(len(s.chunk)-len(rest), 0) }
	s.chunk = s.chunk[upTo(bytes.TrimLeft(s.dec.UnreadBuffer(), ", \t\r\n")):]
	s.tap = &digest{hash: sha256.New()}
	defer func() { s.tap = nil }()
	err := s.dec.SkipValue()
	s.tap.add(s.chunk[:upTo(s.dec.UnreadBuffer())])
	return s.tap.finish(), err
}

// list reads an object or an array, and calls item for each member or element.
func (s *stream) list(opening, closing jsontext.Kind, item func() bool) bool {
	token, err := s.dec.ReadToken()
	ok := err == nil && token.Kind() == opening
	for ok && s.dec.PeekKind() != closing {
		ok = item()
	}
	_, err = s.dec.ReadToken()
	return ok && err == nil
}

func (s *stream) ended() bool {
	_, err := s.dec.ReadToken()
	return errors.Is(err, io.EOF) && !s.clip.broken
}
