package shape

import (
	"crypto/sha256"
	"iter"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
)

// A Record is one object of the input.
type Record struct {
	Line  int    // where it starts, from 1
	Index int    // among the records, from 0
	JSON  []byte // its body, shaped and compact

	// A rejects file gives these two. They are zero for a row that a person added to
	// it, and in any other file.
	FirstLine int // where it was in the input that the rejects came from
	Copy      int // which of several identical rows it was

	root      *node  // the input's fields, as they were written
	body      *node  // the same fields as JSON has
	responses node   // of earlier steps, as a flat object
	fromJSON  bool   // it began as JSON, so it has types that cells would lose
	memos     []memo // for the cells that cannot be read alone
}

// Text returns a field of the input as it was written. Dots in name reach into
// nested objects, and letter case matters only between fields that differ in
// nothing else. In a results file it finds the response's fields too.
func (r Record) Text(name string) (string, error) {
	n := r.find(name)
	switch {
	case n == nil:
		return "", read.Errorf(r.Line, "there is no field %s", read.Quote(name))
	case n.fault() != "":
		return "", read.Errorf(r.Line, "%s in %s %s", read.Quote(n.text), read.Quote(name), n.fault())
	case n.isContainer() || n.isNull():
		return "", read.Errorf(r.Line, "field %s is %s, where text or a number is needed", read.Quote(name), n.describe())
	}
	return n.text, nil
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
		for name, leaf := range r.root.leaves() {
			if !yield(name, leaf.cell()) {
				return
			}
		}
	}
}

// Digest is the same for shaped records that differ only in member order, white
// space or string escapes. Journals keep it, so it must never change.
func (r Record) Digest() [sha256.Size]byte {
	canonical := r.body.appendCanonical(make([]byte, 0, 2*len(r.JSON)))
	return sha256.Sum256(canonical)
}
