// Package wire is the binary encoding of a journal's records. One [Codec] either
// writes or reads through the same calls, so a format is stated once.
package wire

import (
	"encoding/binary"
	"time"
)

// A Codec writes the values that it is shown, or reads into them.
type Codec struct {
	buf     []byte // written so far, or left to read
	reading bool
	failed  bool // a read went past the end, so the values read are not to be used

	// A reader's strings share one copy of the start of its input, where most of them are. A
	// rerun does little but read records, and a copy for each string showed in its benchmark.
	head string
	size int // of the whole input
}

// Writer returns a Codec that appends to buf.
func Writer(buf []byte) *Codec { return &Codec{buf: buf} }

// Reader returns a Codec that reads data. The bodies that it reads share data's memory.
func Reader(data []byte) *Codec {
	const headSize = 512
	return &Codec{buf: data, reading: true, head: string(data[:min(len(data), headSize)]), size: len(data)}
}

// Written returns a writer's output.
func (c *Codec) Written() []byte { return c.buf }

// Complete reports whether a reader found every value, and nothing more.
func (c *Codec) Complete() bool { return !c.failed && len(c.buf) == 0 }

// take consumes the next n bytes of a reader's input.
func (c *Codec) take(n int) []byte {
	if n < 0 || n > len(c.buf) {
		c.failed = true
		return nil
	}
	taken := c.buf[:n:n]
	c.buf = c.buf[n:]
	return taken
}

// number writes v, or reads a value in its place, as a zigzag varint.
func (c *Codec) number(v int64) int64 {
	if !c.reading {
		c.buf = binary.AppendVarint(c.buf, v)
		return v
	}
	v, size := binary.Varint(c.buf)
	if size <= 0 {
		c.failed = true
		return 0
	}
	c.take(size)
	return v
}

// length codes a count. One that is read cannot exceed the bytes left, so a damaged
// record cannot ask for much memory.
func (c *Codec) length(n int) int {
	v := c.number(int64(n))
	if c.reading && (v < 0 || v > int64(len(c.buf))) {
		c.failed = true
		return 0
	}
	return int(v)
}

// Number codes an integer of any named type.
func Number[T ~int | ~int64](c *Codec, v *T) { *v = T(c.number(int64(*v))) }

// Time codes a time, to the microsecond.
func (c *Codec) Time(t *time.Time) { *t = time.UnixMicro(c.number(t.UnixMicro())) }

// Flags codes up to 63 flags as one number, the first in its lowest bit.
func (c *Codec) Flags(flags ...*bool) {
	var bits int64
	for i, flag := range flags {
		if *flag {
			bits |= 1 << i
		}
	}
	bits = c.number(bits)
	for i, flag := range flags {
		*flag = bits&(1<<i) != 0
	}
}

// Fixed codes bytes whose length both sides know.
func (c *Codec) Fixed(v []byte) {
	if c.reading {
		copy(v, c.take(len(v)))
	} else {
		c.buf = append(c.buf, v...)
	}
}

// Optional codes bytes whose length both sides know, and which are mostly all zero.
func (c *Codec) Optional(v *[16]byte) {
	present := *v != [16]byte{}
	c.Flags(&present)
	if present {
		c.Fixed(v[:])
	}
}

// Body codes bytes behind their length.
func (c *Codec) Body(v *[]byte) {
	n := c.length(len(*v))
	switch {
	case !c.reading:
		c.buf = append(c.buf, *v...)
	case n > 0:
		*v = c.take(n)
	}
}

// String codes a string behind its length.
func (c *Codec) String(v *string) {
	n := c.length(len(*v))
	if !c.reading {
		c.buf = append(c.buf, *v...)
		return
	}
	start := c.size - len(c.buf)
	text := c.take(n)
	if end := start + len(text); end <= len(c.head) {
		*v = c.head[start:end]
	} else {
		*v = string(text)
	}
}

// List codes strings behind their count.
func (c *Codec) List(list *[]string) {
	Count(c, list)
	for i := range *list {
		c.String(&(*list)[i])
	}
}

// Count codes a list's length, and makes room for the items of one that is being read. The
// caller then codes each item.
func Count[T any](c *Codec, list *[]T) {
	n := c.length(len(*list))
	if c.reading && n > 0 {
		*list = make([]T, n)
	}
}
