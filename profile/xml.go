package profile

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
)

const (
	// A SOAP fault's own members are the deepest that matter: Envelope, Body, Fault, faultcode.
	maxXMLDepth = 4
	// The elements after this many are not read.
	maxXMLElements = 10_000
)

// An xmlElement is the outline of one element of a response.
type xmlElement struct {
	name     xml.Name
	hasID    bool // It has an attribute called id.
	cutShort bool // It is the root of a document that could not be read to its end.
	text     string
	children []*xmlElement
}

// outlineXML returns a document's root, as far as the document can be read. It
// returns nil for a body that is not XML.
func outlineXML(body []byte) *xmlElement {
	if !bytes.HasPrefix(body, []byte("<")) {
		return nil
	}
	// The decoder refuses a declaration of any version but 1.0, or of another character set.
	if bytes.HasPrefix(body, []byte("<?xml")) {
		_, body, _ = bytes.Cut(body, []byte(">"))
	}
	dec := xml.NewDecoder(bytes.NewReader(bytes.Map(plainASCII, body)))
	dec.Strict = false

	var whole bool
	document := new(xmlElement)
	open := []*xmlElement{document}
	for count := 0; count < maxXMLElements; {
		token, err := dec.Token()
		if err != nil {
			whole = errors.Is(err, io.EOF)
			break
		}
		current := open[len(open)-1]
		switch token := token.(type) {
		case xml.StartElement:
			count++
			child := newXMLElement(token)
			if len(open) <= maxXMLDepth {
				current.children = append(current.children, child)
			}
			open = append(open, child)
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			if current.text == "" {
				current.text = string(bytes.TrimSpace(token))
			}
		}
	}
	if len(document.children) == 0 {
		return nil
	}
	root := document.children[0]
	root.cutShort = !whole
	return root
}

// plainASCII replaces what the decoder might stop at, such as a letter in Latin-1. The
// names that are looked for are ASCII, which other character sets share.
func plainASCII(r rune) rune {
	if ' ' <= r && r <= '~' || strings.ContainsRune(whitespace, r) {
		return r
	}
	return '_'
}

var envelopeTag = regexp.MustCompile(`<([\w.-]+:)?Envelope\b`)

// findEnvelope returns text from where an envelope starts, or nil.
func findEnvelope(text []byte) []byte {
	tag := envelopeTag.FindIndex(text)
	if tag == nil {
		return nil
	}
	return text[tag[0]:]
}

func newXMLElement(start xml.StartElement) *xmlElement {
	isID := func(a xml.Attr) bool { return strings.EqualFold(a.Name.Local, "id") }
	return &xmlElement{name: start.Name, hasID: slices.ContainsFunc(start.Attr, isID)}
}

// is reports whether e has one of these names, in any letter case. A nil e has none.
func (e *xmlElement) is(names ...string) bool {
	return e != nil && slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(e.name.Local, name) })
}

// child returns the first child with this name, or nil.
func (e *xmlElement) child(name string) *xmlElement {
	if e == nil {
		return nil
	}
	for _, child := range e.children {
		if child.is(name) {
			return child
		}
	}
	return nil
}

// isFault reports whether the root e makes its whole document an error. An element
// called Error or Fault anywhere else may be part of a resource.
func (e *xmlElement) isFault() bool {
	switch {
	case e.is("Envelope"):
		fault := e.child("Body").child("Fault")
		return fault != nil && (fault.name.Space == e.name.Space || fault.child("faultcode") != nil)
	case e.is("methodResponse"):
		return e.child("fault") != nil
	case e.is("Error", "Errors", "ErrorResponse", "Fault"):
		isResource := e.hasID || e.child("id") != nil
		return !isResource && !e.reportsNoError()
	}
	return false
}

// mayHideFault reports whether the root e is a SOAP envelope that could not be read as
// far as its answer, which is the first element in its body.
func (e *xmlElement) mayHideFault() bool {
	if !e.is("Envelope") {
		return false
	}
	if body := e.child("Body"); body != nil {
		return e.cutShort && (len(body.children) == 0 || body.children[0].is("Fault"))
	}
	// A resource may be called an envelope too.
	startsLikeSOAP := len(e.children) == 0 || e.children[0].is("Header")
	return strings.Contains(e.name.Space, "soap") || e.cutShort && startsLikeSOAP
}

// reportsNoError recognises <errors/>, and an error whose code is zero.
func (e *xmlElement) reportsNoError() bool {
	if code := e.child("code"); code != nil {
		return code.text == "0"
	}
	if len(e.children) > 0 {
		return false
	}
	return e.text == "0" || e.text == "" && e.is("Errors")
}

// hasFailedItems recognises a bulk answer in the manner of S3's DeleteResult, which has
// an Error with a Code for each item that failed.
func (e *xmlElement) hasFailedItems() bool {
	if e == nil || !strings.HasSuffix(e.name.Local, "Result") {
		return false
	}
	return slices.ContainsFunc(e.children, func(item *xmlElement) bool {
		return item.is("Error") && item.child("Code") != nil && !item.reportsNoError()
	})
}
