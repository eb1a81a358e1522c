package fingerprint

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
)

const maxFieldLen = 4 << 10

// These say why a body has no usable value at a path. They never quote the body,
// which may hold personal data.
var (
	errNotJSON   = errors.New("the body is not JSON")
	errFieldType = errors.New("it is not a string or a number")
	errFieldLong = errors.New("it is longer than 4 KiB")
	errFieldText = errors.New("it holds an unpaired surrogate escape")
	errTwice     = errors.New("it, or a member that leads to it, occurs twice")
)

// Field returns the string, or the literal text of the number, at a dotted path
// in r's JSON body, whatever r's content type. A name may itself contain dots.
// The path leads through objects only. A null or absent member is not found.
//
// The value names an operation, so any doubt is an error: a body that is not
// JSON or is past the depth limit, a value of another type, over 4 KiB or with
// a lone surrogate, or a member on the path that occurs twice.
func Field(r Request, path string) (value string, found bool, err error) {
	f := finder{path: escape(path)}
	f.text.hold = max(len(f.path), maxFieldLen*escapeLen) + len(`""`)
	err = f.in.read(&r, func() error {
		if err := f.search(0, place{onPath: true}); err != nil {
			return err
		}
		return f.in.end()
	})
	if errors.Is(err, errMalformed) {
		err = errNotJSON
	}
	if err != nil {
		return "", false, fmt.Errorf("field %q: %w", path, err)
	}
	return f.value, f.found, nil
}

// A finder walks a JSON body in search of one member.
type finder struct {
	in   input
	path string // It is escaped, to compare with encoded names.
	text span   // It has the name or the value that was last read.

	seen  bool // The member was met, if only as null.
	found bool
	value string
}

// search consumes a value inside depth objects and arrays.
func (f *finder) search(depth int, at place) error {
	if !at.onPath || f.in.next() != '{' {
		return f.in.skip(depth)
	}
	var entered []place
	return f.in.items(depth, '}', func() error {
		f.text.reset()
		if err := f.in.name(&f.text); err != nil {
			return err
		}
		inner, matched := at.step(&f.text, []string{f.path})
		if matched {
			return f.take()
		}
		if inner.onPath {
			if slices.Contains(entered, inner) {
				return errTwice
			}
			entered = append(entered, inner)
		}
		return f.search(depth+1, inner)
	})
}

// take consumes the value at the path.
func (f *finder) take() error {
	if f.seen {
		return errTwice
	}
	f.seen = true

	first := f.in.next()
	if first == '{' || first == '[' {
		return errFieldType
	}
	f.text.reset()
	if err := f.in.scalar(&f.text); err != nil {
		return err
	}
	switch {
	case first == 'n':
		return nil
	case first == 't' || first == 'f':
		return errFieldType
	case f.text.spilled:
		return errFieldLong
	}

	// A quote inside a string is escaped, so only those around it are trimmed.
	value, ok := unescape(bytes.Trim(f.text.held, `"`))
	if !ok {
		return errFieldText
	}
	if len(value) > maxFieldLen {
		return errFieldLong
	}
	f.value = value
	f.found = true
	return nil
}
