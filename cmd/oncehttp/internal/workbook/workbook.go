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
	Merged    string // the last range that joins rows, such as "A2:A5"
	MergedRow int    // where it starts
	Unrounded string // the first cell whose format hides some of its digits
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

// Read visits the rows of the named sheet or, given no name, of the only one that
// is visible and not empty.
func Read(src *io.SectionReader, name string, visit func(Row) error) (Sheet, error) {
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
	if name, err = b.choose(name); err != nil {
		return Sheet{}, err
	}
	return b.read(name, visit)
}

type book struct {
	file     *excelize.File
	archive  *zip.Reader
	from1904 bool
	formats  map[int]format // by style
}

func damaged(err error) error {
	return fmt.Errorf("the workbook is damaged (%.200q); save it again, or as CSV", err)
}

var errHasRows = errors.New("workbook: the sheet has rows")

func (b *book) choose(name string) (string, error) {
	all := b.file.GetSheetList()
	if name != "" {
		if i := slices.IndexFunc(all, func(s string) bool { return strings.EqualFold(strings.TrimSpace(s), strings.TrimSpace(name)) }); i >= 0 {
			return all[i], nil
		}
		return "", fmt.Errorf("there is no sheet %q; the workbook has %q", name, all)
	}
	var used []string
	for _, sheet := range b.file.WorkBook.Sheets.Sheet {
		if sheet.State != "" && sheet.State != "visible" {
			continue
		}
		if _, err := b.read(sheet.Name, func(Row) error { return errHasRows }); errors.Is(err, errHasRows) {
			used = append(used, sheet.Name)
		} else if err != nil {
			return "", err
		}
	}
	switch len(used) {
	case 0:
		return "", fmt.Errorf("no visible sheet has anything in it; the workbook has %q", all)
	case 1:
		return used[0], nil
	}
	return "", fmt.Errorf("the workbook has the sheets %q; pass --sheet with the one to send", used)
}
