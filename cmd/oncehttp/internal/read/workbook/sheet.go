package workbook

import (
	"encoding/xml"
	"fmt"
	"strings"

	"github.com/xuri/excelize/v2"
)

// A reader walks a sheet twice in step: as it is stored, and as excelize shows it.
type reader struct {
	*book
	stored  *xml.Decoder
	shown   *excelize.Rows
	lastRow int // the number of the last row that both have passed
	extent  extent
	sheet   Sheet
}

func (b *book) read(name string, visit func(Row) error) (Sheet, error) {
	part, err := b.openSheet(name)
	if err != nil {
		return Sheet{}, err
	}
	defer part.Close()
	shown, err := b.file.Rows(name)
	if err != nil {
		return Sheet{}, damaged(err)
	}
	defer shown.Close()

	r := &reader{book: b, stored: xml.NewDecoder(part), shown: shown, sheet: Sheet{Name: name}}
	err = eachElement(r.stored, func(start xml.StartElement) error {
		switch start.Name.Local {
		case "mergeCell":
			r.noteMerge(start)
		case "row":
			return r.visitRow(start, visit)
		}
		return nil
	})
	return r.sheet, err
}

// visitRow reads the row that has just started, and visits it unless it is empty.
func (r *reader) visitRow(start xml.StartElement, visit func(Row) error) error {
	stored, shown, err := r.nextRow(start)
	if err != nil {
		return damaged(err)
	}
	if err := r.extent.addShown(len(shown)); err != nil {
		return err
	}
	row := Row{Number: stored.Number, Hidden: stored.Hidden}
	for _, c := range stored.Cells {
		text := ""
		if c.column <= len(shown) {
			text = shown[c.column-1]
		}
		if err := r.extent.addText(text); err != nil {
			return err
		}
		cell := r.cell(c, text)
		if cell == (Cell{}) {
			continue
		}
		cell.Column = c.column - 1
		cell.Sum = c.sumsItsColumn()
		row.Cells = append(row.Cells, cell)
	}
	if len(row.Cells) == 0 {
		return nil
	}
	isFirstWideRow := row.Width() >= wideRow && r.extent.columns < wideRow
	if isFirstWideRow {
		if err := r.measure(r.sheet.Name); err != nil {
			return err
		}
	}
	if err := r.extent.addRow(row.Width()); err != nil {
		return err
	}
	return visit(row)
}

// nextRow returns both views of the row that has just started.
func (r *reader) nextRow(start xml.StartElement) (stored storedRow, shown []string, err error) {
	if err := r.stored.DecodeElement(&stored, &start); err != nil {
		return storedRow{}, nil, err
	}
	if stored.Number == 0 {
		stored.Number = r.lastRow + 1
	}
	if stored.Number <= r.lastRow || stored.Number > excelize.TotalRows {
		return storedRow{}, nil, fmt.Errorf("row %d follows row %d", stored.Number, r.lastRow)
	}
	// excelize also stops at the empty rows, which are not stored.
	for r.lastRow < stored.Number {
		if !r.shown.Next() {
			return storedRow{}, nil, fmt.Errorf("row %d cannot be read", stored.Number)
		}
		shown, err = r.shown.Columns()
		if err != nil {
			return storedRow{}, nil, err
		}
		r.lastRow++
	}
	return stored, shown, nil
}

// noteMerge keeps the lowest range that joins rows.
func (r *reader) noteMerge(start xml.StartElement) {
	for _, attr := range start.Attr {
		first, last, _ := strings.Cut(attr.Value, ":")
		_, top, topErr := excelize.CellNameToCoordinates(first)
		_, bottom, bottomErr := excelize.CellNameToCoordinates(last)
		joinsRows := topErr == nil && bottomErr == nil && bottom > top
		if joinsRows && top > r.sheet.MergedRow {
			r.sheet.Merged = attr.Value
			r.sheet.MergedRow = top
		}
	}
}
