// Package records reads CSV, TSV, JSON and JSON Lines, as people save them, into
// JSON objects.
//
// It never guesses. Where a file can be read in two ways, the error names the
// line, the value, and the flag of the oncehttp command that settles it.
package records

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"
)

// MaxSize is the most that one record may take, in the file and as JSON.
const MaxSize = 1 << 20

// Format is the syntax of a file.
type Format string

// The formats.
const (
	CSV  Format = "csv"  // with any delimiter, so TSV too
	JSON Format = "json" // an array of objects, or objects one after another
)

// Totals says what to do with a row that looks like the sum of the others.
type Totals string

// The choices. With neither, such a row is an error.
const (
	SkipTotals Totals = "skip"
	SendTotals Totals = "send"
)

// Options settle what a file does not say. A zero field leaves it to the file.
type Options struct {
	Format     Format
	Encoding   string // a WHATWG label; a byte-order mark overrides it
	Delimiter  rune
	HeaderLine int
	Decimal    rune // '.' or ','
	Totals     Totals

	// Numbers and Bools name the fields whose text becomes a number or a boolean.
	Numbers, Bools []string
	// Needed names other fields that the caller will ask for. They help to tell
	// the header from the lines above it.
	Needed []string
}

// A File is an input whose encoding and layout are known. It is not safe for
// concurrent use.
type File struct {
	text    text
	table   *table // nil for JSON
	opts    Options
	columns []*column
}

// Open works out how to read src, which must not change while the File is in use.
func Open(src *io.SectionReader, opts Options) (*File, error) {
	columns, err := typedColumns(opts)
	if err != nil {
		return nil, err
	}
	f := &File{opts: opts, columns: columns}
	if f.text, err = decode(src, opts.Encoding); err != nil {
		return nil, err
	}
	format, err := f.text.format(opts.Format)
	if err != nil {
		return nil, err
	}
	if format == CSV {
		if f.table, err = findTable(f.text, opts); err != nil {
			return nil, err
		}
	}
	return f, nil
}

// SkippedTitle returns the line of the header if there is text above it that
// was taken for a title, and otherwise zero.
func (f *File) SkippedTitle() int {
	if f.table == nil || !f.table.titled {
		return 0
	}
	return f.table.line
}

// All returns the records in order, and stops after the first error. Each call
// reads the file anew, holding one record at a time.
func (f *File) All() iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		count := 0
		err := f.scan(func(line int, root *node) error {
			rec, err := f.record(line, root)
			if err != nil {
				return err
			}
			count++
			if !yield(rec, nil) {
				return errStop
			}
			return nil
		})
		if err == nil {
			err = f.checkEnd(count)
		}
		if err != nil && !errors.Is(err, errStop) {
			yield(Record{}, err)
		}
	}
}

// A visitor is given each record as written. Its error ends the scan.
type visitor func(line int, root *node) error

var errStop = errors.New("records: stopped")

func (f *File) scan(visit visitor) error {
	if f.table != nil {
		return f.table.scan(f.text, f.opts.Totals, visit)
	}
	return scanJSON(f.text, visit)
}

func (f *File) record(line int, root *node) (Record, error) {
	for _, c := range f.columns {
		if err := f.convert(c, root); err != nil {
			return Record{}, &Error{Line: line, Cause: err.Error()}
		}
	}
	rec := Record{Line: line, JSON: root.appendJSON(nil), root: root}
	if len(rec.JSON) > MaxSize {
		return Record{}, tooLarge(line)
	}
	return rec, nil
}

// checkEnd reports what only the whole file can show.
func (f *File) checkEnd(count int) error {
	if count == 0 {
		return errorf(0, "there are no records")
	}
	for _, c := range f.columns {
		if !c.seen {
			return errorf(0, "no record has the field %s that %s names", quote(c.name), c.flag)
		}
	}
	return nil
}

// A Record is one object of the input.
type Record struct {
	Line int    // where it starts, from 1
	JSON []byte // compact, with members in the file's order
	root *node
}

// Text returns a field as it was written. Dots in name reach into nested
// objects, and letter case matters only between fields that differ in nothing else.
func (r Record) Text(name string) (string, error) {
	switch n := r.root.find(name); {
	case n == nil:
		return "", errorf(r.Line, "there is no field %s", quote(name))
	case n.kind == kindString || n.kind == kindLiteral && n.text != "null":
		return n.text, nil
	default:
		return "", errorf(r.Line, "field %s is %s, where text or a number is needed", quote(name), n.describe())
	}
}

// Digest is the same for records that differ only in member order, white space
// or string escapes. Journals keep it, so it must never change.
func (r Record) Digest() [sha256.Size]byte {
	return sha256.Sum256(r.root.appendCanonical(make([]byte, 0, 2*len(r.JSON))))
}

// An Error is a fault in the input.
type Error struct {
	Line  int // zero if it concerns the whole file
	Cause string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.Cause
	}
	return fmt.Sprintf("line %d: %s", e.Line, e.Cause)
}

func errorf(line int, format string, args ...any) error {
	return &Error{Line: line, Cause: fmt.Sprintf(format, args...)}
}

func tooLarge(line int) error {
	return errorf(line, "the record is larger than the limit of %d MiB, or has a quote that is never closed", MaxSize>>20)
}

// quote makes a value short enough, and safe, to show in a message.
func quote(s string) string {
	const most = 60
	if runes := []rune(s); len(runes) > most {
		s = string(runes[:most]) + "…"
	}
	return strconv.Quote(s)
}
