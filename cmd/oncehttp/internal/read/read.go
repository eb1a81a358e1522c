// Package read turns the bytes of an input into the rows of a table, or into JSON
// objects. It takes CSV, TSV, JSON, JSON Lines and workbooks, as people save them.
//
// Where a file can be read in two ways, the error names the line, the value, and
// the flag of the oncehttp command that settles it.
package read

import (
	"io"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/workbook"
)

// MaxSize is the most that one record may take, in the file and as JSON.
const MaxSize = 1 << 20

// maxMarkedRow is the most that a row of a marked table may take. It leaves room
// for a record twice over, and for several responses.
const maxMarkedRow = 16 * MaxSize

// Options settle what a file does not say. A zero field leaves it to the file.
type Options struct {
	Format     Format
	Encoding   string // a WHATWG label; a byte-order mark overrides it
	Delimiter  rune
	HeaderLine int
	Columns    []string // in place of a header; "" leaves a column out
	Sheet      string
	Records    string // the dotted field of a JSON object that holds the records

	// SkipLines are not looked at for the header, and need not be valid CSV.
	SkipLines Lines

	// Wanted names the columns that the caller will ask for. They tell the header
	// from the lines above it, and the right sheet from the others.
	Wanted []string

	// Marks are column names that only this command's own files have. A table with
	// one is read as it was written, since the other options describe the input
	// that it was made from.
	Marks []string
}

// A File is an input whose encoding and layout are known. Exactly one of its two
// fields is set.
type File struct {
	Table   *Table
	Objects *Objects

	sheet *sheet // nil unless it is a workbook
}

// Open works out how to read src, which must not change while the File is in use.
func Open(src *io.SectionReader, opts Options) (*File, error) {
	if workbook.Is(src) {
		return openWorkbook(src, opts)
	}
	return openText(src, opts)
}

func openWorkbook(src *io.SectionReader, opts Options) (*File, error) {
	sheet, err := unpackSheet(src, opts.Sheet, opts.Wanted)
	if err != nil {
		return nil, err
	}
	grids := []grid{sheet}
	table := findMarked(grids, 1, opts.Marks)
	if table == nil {
		table, err = findTable(grids, 1, opts)
	}
	if err != nil {
		sheet.file.Close()
		return nil, err
	}
	table.Sheet = sheet.Sheet
	return &File{Table: table, sheet: sheet}, nil
}

func openText(src *io.SectionReader, opts Options) (*File, error) {
	content, err := decode(src, opts.Encoding)
	if err != nil {
		return nil, err
	}
	grids, firstLine := delimited{text: content, limit: maxMarkedRow}.candidates()
	if table := findMarked(grids, firstLine, opts.Marks); table != nil {
		return &File{Table: table}, nil
	}

	if opts.Sheet != "" {
		return nil, Errorf(0, "--sheet is for a workbook, and this is text")
	}
	format, err := content.format(opts.Format)
	if err != nil {
		return nil, err
	}
	if format == JSON {
		return &File{Objects: &Objects{text: content, field: opts.Records}}, nil
	}

	given := delimited{text: content, delimiter: opts.Delimiter, limit: MaxSize, skip: opts.SkipLines}
	grids, firstLine = given.candidates()
	table, err := findTable(grids, firstLine, opts)
	if err != nil {
		return nil, err
	}
	return &File{Table: table}, nil
}

// Close removes what a workbook was unpacked to.
func (f *File) Close() error {
	if f.sheet == nil {
		return nil
	}
	return f.sheet.file.Close()
}
