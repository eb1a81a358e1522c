package shape

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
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
	name, rawName string // of an object's member: decoded, and as JSON
	kind          kind
	text, raw     string // of a scalar: decoded, and as JSON
	children      []node
	origin        *origin
}

// An origin is what is known of a cell beyond its text.
type origin struct {
	value string // what it means as a number or a date, however it is spelled
	fault string // why it means nothing
}

func textNode(name, text string) node {
	return node{name: name, rawName: jsonString(name), kind: kindString, text: text, raw: jsonString(text)}
}

// find returns the member with this name, or at this dotted path, or nil.
func (n *node) find(path string) *node {
	if n.kind != kindObject {
		return nil
	}
	if m := n.member(path); m != nil {
		return m
	}
	if head, rest, ok := strings.Cut(path, "."); ok {
		if m := n.member(head); m != nil {
			return m.find(rest)
		}
	}
	return nil
}

// put adds value at a path, and reports whether the place was free.
func (n *node) put(path []string, value node) bool {
	if n.kind != kindObject {
		return false
	}
	i := slices.IndexFunc(n.children, func(c node) bool { return c.name == path[0] })
	switch {
	case i >= 0:
		return len(path) > 1 && n.children[i].put(path[1:], value)
	case len(path) > 1:
		parent := node{kind: kindObject}
		parent.put(path[1:], value)
		value = parent
	}
	value.name, value.rawName = path[0], jsonString(path[0])
	n.children = append(n.children, value)
	return true
}

// prune removes the members that match, and the objects that this leaves empty.
// Elements of arrays keep their places.
func (n *node) prune(match func(*node) bool) (emptied bool) {
	kept := 0
	for i := range n.children {
		if c := &n.children[i]; !match(c) && !c.prune(match) || n.kind == kindArray {
			n.children[kept] = *c
			kept++
		}
	}
	emptied = kept == 0 && len(n.children) > 0
	n.children = n.children[:kept]
	return emptied
}

func (n *node) clone() node {
	c := *n
	c.children = slices.Clone(n.children)
	for i := range c.children {
		if c.children[i].children != nil {
			c.children[i] = c.children[i].clone()
		}
	}
	return c
}

// leaves visits, by dotted name, each value that is not an object with members.
func (n *node) leaves(prefix string, yield func(string, *node) bool) bool {
	for i := range n.children {
		if c := &n.children[i]; c.kind == kindObject && len(c.children) > 0 {
			if !c.leaves(prefix+c.name+".", yield) {
				return false
			}
		} else if !yield(prefix+c.name, c) {
			return false
		}
	}
	return true
}

// cell returns a leaf as a table would hold it.
func (n *node) cell() string {
	switch {
	case n.kind == kindObject || n.kind == kindArray:
		return string(n.appendJSON(nil))
	case n.raw == "null":
		return ""
	}
	return n.text
}

// member prefers the exact name, and accepts a similar one only if it is alone.
func (n *node) member(name string) *node {
	if i := slices.IndexFunc(n.children, func(c node) bool { return c.name == name }); i >= 0 {
		return &n.children[i]
	}
	var found *node
	for i := range n.children {
		if similar(n.children[i].name, name) {
			if found != nil {
				return nil
			}
			found = &n.children[i]
		}
	}
	return found
}

// similar ignores letter case and how accents are composed.
func similar(a, b string) bool {
	return strings.EqualFold(norm.NFC.String(a), norm.NFC.String(b))
}

func (n *node) describe() string {
	switch n.kind {
	case kindObject:
		return "an object"
	case kindArray:
		return "an array"
	case kindString:
		return "the text " + quote(n.text)
	default:
		return n.text
	}
}

func (n *node) appendJSON(b []byte) []byte {
	if n.kind != kindObject && n.kind != kindArray {
		return append(b, n.raw...)
	}
	b = append(b, byte(n.kind))
	for i := range n.children {
		if i > 0 {
			b = append(b, ',')
		}
		if n.kind == kindObject {
			b = append(append(b, n.children[i].rawName...), ':')
		}
		b = n.children[i].appendJSON(b)
	}
	if n.kind == kindObject {
		return append(b, '}')
	}
	return append(b, ']')
}

// appendCanonical writes a form that no two different values share.
func (n *node) appendCanonical(b []byte) []byte {
	switch {
	case n.kind == kindObject || n.kind == kindArray:
		b = binary.AppendUvarint(append(b, byte(n.kind)), uint64(len(n.children)))
		for _, c := range n.sorted() {
			b = c.appendCanonical(appendSized(b, c.name))
		}
		return b
	case n.raw[0] == '"':
		return appendSized(append(b, byte(kindString)), n.text)
	default: // a literal, or text that was converted to one
		return appendSized(append(b, byte(kindLiteral)), n.raw)
	}
}

func appendSized(b []byte, s string) []byte {
	return append(binary.AppendUvarint(b, uint64(len(s))), s...)
}

// sorted returns the children by name. An array's have none, and keep their order.
func (n *node) sorted() []*node {
	children := make([]*node, len(n.children))
	for i := range children {
		children[i] = &n.children[i]
	}
	slices.SortStableFunc(children, func(a, b *node) int { return strings.Compare(a.name, b.name) })
	return children
}

func jsonString(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r == '"' || r == '\\' }) {
		return `"` + s + `"`
	}
	return string(Marshal(s))
}

// Marshal is json.Marshal for a value that always encodes. It leaves "&" and "<" as
// they are, since a person reads it.
func Marshal(v any) []byte {
	var b bytes.Buffer
	enc := json.NewEncoder(&b)
	enc.SetEscapeHTML(false)
	_ = enc.Encode(v)
	return bytes.TrimSpace(b.Bytes())
}
