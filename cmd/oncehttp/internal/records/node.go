package records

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

// jsonString quotes s, leaving "&" and "<" as they are.
func jsonString(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r == '"' || r == '\\' }) {
		return `"` + s + `"`
	}
	var b bytes.Buffer
	enc := json.NewEncoder(&b)
	enc.SetEscapeHTML(false)
	_ = enc.Encode(s) // a string always encodes
	return strings.TrimSuffix(b.String(), "\n")
}
