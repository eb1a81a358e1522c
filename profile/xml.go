package profile

import (
	"bytes"
	"encoding/xml"
	"io"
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
	text     string
	children []*xmlElement
}

// outlineXML returns a document's root, as far as the document can be read. It
// returns nil for a body that is not XML.
func outlineXML(body []byte) *xmlElement {
	if !bytes.HasPrefix(body, []byte("<")) {
		return nil
	}
	dec := xml.NewDecoder(bytes.NewReader(body))
	dec.Strict = false
	// The names that are looked for are ASCII, which other character sets share.
	dec.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }

	document := new(xmlElement)
	open := []*xmlElement{document}
	for count := 0; count < maxXMLElements; {
		token, err := dec.Token()
		if err != nil {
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
	return document.children[0]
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
