package shape

import (
	"crypto/sha256"
	"iter"
)

// A Record is one object of the input.
type Record struct {
	Line  int    // where it starts, from 1
	Index int    // among the records, from 0
	Copy  int    // which of several identical rows it was, if a rejects file says
	JSON  []byte // shaped and compact

	root, body *node
	responses  node   // of earlier steps, as a flat object
	fromJSON   bool   // it began as JSON, so it has types that cells would lose
	memos      []memo // of the cells that cannot be read alone
}

// Text returns a field of the input as it was written. Dots in name reach into
// nested objects, and letter case matters only between fields that differ in
// nothing else. In a results file it finds the response's fields too.
func (r Record) Text(name string) (string, error) {
	switch n := r.find(name); {
	case n == nil:
		return "", errorf(r.Line, "there is no field %s", quote(name))
	case n.origin != nil && n.origin.fault != "":
		return "", errorf(r.Line, "%s in %s %s", quote(n.text), quote(name), n.origin.fault)
	case n.kind == kindString || n.kind == kindLiteral && n.text != "null":
		return n.text, nil
	default:
		return "", errorf(r.Line, "field %s is %s, where text or a number is needed", quote(name), n.describe())
	}
}

func (r Record) find(name string) *node {
	if n := r.responses.member(name); n != nil {
		return n
	}
	return r.root.find(name)
}

// Cells returns the input's fields as written, by dotted name. An array is one
// cell of JSON, and null an empty one.
func (r Record) Cells() iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		r.root.leaves("", func(name string, n *node) bool { return yield(name, n.cell()) })
	}
}

// Digest is the same for shaped records that differ only in member order, white
// space or string escapes. Journals keep it, so it must never change.
func (r Record) Digest() [sha256.Size]byte {
	return sha256.Sum256(r.body.appendCanonical(make([]byte, 0, 2*len(r.JSON))))
}
