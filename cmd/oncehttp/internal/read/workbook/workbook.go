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

// A Row is a row that has something in it.
type Row struct {
	Number int // as in the margin
	Hidden bool
	Cells  []Cell // those that are not empty, from left to right
}

// Width counts the columns up to the row's last cell.
func (r Row) Width() int { return r.Cells[len(r.Cells)-1].Column + 1 }

// A Cell is what the sheet shows in one place.
type Cell struct {
	Column int // from 0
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
	if err != nil {
		return false
	}
	_, err = findPart(archive, "xl/workbook.xml")
	return err == nil
}

// Read visits the rows of the named sheet. Given no name, it takes the only visible
// one that is not empty, or else the only one with a row that passes isHeader.
func Read(src *io.SectionReader, name string, isHeader func(Row) bool, visit func(Row) error) (Sheet, error) {
	b, err := open(src)
	if err != nil {
		return Sheet{}, err
	}
	defer b.close()

	var others []string
	if name == "" {
		name, others, err = b.chooseSheet(isHeader)
	} else {
		name, err = b.findSheet(name)
	}
	if err != nil {
		return Sheet{}, err
	}
	sheet, err := b.read(name, visit)
	sheet.Others = others
	return sheet, err
}

// A book is an open workbook.
type book struct {
	file     *excelize.File
	archive  *zip.Reader
	targets  map[string]string // where each of its links leads, by the link's ID
	budget   *budget
	counted  map[string]bool // the sheets that have been taken from the budget, by name
	from1904 bool            // its dates count from 1904, not from 1900
	formats  map[int]format  // by style, once they have been met

	// scratch is an empty workbook, in which excelize can show any value in any format.
	scratch       *excelize.File
	scratchStyles map[string]int // by their format's code
}

func open(src *io.SectionReader) (*book, error) {
	archive, err := zip.NewReader(src, src.Size())
	if err != nil {
		return nil, damaged(err)
	}
	if err := checkUnpackedSize(archive, src.Size()); err != nil {
		return nil, err
	}
	budget := newBudget(src.Size())
	if err := budget.spendOnLoadedParts(archive); err != nil {
		return nil, err
	}
	targets, err := linkTargets(archive)
	if err != nil {
		return nil, damaged(err)
	}
	// Under a lower XML limit excelize unpacks to files, which a kill would leave behind.
	limits := excelize.Options{UnzipSizeLimit: MaxUnpacked, UnzipXMLSizeLimit: MaxUnpacked}
	file, err := excelize.OpenReader(io.NewSectionReader(src, 0, src.Size()), limits)
	if err != nil {
		return nil, damaged(err)
	}
	from1904, err := takeEpoch(file)
	if err != nil {
		file.Close()
		return nil, damaged(err)
	}
	b := &book{
		file:          file,
		archive:       archive,
		targets:       targets,
		budget:        budget,
		counted:       map[string]bool{},
		from1904:      from1904,
		formats:       map[int]format{},
		scratch:       excelize.NewFile(),
		scratchStyles: map[string]int{},
	}
	return b, nil
}

// takeEpoch reports whether the workbook's dates count from 1904, and hides that
// from excelize, which would add the four years to every duration. Dates are worked
// out in this package.
func takeEpoch(file *excelize.File) (from1904 bool, err error) {
	props, err := file.GetWorkbookProps()
	if err != nil {
		return false, err
	}
	if props.Date1904 == nil || !*props.Date1904 {
		return false, nil
	}
	return true, file.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: new(false)})
}

func (b *book) close() {
	b.file.Close()
	b.scratch.Close()
}

func damaged(err error) error {
	return fmt.Errorf("the workbook is damaged (%.200q); save it again, or as CSV", err.Error())
}

// findSheet returns a sheet's name as the workbook spells it.
func (b *book) findSheet(name string) (string, error) {
	all := b.file.GetSheetList()
	for _, sheet := range all {
		if strings.EqualFold(strings.TrimSpace(sheet), strings.TrimSpace(name)) {
			return sheet, nil
		}
	}
	return "", fmt.Errorf("there is no sheet %q; the workbook has %q", name, all)
}

// chooseSheet returns the only sheet that can be meant, and those that it passed over.
func (b *book) chooseSheet(isHeader func(Row) bool) (chosen string, others []string, err error) {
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
		return "", nil, fmt.Errorf("no visible sheet has anything in it; the workbook has %q", b.file.GetSheetList())
	case len(used) == 1:
		return used[0], nil, nil
	case len(fitting) == 1:
		chosen = fitting[0]
		others = slices.DeleteFunc(used, func(name string) bool { return name == chosen })
		return chosen, others, nil
	}
	return "", nil, fmt.Errorf("the workbook has the sheets %q; pass --sheet with the one to send", used)
}

var errEnough = errors.New("workbook: enough rows")

// top returns the rows among which a header would be.
func (b *book) top(name string) ([]Row, error) {
	const enough = 30
	var rows []Row
	_, err := b.read(name, func(r Row) error {
		rows = append(rows, r)
		if len(rows) == enough {
			return errEnough
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		return rows, nil
	}
	return rows, err
}
