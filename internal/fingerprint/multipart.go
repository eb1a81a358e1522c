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

// chunkSize is all that a part yields at a time.
const chunkSize = 4 << 10

// multipart encodes the parts of a multipart body.
func (e *encoder) multipart(out *span) error {
	media, params, err := mime.ParseMediaType(e.request.ContentType)
	if err != nil {
		return errMalformed
	}
	boundary := params["boundary"]
	src := &partSource{in: &e.in, closing: []byte("\n--" + boundary + "--"), tail: []byte("\n")}
	parts := multipart.NewReader(src, boundary)
	chunk := make([]byte, chunkSize)

	s := e.stack.open()
	for {
		src.budget = maxHeaderText
		part, err := parts.NextRawPart()
		switch {
		case src.overdrawn, errors.Is(err, multipart.ErrMessageTooLarge):
			return errLongHeaders
		case err == io.EOF: // Not errors.Is: a wrapped EOF means a missing delimiter.
			e.stack.close(s, out)
			// The epilogue does not count, but a failure to read it does.
			return e.in.copyRest(nil)
		case err != nil:
			return errMalformed
		}
		src.budget = math.MaxInt64
		if err := e.part(part, media == "multipart/form-data", chunk); err != nil {
			return err
		}
	}
}

// part adds a part to the innermost set, unless it is ignored.
func (e *encoder) part(part *multipart.Part, sortByName bool, chunk []byte) error {
	if headerSize(part.Header) > maxHeaderBytes {
		return errLongHeaders
	}
	formName := escape(part.FormName())
	if formName != "" && slices.Contains(e.ignore, formName) {
		return copyPart(nil, part, chunk)
	}
	if !sortByName {
		formName = "" // Members with equal names keep their order.
	}
	name := e.spanAt(0)
	name.writeString(`"` + formName + `"`)
	m := e.stack.addName(name)

	value := e.spanAt(0)
	for _, key := range slices.Sorted(maps.Keys(part.Header)) {
		for _, line := range part.Header[key] {
			writePartHeader(value, key, line)
		}
	}
	value.writeByte(':')
	if err := copyPart(value, part, chunk); err != nil {
		return err
	}
	value.digest()
	return e.stack.addValue(m, value)
}

func writePartHeader(out *span, key, value string) {
	out.writeByte('H')
	out.frame(key)

	// ParseMediaType drops some RFC 2231 parameters, such as filename*.
	if key == "Content-Disposition" && !strings.Contains(value, "*") {
		if disposition, params, err := mime.ParseMediaType(value); err == nil {
			writeDisposition(out, disposition, params)
			return
		}
	}
	if key == "Content-Type" {
		value = MediaType(value)
	}
	out.writeByte('V')
	out.frame(value)
}

func writeDisposition(out *span, disposition string, params map[string]string) {
	out.writeByte('D')
	out.frame(disposition)
	for _, name := range slices.Sorted(maps.Keys(params)) {
		out.writeByte('P')
		out.frame(name)
		out.frame(params[name])
	}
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

func copyPart(out *span, part *multipart.Part, chunk []byte) error {
	for {
		n, err := part.Read(chunk)
		out.write(chunk[:n])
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
	budget    int64 // It is how much more may be read.
	overdrawn bool
	closing   []byte // It is the closing delimiter.
	tail      []byte // It has the last bytes read, as many as closing has.
}

// Read fills p, so that the parser sees the same reads however the body arrives.
func (s *partSource) Read(p []byte) (int, error) {
	if s.budget <= 0 {
		s.overdrawn = true
		return 0, errLongHeaders
	}
	n := 0
	for n < len(p) && !s.in.atEnd() {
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
