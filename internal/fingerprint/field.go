package fingerprint

import (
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
	e := newEncoder()
	defer e.release()

	f := finder{in: &e.in, out: &e.out, path: [1]string{escape(path)}}
	e.out.keepNames(max(len(f.path[0]), maxFieldLen*escapeLen))
	err = e.in.read(&r, func() error {
		if err := f.search(0, place{onPath: true}); err != nil {
			return err
		}
		return e.in.end()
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
	in   *input
	out  *output
	path [1]string

	seen  bool // the member was met, if only as null
	found bool
	value string
}

// search consumes a value inside depth objects and arrays.
func (f *finder) search(depth int, at place) error {
	if !at.onPath || f.in.next() != '{' {
		return f.in.skip(depth)
	}
	var entered []place
	more, err := f.in.enter(depth, '}')
	for ; more; more, err = f.in.more('}') {
		if err := f.in.name(f.out); err != nil {
			return err
		}
		inner, matched := at.step(f.out, f.path[:])
		f.out.discard()
		if inner.onPath {
			if slices.Contains(entered, inner) {
				return errTwice
			}
			entered = append(entered, inner)
		}
		if matched {
			err = f.take()
		} else {
			err = f.search(depth+1, inner)
		}
		if err != nil {
			return err
		}
	}
	return err
}

// take consumes the value at the path.
func (f *finder) take() error {
	if f.seen {
		return errTwice
	}
	f.seen = true

	c := f.in.next()
	if c == '{' || c == '[' {
		return errFieldType
	}
	defer f.out.discard()
	if err := f.in.scalar(c, f.out); err != nil {
		return err
	}
	switch c {
	case 'n':
		return nil
	case 't', 'f':
		return errFieldType
	}
	text, ok := f.out.held()
	if !ok {
		return errFieldLong
	}
	if c == '"' {
		text = text[1 : len(text)-1]
	}
	if f.value, ok = unescape(text); !ok {
		return errFieldText
	}
	if len(f.value) > maxFieldLen {
		return errFieldLong
	}
	f.found = true
	return nil
}
