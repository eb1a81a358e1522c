package workbook

import (
	"archive/zip"
	"encoding/xml"
	"fmt"
)

// A small file can describe a sheet that no machine can hold. These limits are far
// above what spreadsheets save.
const (
	// MaxUnpacked is the most that a workbook may take once it is unpacked. It also
	// bounds a sheet's text, since many cells can share one string.
	MaxUnpacked = 256 << 20

	// MaxCells bounds a sheet's rows that are not empty, times the columns of the widest.
	MaxCells = 20_000_000

	// A workbook that unpacks to more than smallUnpacked may grow maxGrowth times.
	smallUnpacked = 32 << 20
	maxGrowth     = 200
)

// checkUnpackedSize goes by the sizes that the parts declare. Package zip holds each
// part to its own.
func checkUnpackedSize(archive *zip.Reader, packed int64) error {
	var size int64
	for _, part := range archive.File {
		size += int64(min(part.UncompressedSize64, MaxUnpacked+1))
		if size > MaxUnpacked {
			return fmt.Errorf("the workbook unpacks to more than the limit of %d MiB; save the sheet as CSV", MaxUnpacked>>20)
		}
	}
	if size > smallUnpacked && size > maxGrowth*packed {
		return fmt.Errorf("the workbook unpacks to more than the limit of %d times its size; save the sheet as CSV", maxGrowth)
	}
	return nil
}

// An extent is how much of a sheet has been read.
type extent struct {
	rows    int64
	columns int64
	text    int64 // in bytes
	shown   int64 // the cells that excelize has made, with the empty ones between them
}

func (e *extent) addText(text string) error {
	e.text += int64(len(text))
	if e.text > MaxUnpacked {
		return fmt.Errorf("the sheet has more text than the limit of %d MiB; save it as CSV", MaxUnpacked>>20)
	}
	return nil
}

func (e *extent) addRow(width int) error {
	e.rows++
	e.columns = max(e.columns, int64(width))
	if e.rows*e.columns > MaxCells {
		return tooManyCells(e.columns)
	}
	return nil
}

// addShown counts what addRow does not see. A cell of spaces on the far right is no
// part of its row, yet excelize fills the row up to it.
func (e *extent) addShown(width int) error {
	e.shown += int64(width)
	if e.shown > MaxCells {
		return tooManyCells(int64(width))
	}
	return nil
}

func tooManyCells(columns int64) error {
	return fmt.Errorf("the sheet has more than the limit of %d million cells, with %d columns; "+
		"delete any stray cells on its right, or save it as CSV", MaxCells/1_000_000, columns)
}

// wideRow is the width from which a sheet is measured before it is read further.
// excelize pays for every empty cell of a row, and would take seconds to reach MaxCells.
const wideRow = 256

// measure refuses a sheet with too many cells, by what is stored alone.
func (b *book) measure(name string) error {
	part, err := b.openSheet(name)
	if err != nil {
		return err
	}
	defer part.Close()
	var e extent
	decoder := xml.NewDecoder(part)
	return eachElement(decoder, func(start xml.StartElement) error {
		if start.Name.Local != "row" {
			return nil
		}
		var row storedRow
		if err := decoder.DecodeElement(&row, &start); err != nil {
			return damaged(err)
		}
		if row.width() == 0 {
			return nil
		}
		return e.addRow(row.width())
	})
}
