// Package wire is the binary encoding of a journal's records. One [Codec] either
// writes or reads through the same calls, so a format is stated once.
package wire

import "encoding/binary"

// A Codec writes the values that it is shown, or reads into them.
type Codec struct {
	buf     []byte // written so far, or left to read
	text    string // when reading: a copy of the input's start, which strings share
	offset  int    // of buf in the input
	reading bool
	failed  bool
}

// Writer returns a Codec that appends to buf.
func Writer(buf []byte) Codec { return Codec{buf: buf} }

// Reader returns a Codec that reads data. The bodies that it reads share data.
func Reader(data []byte) Codec {
	return Codec{buf: data, text: string(data[:min(len(data), 512)]), reading: true}
}

// Written returns a writer's output.
func (c *Codec) Written() []byte { return c.buf }

// Complete reports whether a reader found every value, and nothing more.
func (c *Codec) Complete() bool { return !c.failed && len(c.buf) == 0 }

func (c *Codec) take(n int) []byte {
	if n < 0 || n > len(c.buf) {
		c.failed, n = true, 0
	}
	taken := c.buf[:n:n]
	c.buf, c.offset = c.buf[n:], c.offset+n
	return taken
}

// number writes v, or reads a value in its place, as a zigzag varint.
func (c *Codec) number(v int64) int64 {
	if !c.reading {
		c.buf = binary.AppendVarint(c.buf, v)
		return v
	}
	v, n := binary.Varint(c.buf)
	c.failed = c.failed || n == 0
	c.take(n)
	return v
}

// length is a number that, when read, cannot exceed the bytes left.
func (c *Codec) length(n int) int {
	v := c.number(int64(n))
	if c.reading && (v < 0 || v > int64(len(c.buf))) {
		c.failed = true
		return 0
	}
	return int(v)
}

// Int64s codes numbers.
func (c *Codec) Int64s(values ...*int64) {
	for _, v := range values {
		*v = c.number(*v)
	}
}

// Ints codes numbers.
func (c *Codec) Ints(values ...*int) {
	for _, v := range values {
		*v = int(c.number(int64(*v)))
	}
}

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
		*flag = bits>>i&1 == 1
	}
}

// Fixed codes bytes whose length both sides know.
func (c *Codec) Fixed(values ...[]byte) {
	for _, v := range values {
		if c.reading {
			copy(v, c.take(len(v)))
		} else {
			c.buf = append(c.buf, v...)
		}
	}
}

// Bodies codes bytes behind their length.
func (c *Codec) Bodies(values ...*[]byte) {
	for _, v := range values {
		if n := c.length(len(*v)); !c.reading {
			c.buf = append(c.buf, *v...)
		} else if n > 0 {
			*v = c.take(n)
		}
	}
}

// Strings codes strings, each behind its length.
func (c *Codec) Strings(values ...*string) {
	for _, v := range values {
		switch n := c.length(len(*v)); {
		case !c.reading:
			c.buf = append(c.buf, *v...)
		case c.offset+n <= len(c.text):
			*v = c.text[c.offset : c.offset+n]
			c.take(n)
		default:
			*v = string(c.take(n))
		}
	}
}

// Lists codes lists of strings, each behind its count.
func (c *Codec) Lists(lists ...*[]string) {
	for _, list := range lists {
		if n := c.length(len(*list)); c.reading && n > 0 {
			*list = make([]string, n)
		}
		for i := range *list {
			c.Strings(&(*list)[i])
		}
	}
}
