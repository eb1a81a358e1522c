// Package shape turns the rows and objects of an input into records: it tells
// records from totals and footers, gives cells their types, and makes each body.
//
// Where a row or a value can be read in two ways, the error names the line, the
// value, and the flag of the oncehttp command that settles it.
package shape

import (
	"errors"
	"io"
	"iter"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
)

// A File is an input that is ready to give its records. It is not safe for
// concurrent use.
type File struct {
	opts   Options
	source *read.File
	table  *table // nil for JSON
	shaper *shaper

	notes notes // of the last whole pass
}

// Open works out how to read src, which must not change while the File is in use.
func Open(src *io.SectionReader, opts Options) (*File, error) {
	if line := opts.SkipLines.Shared(opts.KeepLines); line != 0 {
		return nil, read.Errorf(line, "it is named by both --skip-lines and --keep-lines")
	}
	f := &File{opts: opts}
	var err error
	f.shaper, err = newShaper(opts, f.scanQuietly)
	if err != nil {
		return nil, err
	}
	f.source, err = read.Open(src, opts.forReading(f.shaper.wanted))
	if err != nil {
		return nil, err
	}
	if err := f.prepare(); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// prepare checks the header, and refuses a flag that would do nothing for this kind of file.
func (f *File) prepare() error {
	rows := f.source.Table
	var err error
	switch {
	case rows == nil:
		err = f.checkJSON()
	case rows.Marked:
		// The flags may be those of the input that this file was made from.
		f.table, err = newSavedTable(rows, f.shaper.wanted, f.opts.Needed)
	case f.opts.Records != "":
		err = read.Errorf(0, "--records is for JSON, and this is a table")
	default:
		f.table, err = newTable(rows, len(f.opts.Columns) > 0, f.shaper.wanted)
	}
	return err
}

func (f *File) checkJSON() error {
	switch {
	case len(f.opts.Columns) > 0:
		return read.Errorf(0, "--columns is for a table, and this is JSON; to rename fields, use --map")
	case len(f.opts.SkipLines) > 0 || len(f.opts.KeepLines) > 0:
		return read.Errorf(0, "--skip-lines and --keep-lines are for a table, and this is JSON; to leave records out, use --jq 'select(…)'")
	case f.opts.Records == "":
		return checkNoEnvelope(f.source.Objects, f.shaper.wanted)
	}
	return nil
}

// Close removes what a workbook was unpacked to.
func (f *File) Close() error { return f.source.Close() }

// isSaved reports whether this command wrote the file, as results or rejects.
func (f *File) isSaved() bool { return f.table != nil && f.table.saved != nil }

// A visitor is given each record, or else a fault that reading can go on past. Its
// error ends the pass.
type visitor func(rec Record, fault error) error

// errStop ends a pass whose visitor has seen enough.
var errStop = errors.New("shape: stopped")

// All returns the records in order, and stops after the first error. Each call
// reads the file anew, and holds only a few rows at a time.
func (f *File) All() iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		err := f.shapeAll(func(rec Record, fault error) error {
			if fault != nil {
				return fault
			}
			if !yield(rec, nil) {
				return errStop
			}
			return nil
		})
		if err != nil && !errors.Is(err, errStop) {
			yield(Record{}, err)
		}
	}
}

// Check calls each for every sound record. It goes on past a bad record, and past
// an error from each, so that one run reports up to 20 faults.
func (f *File) Check(each func(Record) error) error {
	var found faults
	err := f.shapeAll(func(rec Record, fault error) error {
		if fault == nil {
			fault = onLine(rec.Line, each(rec))
		}
		if fault != nil {
			found.add(fault)
		}
		if found.enough() {
			return errStop
		}
		return nil
	})
	if err != nil && !errors.Is(err, errStop) {
		found.add(err)
	}
	return found.err()
}

// shapeAll makes one pass over the records, and gives each its body.
func (f *File) shapeAll(visit visitor) error {
	var seen notes
	count := 0
	faulty := false
	report := func(fault error) error {
		faulty = true
		return visit(Record{}, fault)
	}
	err := f.scan(&seen, func(rec Record, fault error) error {
		if fault != nil {
			return report(fault)
		}
		found, err := f.shaper.shape(&rec)
		if err != nil {
			return err
		}
		for _, fault := range found {
			if err := report(fault); err != nil {
				return err
			}
		}
		if len(found) > 0 {
			return nil
		}
		if rec.JSON == nil {
			seen.filtered.add(rec.Line)
			return nil
		}
		rec.Index = count
		count++
		return visit(rec, nil)
	})
	if err != nil || faulty {
		return err
	}

	f.notes = seen
	if count == 0 {
		return seen.noRecords()
	}
	if f.isSaved() {
		// It may hold too few of the records to show that a name is misspelled.
		return nil
	}
	return f.shaper.checkAllSeen()
}

// scan makes one pass over the records as they are written.
func (f *File) scan(seen *notes, visit visitor) error {
	if f.table != nil {
		return f.table.scan(f.opts, seen, visit)
	}
	var p parser
	return f.source.Objects.Each(func(value read.Value) error {
		root, err := p.parse(value.JSON)
		if err != nil {
			return onLine(value.Line, err)
		}
		if root.kind != kindObject {
			return visit(Record{}, read.Errorf(value.Line, "a record must be a JSON object, not %s", root.describe()))
		}
		return visit(Record{Line: value.Line, root: &root, fromJSON: true}, nil)
	})
}

// scanQuietly leaves faults for the main pass to report.
func (f *File) scanQuietly(each func(Record)) {
	_ = f.scan(new(notes), func(rec Record, fault error) error {
		if fault == nil {
			each(rec)
		}
		return nil
	})
}
