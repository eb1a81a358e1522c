package fingerprint

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"slices"
)

// A set is an object, form or multipart body whose members are being collected.
// Between openSet and closeSet, each member is written as its name, endName,
// its value, endMember.
type set struct {
	outer span // the span that the set belongs to
	start int  // where its members begin in buf
	first int  // and in members
}

// A member locates a name and the value after it in buf.
type member struct {
	start             uint32
	nameLen, valueLen uint8 // at most maxInline
}

const (
	// A sort key is the start of a name above the member's index.
	indexBits = 16
	indexMask = 1<<indexBits - 1
	_         = uint(indexMask - maxMembers) // every index must fit

	// batchSize is how much of a large set is hashed at a time.
	batchSize = 4 << 10
)

func (o *output) openSet() set {
	s := set{outer: o.span, start: len(o.buf), first: len(o.members)}
	o.span = span{start: len(o.buf)}
	return s
}

func (o *output) endName() member {
	start := o.span.start
	m := member{start: uint32(start), nameLen: uint8(o.finish())}
	o.makeRoom()
	return m
}

// makeRoom grows buf in few steps, which leaves a fraction of the garbage that append would.
func (o *output) makeRoom() {
	if cap(o.buf)-len(o.buf) < 4*defaultHold {
		o.buf = append(make([]byte, 0, 4*cap(o.buf)), o.buf...)
	}
}

func (o *output) endMember(m member) error {
	m.valueLen = uint8(o.finish())
	return o.add(m)
}

// addMember writes a whole member whose name and value are both short.
func (o *output) addMember(name, value []byte) error {
	o.makeRoom()
	m := member{start: uint32(len(o.buf)), nameLen: uint8(len(name)), valueLen: uint8(len(value))}
	o.buf = append(append(o.buf, name...), value...)
	o.span.start = len(o.buf)
	return o.add(m)
}

func (o *output) add(m member) error {
	o.members = append(o.members, m)
	if len(o.members) > maxMembers {
		return errTooManyMembers
	}
	return nil
}

// closeSet writes the members, sorted, to the span that s was opened in.
// They go in batches, since many small writes to the hash are slow.
func (o *output) closeSet(s set) {
	members := o.members[s.first:]
	o.span = s.outer
	batch, end := o.scratch[:0], s.start
	batch = append(batch, '{')
	for _, key := range o.sort(members) {
		m := members[key&indexMask]
		batch = append(batch, o.buf[m.start:][:int(m.nameLen)+int(m.valueLen)]...)
		batch = append(batch, ',')
		if len(batch) > batchSize {
			h := o.hasher()
			h.Write(o.buf[s.outer.start:end])
			h.Write(batch)
			batch, end = batch[:0], s.outer.start
		}
	}
	batch = append(batch, '}')
	o.scratch = batch
	o.buf, o.members = o.buf[:end], o.members[:s.first]
	o.write(batch)
}

// sort returns the members' keys in order of name, then of position. Sorting
// integers is much faster than comparing names, and settles most members.
func (o *output) sort(members []member) []uint64 {
	keys := slices.Grow(o.keys[:0], len(members))
	for i, m := range members {
		// There is room after every name, so eight bytes can be read and cut to fit.
		prefix := binary.BigEndian.Uint64(o.buf[m.start:m.start+8]) &^ (math.MaxUint64 >> (8 * uint(m.nameLen)))
		keys = append(keys, prefix&^indexMask|uint64(i))
	}
	o.keys = keys
	slices.Sort(keys)

	for i := 0; i < len(keys); {
		end := i + 1
		for end < len(keys) && keys[end]>>indexBits == keys[i]>>indexBits {
			end++
		}
		if end-i > 1 {
			slices.SortFunc(keys[i:end], func(a, b uint64) int {
				byName := bytes.Compare(o.name(members[a&indexMask]), o.name(members[b&indexMask]))
				return cmp.Or(byName, cmp.Compare(a, b))
			})
		}
		i = end
	}
	return keys
}

func (o *output) name(m member) []byte {
	return o.buf[m.start:][:m.nameLen]
}
