// Package shape reads CSV, TSV, JSON, JSON Lines and workbooks, as people save
// them, and shapes each record into a JSON object.
//
// It never guesses. Where a file can be read in two ways, the error names the
// line, the value, and the flag of the oncehttp command that settles it.
package shape

import (
	"errors"
	"io"
	"iter"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/workbook"
)

// A File is an input whose encoding and layout are known. It is not safe for
// concurrent use.
type File struct {
	opts   Options
	shaper *shaper
	text   text
	sheet  *sheet // nil unless it is a workbook
	table  *table // nil for JSON

	notes notes // of the last whole pass
}

// Open works out how to read src, which must not change while the File is in use.
func Open(src *io.SectionReader, opts Options) (f *File, err error) {
	f = &File{opts: opts}
	if f.shaper, err = newShaper(opts, f.scanQuietly); err != nil {
		return nil, err
	}
	if workbook.Is(src) {
		err = f.openWorkbook(src)
	} else {
		err = f.openText(src)
	}
	if err == nil {
		err = f.checkOptions()
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

func (f *File) openWorkbook(src *io.SectionReader) (err error) {
	if f.sheet, err = unpackSheet(src, f.opts.Sheet, f.shaper.wanted); err != nil {
		return err
	}
	grids := []grid{f.sheet}
	if f.table, err = findSaved(grids, 1, f.shaper.wanted); f.table == nil && err == nil {
		f.table, err = findTable(grids, 1, f.opts, f.shaper.wanted)
	}
	return err
}

func (f *File) openText(src *io.SectionReader) (err error) {
	if f.text, err = decode(src, f.opts.Encoding); err != nil {
		return err
	}
	// The flags may be those of the input that a rejects file was made from.
	grids, from := delimitedGrids(f.text, 0, maxSavedRow)
	if f.table, err = findSaved(grids, from, f.shaper.wanted); f.table != nil || err != nil {
		return err
	}
	format, err := f.text.format(f.opts.Format)
	if err == nil && format == CSV {
		grids, from = delimitedGrids(f.text, f.opts.Delimiter, MaxSize)
		f.table, err = findTable(grids, from, f.opts, f.shaper.wanted)
	}
	return err
}

// checkOptions refuses a flag that would do nothing for this kind of file.
func (f *File) checkOptions() error {
	switch {
	case f.table != nil && f.table.saved != nil:
		return nil
	case f.opts.Sheet != "" && f.sheet == nil:
		return errorf(0, "--sheet is for a workbook, and this is text")
	case f.opts.Records != "" && f.table != nil:
		return errorf(0, "--records is for JSON, and this is a table")
	case len(f.opts.Columns) > 0 && f.table == nil:
		return errorf(0, "--columns is for a table, and this is JSON; to rename fields, use --map")
	case f.opts.Records == "" && f.table == nil:
		return checkNotWrapped(f.text, f.shaper.wanted)
	}
	return nil
}

// Close removes what a workbook was unpacked to.
func (f *File) Close() error {
	if f.sheet == nil {
		return nil
	}
	return f.sheet.file.Close()
}

// All returns the records in order, and stops after the first error. Each call
// reads the file anew, holding one record at a time.
func (f *File) All() iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		err := f.read(func(rec Record, fault error) error {
			if fault == nil && !yield(rec, nil) {
				return errStop
			}
			return fault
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
	err := f.read(func(rec Record, fault error) error {
		if fault == nil {
			fault = each(rec)
			if _, located := errors.AsType[*Error](fault); fault != nil && !located {
				fault = &Error{Line: rec.Line, Cause: fault.Error()}
			}
		}
		if fault != nil {
			found = append(found, fault)
		}
		if len(found) > maxFaults {
			return errStop
		}
		return nil
	})
	if err != nil && !errors.Is(err, errStop) {
		found = append(found, err)
	}
	return found.err()
}

// A visitor is given each record, or else a fault that reading can go on past. Its
// error ends the pass.
type visitor func(rec Record, fault error) error

var errStop = errors.New("records: stopped")

// read makes one pass over the shaped records.
func (f *File) read(visit visitor) error {
	var seen notes
	count, faulty := 0, false
	err := f.scan(&seen, func(rec Record, fault error) error {
		found := faults{fault}
		if fault == nil {
			found = f.shaper.shape(&rec)
		}
		for _, fault := range found {
			faulty = true
			if err := visit(Record{}, fault); err != nil {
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
		return f.noRecords()
	}
	return f.shaper.checkAllSeen(f.table != nil && f.table.saved != nil)
}

// scan makes one pass over the records as they are written.
func (f *File) scan(seen *notes, visit visitor) error {
	if f.table != nil {
		return f.table.scan(f.opts.Totals, seen, visit)
	}
	s := newJSONScanner(f.text, visit)
	if field := f.opts.Records; field != "" && field != wholeObject {
		return s.scan(func() error { return s.unwrap(field) })
	}
	return s.scan(s.record)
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
