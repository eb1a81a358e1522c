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
	buf    []byte // buf[pos:] is not yet consumed
	pos    int
	src    io.Reader // nil when buf holds all that is left
	err    error
	window []byte
}

func (in *input) reset(data []byte) {
	in.buf, in.pos, in.src, in.err = data, 0, nil, nil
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
	if len(in.buf)-in.pos < n {
		in.fill(n)
	}
	return in.buf[in.pos:]
}

func (in *input) fill(n int) {
	if in.src == nil {
		return
	}
	have := copy(in.window, in.buf[in.pos:])
	for empty := 0; have < n && in.src != nil; {
		got, err := in.src.Read(in.window[have:])
		have += got
		if got > 0 {
			empty = 0
		} else if empty++; empty == maxEmptyReads && err == nil {
			err = io.ErrNoProgress
		}
		if err != nil {
			in.src = nil
			if err != io.EOF {
				in.err = err
			}
		}
	}
	in.buf, in.pos = in.window[:have], 0
}

// accept consumes the next byte if it is c.
func (in *input) accept(c byte) bool {
	if b := in.peek(1); len(b) == 0 || b[0] != c {
		return false
	}
	in.pos++
	return true
}

// drain consumes the rest of the body, so that a read error in it is seen.
func (in *input) drain() {
	for len(in.peek(1)) > 0 {
		in.pos = len(in.buf)
	}
}
