package fingerprint

import "sync"

// An encoder holds the scratch space of one call.
type encoder struct {
	in     input
	out    output
	ignore []string // escaped, to compare with encoded names
	text   []byte   // a copy of the query, for in to read
}

// maxPooled keeps one huge request from pinning its buffers for good.
const maxPooled = 512 << 10

var encoders = sync.Pool{New: func() any { return new(encoder) }}

func newEncoder() *encoder {
	e := encoders.Get().(*encoder)
	e.out.hold = defaultHold
	e.out.reset()
	return e
}

func (e *encoder) release() {
	e.in.reset(nil)
	e.ignore = e.ignore[:0]
	if cap(e.out.buf) <= maxPooled && cap(e.text) <= maxPooled {
		encoders.Put(e)
	}
}

func (e *encoder) setIgnore(names []string) {
	for _, name := range names {
		name = escape(name)
		e.ignore = append(e.ignore, name)
		e.out.keepNames(len(name))
	}
}

// raw copies the rest of the input as it is.
func (e *encoder) raw() error {
	for chunk := e.in.peek(1); len(chunk) > 0; chunk = e.in.peek(1) {
		e.out.write(chunk)
		e.in.pos += len(chunk)
	}
	return nil
}
