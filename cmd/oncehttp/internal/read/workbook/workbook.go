// Package workbook reads one sheet of an .xlsx file as the person sees it, a row
// at a time.
package workbook

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// MaxUnpacked is the most that a workbook may take once it is unpacked.
const MaxUnpacked = 256 << 20

// A Row is a row that has something in it.
type Row struct {
	Number int // as in the margin
	Hidden bool
	Cells  []Cell // up to the last that is not empty
}

// A Cell is what the sheet shows in one place.
type Cell struct {
	Text   string
	Number string // the value of a numeric cell that is not a date, as a JSON number
	Fault  string // why the cell has no value, if it should have one
	Sum    bool   // its formula adds up other cells of its column
}

// A Sheet is what else reading has shown.
type Sheet struct {
	Name      string
	Others    []string // that were passed over for lack of the header
	Merged    string   // the last range that joins rows, such as "A2:A5"
	MergedRow int      // where it starts
	Unrounded string   // the first cell whose format hides some of its digits
}

// Is reports whether src is an .xlsx workbook, rather than some other archive.
func Is(src *io.SectionReader) bool {
	var magic [4]byte
	if _, err := src.ReadAt(magic[:], 0); err != nil || string(magic[:]) != "PK\x03\x04" {
		return false
	}
	archive, err := zip.NewReader(src, src.Size())
	return err == nil && part(archive, "xl/workbook.xml") != nil
}

// Read visits the rows of the named sheet. Given no name, it takes the only visible
// one that is not empty, or else the only one with a row that passes isHeader.
func Read(src *io.SectionReader, name string, isHeader func(Row) bool, visit func(Row) error) (Sheet, error) {
	archive, err := zip.NewReader(src, src.Size())
	if err != nil {
		return Sheet{}, damaged(err)
	}
	var size uint64
	for _, f := range archive.File { // archive/zip holds each to the size that it declares
		if size += min(f.UncompressedSize64, MaxUnpacked+1); size > MaxUnpacked {
			return Sheet{}, fmt.Errorf("the workbook unpacks to more than the limit of %d MiB; save the sheet as CSV", MaxUnpacked>>20)
		}
	}
	// Under a lower XML limit excelize unpacks to files, which a kill would leave behind.
	file, err := excelize.OpenReader(io.NewSectionReader(src, 0, src.Size()),
		excelize.Options{UnzipSizeLimit: MaxUnpacked, UnzipXMLSizeLimit: MaxUnpacked})
	if err != nil {
		return Sheet{}, damaged(err)
	}
	defer file.Close()
	props, err := file.GetWorkbookProps()
	if err != nil {
		return Sheet{}, damaged(err)
	}
	b := &book{file: file, archive: archive, formats: map[int]format{}, from1904: props.Date1904 != nil && *props.Date1904}
	name, others, err := b.choose(name, isHeader)
	if err != nil {
		return Sheet{}, err
	}
	sheet, err := b.read(name, visit)
	sheet.Others = others
	return sheet, err
}

type book struct {
	file     *excelize.File
	archive  *zip.Reader
	from1904 bool
	formats  map[int]format // by style
}

func damaged(err error) error {
	return fmt.Errorf("the workbook is damaged (%.200q); save it again, or as CSV", err.Error())
}

func (b *book) choose(name string, isHeader func(Row) bool) (chosen string, others []string, err error) {
	all := b.file.GetSheetList()
	if name != "" {
		if i := slices.IndexFunc(all, func(s string) bool { return strings.EqualFold(strings.TrimSpace(s), strings.TrimSpace(name)) }); i >= 0 {
			return all[i], nil, nil
		}
		return "", nil, fmt.Errorf("there is no sheet %q; the workbook has %q", name, all)
	}
	var used, fitting []string
	for _, sheet := range b.file.WorkBook.Sheets.Sheet {
		if sheet.State != "" && sheet.State != "visible" {
			continue
		}
		top, err := b.top(sheet.Name)
		if err != nil {
			return "", nil, err
		}
		if len(top) > 0 {
			used = append(used, sheet.Name)
		}
		if slices.ContainsFunc(top, isHeader) {
			fitting = append(fitting, sheet.Name)
		}
	}
	switch {
	case len(used) == 0:
		return "", nil, fmt.Errorf("no visible sheet has anything in it; the workbook has %q", all)
	case len(used) == 1:
		return used[0], nil, nil
	case len(fitting) == 1:
		return fitting[0], slices.DeleteFunc(used, func(s string) bool { return s == fitting[0] }), nil
	}
	return "", nil, fmt.Errorf("the workbook has the sheets %q; pass --sheet with the one to send", used)
}

var errEnough = errors.New("workbook: enough rows")

// top returns the rows among which a header would be.
func (b *book) top(name string) (rows []Row, err error) {
	const enough = 30
	_, err = b.read(name, func(r Row) error {
		if rows = append(rows, r); len(rows) == enough {
			return errEnough
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		return rows, nil
	}
	return rows, err
}
