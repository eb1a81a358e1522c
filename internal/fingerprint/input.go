package fingerprint

import (
	"fmt"
	"io"
)

const (
	windowSize    = 32 << 10
	maxEmptyReads = 100 // as in bufio
)

// An input is a window on a body. A body in memory is its own window, so it is
// never copied. To parsers a failed read looks like the end of the body; the
// read method reports it in place of whatever they conclude.
type input struct {
	buf []byte // buf[pos:] is not yet consumed.
	pos int

	src    io.Reader // It is nil when buf holds all that is left.
	window []byte    // It is the memory that src is read into.
	err    error     // It is why src ended early, if it did.
}

func (in *input) reset(data []byte) {
	*in = input{buf: data, window: in.window}
}

// read calls parse with the input at the start of r's body.
func (in *input) read(r *Request, parse func() error) error {
	if r.Open == nil {
		in.reset(r.Body)
		return parse()
	}
	body, err := r.Open()
	if err != nil {
		return fmt.Errorf("fingerprint: open the body: %w", err)
	}
	defer body.Close()

	if in.window == nil {
		in.window = make([]byte, windowSize)
	}
	in.reset(nil)
	in.src = body
	err = parse()
	if in.err != nil {
		return fmt.Errorf("fingerprint: read the body: %w", in.err)
	}
	return err
}

// peek returns the unconsumed bytes at hand: at least n, unless the body ends
// first. They are valid until the next peek.
func (in *input) peek(n int) []byte {
	if len(in.buf)-in.pos < n && in.src != nil {
		in.fill(n)
	}
	return in.buf[in.pos:]
}

// fill moves the unconsumed bytes to the start of the window, and reads until there are n.
func (in *input) fill(n int) {
	have := copy(in.window, in.buf[in.pos:])
	for have < n && in.src != nil {
		have += in.readSome(in.window[have:])
	}
	in.buf = in.window[:have]
	in.pos = 0
}

// readSome reads at least one byte from src, or else ends it.
func (in *input) readSome(p []byte) int {
	for range maxEmptyReads {
		n, err := in.src.Read(p)
		if err != nil {
			in.src = nil
		}
		if err != io.EOF { // Not errors.Is: a wrapped EOF is a failure.
			in.err = err
		}
		if n > 0 || err != nil {
			return n
		}
	}
	in.src = nil
	in.err = io.ErrNoProgress
	return 0
}

// atEnd reports whether all is consumed. If not, buf[pos] is the next byte.
func (in *input) atEnd() bool { return in.pos == len(in.buf) && len(in.peek(1)) == 0 }

// accept consumes the next byte if it is c.
func (in *input) accept(c byte) bool {
	if in.atEnd() || in.buf[in.pos] != c {
		return false
	}
	in.pos++
	return true
}

// copyRest consumes the rest of the body as it is. It is a parser that cannot fail.
func (in *input) copyRest(out *span) error {
	for !in.atEnd() {
		out.write(in.buf[in.pos:])
		in.pos = len(in.buf)
	}
	return nil
}
