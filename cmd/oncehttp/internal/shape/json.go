package shape

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// A parser turns JSON into nodes. Its zero value is ready, and can be used again.
type parser struct{ decoder jsontext.Decoder }

// parse takes one JSON value and nothing else.
func (p *parser) parse(data []byte) (node, error) {
	// Half of a surrogate pair is let through, as it was written.
	p.decoder.Reset(bytes.NewBuffer(data), jsontext.AllowInvalidUTF8(true))
	n, err := p.value()
	if err != nil {
		return node{}, err
	}
	if _, err := p.decoder.ReadToken(); !errors.Is(err, io.EOF) {
		return node{}, errors.New("there is more after the JSON value")
	}
	return n, nil
}

func parse(data []byte) (node, error) { return new(parser).parse(data) }

func (p *parser) value() (node, error) {
	n := node{kind: kind(p.decoder.PeekKind())}
	if !n.isContainer() {
		return p.scalar()
	}
	if _, err := p.decoder.ReadToken(); err != nil {
		return node{}, err
	}
	for p.decoder.PeekKind() != '}' && p.decoder.PeekKind() != ']' {
		next := p.value
		if n.kind == kindObject {
			next = p.member
		}
		child, err := next()
		if err != nil {
			return node{}, err
		}
		n.children = append(n.children, child)
	}
	_, err := p.decoder.ReadToken()
	return n, err
}

func (p *parser) member() (node, error) {
	name, err := p.scalar()
	if err != nil {
		return node{}, err
	}
	member, err := p.value()
	member.name = name.text
	member.rawName = name.raw
	return member, err
}

func (p *parser) scalar() (node, error) {
	value, err := p.decoder.ReadValue()
	if err != nil {
		return node{}, err
	}
	raw := string(value)
	if value.Kind() != '"' {
		return literalNode(raw), nil
	}
	// The only fault left is half of a surrogate pair, which becomes U+FFFD.
	text, _ := jsontext.AppendUnquote(nil, raw)
	return node{kind: kindString, text: string(text), raw: raw}, nil
}

// appendJSON writes n as it was spelled, with no white space.
func (n *node) appendJSON(b []byte) []byte {
	if !n.isContainer() {
		return append(b, n.raw...)
	}
	b = append(b, byte(n.kind))
	for i := range n.children {
		if i > 0 {
			b = append(b, ',')
		}
		if n.kind == kindObject {
			b = append(b, n.children[i].rawName...)
			b = append(b, ':')
		}
		b = n.children[i].appendJSON(b)
	}
	if n.kind == kindObject {
		return append(b, '}')
	}
	return append(b, ']')
}

// appendCanonical writes a form that no two different values share. A record's
// digest is its hash, so it must never change.
func (n *node) appendCanonical(b []byte) []byte {
	b = append(b, byte(n.kind))
	if !n.isContainer() {
		return appendSized(b, n.text)
	}
	b = binary.AppendUvarint(b, uint64(len(n.children)))
	for _, child := range n.sorted() {
		b = appendSized(b, child.name)
		b = child.appendCanonical(b)
	}
	return b
}

func appendSized(b []byte, s string) []byte {
	b = binary.AppendUvarint(b, uint64(len(s)))
	return append(b, s...)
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

// jsonString escapes nothing in text that needs no escapes. Bodies that journals
// hold were spelled that way.
func jsonString(s string) string {
	needsEscape := func(r rune) bool { return r < ' ' || r == '"' || r == '\\' }
	if !strings.ContainsFunc(s, needsEscape) {
		return `"` + s + `"`
	}
	return string(Marshal(s))
}

// Marshal is json.Marshal for a value that always encodes. It leaves "&" and "<" as
// they are, since a person reads it.
func Marshal(v any) []byte {
	var b bytes.Buffer
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(v)
	return bytes.TrimSpace(b.Bytes())
}
