package fingerprint

import (
	"bytes"
	"cmp"
	"slices"
)

// A memberStack has the members of every set that is being read, outermost first. A set is
// an object, a form or a multipart body. They share one stack so that the limit on
// members bounds the memory of them all.
//
// Between open and close, each member is given by addName and then addValue. The sets
// inside its value are opened and closed between those two.
type memberStack struct {
	text    []byte // It has each member's name, and then its value.
	members []member
}

// A member locates a name and the value after it in the stack's text.
type member struct {
	start             uint32
	nameLen, valueLen uint8 // Each is at most maxInline.
}

// A set is where its first member is, or will be, on the stack.
type set struct{ text, members int }

func (st *memberStack) open() set { return set{text: len(st.text), members: len(st.members)} }

// size returns how many members the innermost set has so far.
func (st *memberStack) size(s set) int { return len(st.members) - s.members }

func (st *memberStack) addName(name *span) member {
	m := member{start: uint32(len(st.text))}
	m.nameLen = st.push(name.short())
	return m
}

func (st *memberStack) addValue(m member, value *span) error {
	m.valueLen = st.push(value.short())
	return st.finish(m)
}

// add is addName and addValue for texts that are short already.
func (st *memberStack) add(name, value []byte) error {
	m := member{start: uint32(len(st.text))}
	m.nameLen = st.push(name)
	m.valueLen = st.push(value)
	return st.finish(m)
}

func (st *memberStack) finish(m member) error {
	st.members = append(st.members, m)
	if len(st.members) > maxMembers {
		return errTooManyMembers
	}
	return nil
}

// push adds a short text, and returns its length.
func (st *memberStack) push(short []byte) uint8 {
	// Growing in a few large steps keeps a full stack and its garbage within the memory
	// that the package promises. The small steps of append would take three times that.
	if len(st.text)+len(short) > cap(st.text) {
		grown := make([]byte, len(st.text), max(4*cap(st.text), 8*maxInline))
		copy(grown, st.text)
		st.text = grown
	}
	st.text = append(st.text, short...)
	return uint8(len(short))
}

// close takes the innermost set off the stack, and writes set(its members) of the package
// comment to out.
func (st *memberStack) close(s set, out *span) {
	members := st.members[s.members:]
	slices.SortFunc(members, func(a, b member) int {
		if byName := bytes.Compare(st.name(a), st.name(b)); byName != 0 {
			return byName
		}
		return cmp.Compare(a.start, b.start)
	})
	out.writeByte('{')
	for _, m := range members {
		out.write(st.nameAndValue(m))
		out.writeByte(',')
	}
	out.writeByte('}')
	st.drop(s)
}

// drop takes a set off the stack, with any that were left open inside it.
func (st *memberStack) drop(s set) {
	st.text = st.text[:s.text]
	st.members = st.members[:s.members]
}

func (st *memberStack) name(m member) []byte { return st.text[m.start:][:m.nameLen] }

func (st *memberStack) nameAndValue(m member) []byte {
	return st.text[m.start:][:int(m.nameLen)+int(m.valueLen)]
}
