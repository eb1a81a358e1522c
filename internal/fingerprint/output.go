package fingerprint

import (
	"crypto/sha256"
	"encoding/binary"
	"hash"
)

const (
	defaultHold = 1 << 10
	minBuffer   = 8 << 10
)

// An output collects an encoding in bounded memory.
//
// Bytes go to the current span: the whole request, or one member's name or
// value. Spans nest like a stack in one buffer. A span that outgrows hold
// spills into a hash, which is all that is needed of a long one. When that
// happens has no effect on the sum.
type output struct {
	buf     []byte
	span    span
	hold    int
	members []member // of every set that is open, outermost first

	keys    []uint64    // scratch for sorting
	scratch []byte      // scratch for reordering members and converting strings
	hashes  []hash.Hash // hashes[:spilled] are in use
	spilled int
}

type span struct {
	start int       // where its unhashed bytes begin in buf
	hash  hash.Hash // nil until it spills
}

func (o *output) reset() {
	if o.buf == nil {
		o.buf = make([]byte, 0, minBuffer)
	}
	o.buf, o.members, o.span, o.spilled = o.buf[:0], o.members[:0], span{}, 0
}

// keepNames makes sure that quoted can return any text of up to n bytes.
func (o *output) keepNames(n int) {
	o.hold = max(o.hold, n+len(`""`))
}

// write adds p to the current span. A nil output discards it.
func (o *output) write(p []byte) {
	switch {
	case o == nil:
	case len(o.buf)-o.span.start+len(p) > o.hold:
		o.spill(p)
	default:
		o.buf = append(o.buf, p...)
	}
}

// writeByte skips the check against hold: callers follow it with a write.
func (o *output) writeByte(c byte) {
	if o != nil {
		o.buf = append(o.buf, c)
	}
}

func (o *output) writeString(s string) {
	o.scratch = append(o.scratch[:0], s...)
	o.write(o.scratch)
}

func (o *output) frame(s string) {
	o.buf = binary.BigEndian.AppendUint64(o.buf, uint64(len(s)))
	o.writeString(s)
}

// spill hashes the current span's bytes, then p.
func (o *output) spill(p []byte) {
	h := o.hasher()
	h.Write(o.buf[o.span.start:])
	h.Write(p)
	o.buf = o.buf[:o.span.start]
}

func (o *output) hasher() hash.Hash {
	if o.span.hash == nil {
		if o.spilled == len(o.hashes) {
			o.hashes = append(o.hashes, sha256.New())
		}
		o.span.hash = o.hashes[o.spilled]
		o.span.hash.Reset()
		o.spilled++
	}
	return o.span.hash
}

// sum removes the current span's bytes and returns their digest.
func (o *output) sum() Sum {
	held := o.buf[o.span.start:]
	o.buf = o.buf[:o.span.start]
	h := o.span.hash
	if h == nil {
		return sha256.Sum256(held)
	}
	h.Write(held)
	o.span.hash = nil
	o.spilled--
	o.scratch = h.Sum(o.scratch[:0])
	return Sum(o.scratch)
}

// digest replaces the current span by its hash.
func (o *output) digest() {
	sum := o.sum()
	o.buf = append(append(o.buf, '#'), sum[:]...)
}

// finish ends the current span, hashing it if it is long, and starts the next.
// It returns the length that the span was left with.
func (o *output) finish() int {
	if o.span.hash != nil || len(o.buf)-o.span.start > maxInline {
		o.digest()
	}
	n := len(o.buf) - o.span.start
	o.span.start = len(o.buf)
	return n
}

// discard empties the current span.
func (o *output) discard() {
	if o.span.hash != nil {
		o.span.hash = nil
		o.spilled--
	}
	o.buf = o.buf[:o.span.start]
}

// held returns the current span's bytes, or false if there were too many to keep.
func (o *output) held() ([]byte, bool) {
	return o.buf[o.span.start:], o.span.hash == nil
}

// quoted is held for a span that is one string, and strips its quotes.
func (o *output) quoted() ([]byte, bool) {
	text, ok := o.held()
	if !ok {
		return nil, false
	}
	return text[1 : len(text)-1], true
}
