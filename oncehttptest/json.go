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
func readBatch(body io.Reader) []content {
	s := newStream(body)
	var applications []content
	readApplication := func() bool {
		application, err := s.value()
		applications = append(applications, application)
		return err == nil
	}
	readMember := func() bool {
		name, err := s.dec.ReadToken()
		if err != nil {
			return false
		}
		if name.String() != "applications" {
			return s.dec.SkipValue() == nil
		}
		applications = nil // The last member of a name wins.
		return s.list('[', ']', readApplication)
	}
	if !s.list('{', '}', readMember) || !s.ended() {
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
	// The digest starts after the comma and the white space that lead up to the value.
	fromValue := bytes.TrimLeft(s.dec.UnreadBuffer(), ", \t\r\n")
	s.chunk = s.chunk[s.offsetOf(fromValue):]

	s.tap = &digest{hash: sha256.New()}
	defer func() { s.tap = nil }()
	err := s.dec.SkipValue()

	// Read has passed on every chunk but the last, in which the value ends.
	end := s.offsetOf(s.dec.UnreadBuffer())
	s.tap.add(s.chunk[:end])
	return s.tap.finish(), err
}

// offsetOf returns where in the latest chunk the given end of the input starts.
func (s *stream) offsetOf(rest []byte) int { return max(len(s.chunk)-len(rest), 0) }

// list reads an object or an array, and calls readItem for each member or element. It
// reports whether all went well.
func (s *stream) list(opening, closing jsontext.Kind, readItem func() bool) bool {
	token, err := s.dec.ReadToken()
	if err != nil || token.Kind() != opening {
		return false
	}
	for s.dec.PeekKind() != closing {
		if !readItem() {
			return false
		}
	}
	_, err = s.dec.ReadToken()
	return err == nil
}

// ended reports whether the input is over, and was valid even where it was clipped.
func (s *stream) ended() bool {
	_, err := s.dec.ReadToken()
	return errors.Is(err, io.EOF) && !s.clip.broken
}
