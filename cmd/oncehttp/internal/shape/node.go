package shape

import (
	"iter"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

type kind byte

// The values are part of a record's digest.
const (
	kindString  kind = 's'
	kindLiteral kind = 'l' // a number, true, false or null
	kindObject  kind = '{'
	kindArray   kind = '['
)

// A node is a JSON value that, unlike what encoding/json decodes, keeps its
// member order and its spelling.
type node struct {
	name    string // of an object's member
	rawName string // the same, as JSON

	kind     kind
	text     string // of a scalar
	raw      string // the same, as JSON
	children []node
	origin   *origin // may be nil
}

// An origin is what is known of a cell beyond its text.
type origin struct {
	value   string // what it means as a number or a date, however it is spelled
	fault   string // why it means nothing
	vouched bool   // --text says that it is meant as it stands
}

func textNode(text string) node {
	return node{kind: kindString, text: text, raw: jsonString(text)}
}

func literalNode(literal string) node {
	return node{kind: kindLiteral, text: literal, raw: literal}
}

// named returns n as a member with this name.
func (n node) named(name string) node {
	n.name = name
	n.rawName = jsonString(name)
	return n
}

// set gives n another value, and keeps its name.
func (n *node) set(value node) {
	value.name = n.name
	value.rawName = n.rawName
	*n = value
}

func (n *node) isContainer() bool { return n.kind == kindObject || n.kind == kindArray }
func (n *node) isNull() bool      { return n.raw == "null" }
func (n *node) isEmpty() bool     { return n.raw == `""` || n.isNull() }

// isTyped reports whether n holds something that a cell of text cannot.
func (n *node) isTyped() bool { return n.kind != kindString && !n.isNull() }

// fault says why a workbook's cell has no value, or is "".
func (n *node) fault() string {
	if n.origin == nil {
		return ""
	}
	return n.origin.fault
}

// find returns the member with this name, or at this dotted path, or nil.
func (n *node) find(path string) *node {
	if n.kind != kindObject {
		return nil
	}
	if member := n.member(path); member != nil {
		return member
	}
	head, rest, nested := strings.Cut(path, ".")
	if !nested {
		return nil
	}
	if member := n.member(head); member != nil {
		return member.find(rest)
	}
	return nil
}

// member prefers the exact name. It accepts one that differs in letter case only
// if there is no second such.
func (n *node) member(name string) *node {
	if exact := n.exactMember(name); exact != nil {
		return exact
	}
	var found *node
	for i := range n.children {
		if !cell.SameName(n.children[i].name, name) {
			continue
		}
		if found != nil {
			return nil
		}
		found = &n.children[i]
	}
	return found
}

func (n *node) exactMember(name string) *node {
	for i := range n.children {
		if n.children[i].name == name {
			return &n.children[i]
		}
	}
	return nil
}

// put adds value at a path, and reports whether the place was free.
func (n *node) put(path []string, value node) bool {
	if n.kind != kindObject {
		return false
	}
	name, rest := path[0], path[1:]
	if taken := n.exactMember(name); taken != nil {
		return len(rest) > 0 && taken.put(rest, value)
	}
	if len(rest) > 0 {
		parent := node{kind: kindObject}
		parent.put(rest, value)
		value = parent
	}
	n.children = append(n.children, value.named(name))
	return true
}

// prune removes the members that match, and the objects that this leaves empty.
// Elements of arrays keep their places. It reports whether it emptied n.
func (n *node) prune(match func(*node) bool) bool {
	before := len(n.children)
	kept := n.children[:0]
	for i := range n.children {
		child := &n.children[i]
		gone := match(child) || child.prune(match)
		if !gone || n.kind == kindArray {
			kept = append(kept, *child)
		}
	}
	n.children = kept
	return before > 0 && len(kept) == 0
}

func (n *node) clone() node {
	copied := *n
	copied.children = slices.Clone(n.children)
	for i := range copied.children {
		copied.children[i] = copied.children[i].clone()
	}
	return copied
}

// leaves yields, by dotted name, each value that is not an object with members.
func (n *node) leaves() iter.Seq2[string, *node] {
	return func(yield func(string, *node) bool) { n.walk("", yield) }
}

// walk reports whether yield wants more.
func (n *node) walk(prefix string, yield func(string, *node) bool) bool {
	for i := range n.children {
		child := &n.children[i]
		var more bool
		if child.kind == kindObject && len(child.children) > 0 {
			more = child.walk(prefix+child.name+".", yield)
		} else {
			more = yield(prefix+child.name, child)
		}
		if !more {
			return false
		}
	}
	return true
}

// cell returns a leaf as a table would hold it.
func (n *node) cell() string {
	switch {
	case n.isContainer():
		return string(n.appendJSON(nil))
	case n.isNull():
		return ""
	}
	return n.text
}

// describe names the value in a message.
func (n *node) describe() string {
	switch n.kind {
	case kindObject:
		return "an object"
	case kindArray:
		return "an array"
	case kindString:
		return "the text " + read.Quote(n.text)
	default:
		return n.text
	}
}
