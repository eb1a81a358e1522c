package fingerprint

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"math"
	"mime"
	"mime/multipart"
	"net/textproto"
	"slices"
	"strings"
)

// multipart encodes the parts of a multipart body.
func (e *encoder) multipart(contentType string) error {
	media, params, err := mime.ParseMediaType(contentType)
	if err != nil {
		return errMalformed
	}
	src := &partSource{in: &e.in, closing: []byte("\n--" + params["boundary"] + "--"), tail: []byte("\n")}
	parts := multipart.NewReader(src, params["boundary"])
	chunk := make([]byte, 4<<10) // all that a part yields at a time

	s := e.out.openSet()
	for {
		src.budget = maxHeaderText
		part, err := parts.NextRawPart()
		switch {
		case src.overdrawn, errors.Is(err, multipart.ErrMessageTooLarge):
			return errLongHeaders
		case err == io.EOF: // not errors.Is: a wrapped EOF means a missing delimiter
			e.in.drain()
			e.out.closeSet(s)
			return nil
		case err != nil:
			return errMalformed
		}
		src.budget = math.MaxInt64
		if err := e.part(part, media == "multipart/form-data", chunk); err != nil {
			return err
		}
	}
}

// part adds a part to the open set, unless it is ignored.
func (e *encoder) part(part *multipart.Part, sortByName bool, chunk []byte) error {
	if headerSize(part.Header) > maxHeaderBytes {
		return errLongHeaders
	}
	name := escape(part.FormName())
	if name != "" && slices.Contains(e.ignore, name) {
		return copyPart(nil, part, chunk)
	}
	if !sortByName {
		name = ""
	}
	e.out.writeString(`"` + name + `"`)
	m := e.out.endName()

	for _, key := range slices.Sorted(maps.Keys(part.Header)) {
		for _, value := range part.Header[key] {
			e.header(key, value)
		}
	}
	e.out.writeByte(':')
	if err := copyPart(&e.out, part, chunk); err != nil {
		return err
	}
	e.out.digest()
	return e.out.endMember(m)
}

func (e *encoder) header(key, value string) {
	e.out.writeByte('H')
	e.out.frame(key)
	switch {
	case key == "Content-Type":
		value = MediaType(value)
	// ParseMediaType drops some RFC 2231 parameters, such as filename*.
	case key == "Content-Disposition" && !strings.Contains(value, "*"):
		if disposition, params, err := mime.ParseMediaType(value); err == nil {
			e.out.writeByte('D')
			e.out.frame(disposition)
			for _, name := range slices.Sorted(maps.Keys(params)) {
				e.out.writeByte('P')
				e.out.frame(name)
				e.out.frame(params[name])
			}
			return
		}
	}
	e.out.writeByte('V')
	e.out.frame(value)
}

func headerSize(header textproto.MIMEHeader) int {
	size := 0
	for key, values := range header {
		for _, value := range values {
			size += len(key) + len(value) + len(": \r\n")
		}
	}
	return size
}

func copyPart(o *output, part *multipart.Part, chunk []byte) error {
	for {
		n, err := part.Read(chunk)
		o.write(chunk[:n])
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return errMalformed
		}
	}
}

// A partSource feeds mime/multipart and makes up for two of its habits: it
// buffers 10 MiB of headers, and takes a body that stops inside a part's
// headers for a complete one.
type partSource struct {
	in        *input
	budget    int64 // how much more may be read
	overdrawn bool
	closing   []byte // the closing delimiter
	tail      []byte // the last bytes read, as many as closing has
}

// Read fills p, so that the parser sees the same reads however the body arrives.
func (s *partSource) Read(p []byte) (int, error) {
	if s.budget <= 0 {
		s.overdrawn = true
		return 0, errLongHeaders
	}
	n := 0
	for n < len(p) && len(s.in.peek(1)) > 0 {
		copied := copy(p[n:], s.in.peek(1))
		s.in.pos += copied
		n += copied
	}
	s.budget -= int64(n)
	s.tail = append(s.tail, p[max(0, n-len(s.closing)):n]...)
	s.tail = slices.Delete(s.tail, 0, max(0, len(s.tail)-len(s.closing)))

	switch {
	case n > 0:
		return n, nil
	case bytes.Equal(s.tail, s.closing):
		// The parser needs EOF only to accept a closing delimiter with no newline.
		return 0, io.EOF
	default:
		return 0, io.ErrUnexpectedEOF
	}
}
