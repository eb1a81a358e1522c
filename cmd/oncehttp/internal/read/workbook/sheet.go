package workbook

import (
	"archive/zip"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"strings"

	"github.com/xuri/excelize/v2"
)

// A storedRow is what excelize's row stream leaves out: each cell's type, style
// and value. Its other methods tell them only by loading the whole sheet.
type storedRow struct {
	Number int          `xml:"r,attr"`
	Hidden bool         `xml:"hidden,attr"`
	Cells  []storedCell `xml:"c"`
}

type storedCell struct {
	Name    string  `xml:"r,attr"`
	Type    string  `xml:"t,attr"`
	Style   int     `xml:"s,attr"`
	Value   string  `xml:"v"`
	Formula *string `xml:"f"`
}

var sumOfRange = regexp.MustCompile(`^=?(?:SUM\(|SUBTOTAL\(\d+,)\$?([A-Z]+)\$?\d+:\$?([A-Z]+)\$?\d+\)$`)

func (c storedCell) sumsItsColumn() bool {
	if c.Formula == nil {
		return false
	}
	m := sumOfRange.FindStringSubmatch(*c.Formula)
	return m != nil && m[1] == m[2] && m[1] == strings.TrimRight(c.Name, "0123456789")
}

// A reader walks a sheet twice in step: as it is stored, and as excelize shows it.
type reader struct {
	*book
	sheet Sheet
	shown *excelize.Rows
	at    int // the number of the last row read
}

func (b *book) read(name string, visit func(Row) error) (Sheet, error) {
	stored, err := b.openSheet(name)
	if err != nil {
		return Sheet{}, damaged(err)
	}
	defer stored.Close()
	r := reader{book: b, sheet: Sheet{Name: name}}
	if r.shown, err = b.file.Rows(name); err != nil {
		return Sheet{}, damaged(err)
	}
	defer r.shown.Close()
	for dec := xml.NewDecoder(stored); ; {
		token, err := dec.Token()
		if errors.Is(err, io.EOF) {
			return r.sheet, nil
		} else if err != nil {
			return Sheet{}, damaged(err)
		}
		switch start, _ := token.(xml.StartElement); start.Name.Local {
		case "mergeCell":
			r.noteMerge(start)
		case "row":
			row, err := r.row(dec, start)
			if err != nil {
				return Sheet{}, damaged(err)
			}
			if len(row.Cells) == 0 {
				continue
			}
			if err := visit(row); err != nil {
				return Sheet{}, err
			}
		}
	}
}

func (r *reader) row(dec *xml.Decoder, start xml.StartElement) (Row, error) {
	var stored storedRow
	if err := dec.DecodeElement(&stored, &start); err != nil {
		return Row{}, err
	}
	row := Row{Number: stored.Number, Hidden: stored.Hidden}
	if row.Number == 0 {
		row.Number = r.at + 1
	}
	if row.Number <= r.at || row.Number > excelize.TotalRows {
		return Row{}, fmt.Errorf("row %d follows row %d", row.Number, r.at)
	}
	shown, err := r.shownUpTo(row.Number)
	if err != nil {
		return Row{}, err
	}
	column := 0
	for _, c := range stored.Cells {
		previous := column
		if column++; c.Name != "" {
			if column, _, err = excelize.CellNameToCoordinates(c.Name); err != nil {
				return Row{}, err
			}
		}
		if column <= previous {
			return Row{}, fmt.Errorf("the cells of row %d are out of order", row.Number)
		}
		text := ""
		if column <= len(shown) {
			text = shown[column-1]
		}
		if cell := r.cell(c, text); cell != (Cell{}) {
			cell.Sum = c.sumsItsColumn()
			row.Cells = append(append(row.Cells, make([]Cell, column-1-len(row.Cells))...), cell)
		}
	}
	return row, nil
}

func (r *reader) shownUpTo(number int) (shown []string, err error) {
	for ; r.at < number && err == nil; r.at++ {
		if !r.shown.Next() {
			return nil, fmt.Errorf("row %d cannot be read", number)
		}
		shown, err = r.shown.Columns()
	}
	return shown, err
}

func (r *reader) noteMerge(start xml.StartElement) {
	for _, attr := range start.Attr {
		first, last, _ := strings.Cut(attr.Value, ":")
		_, top, _ := excelize.CellNameToCoordinates(first)
		if _, bottom, err := excelize.CellNameToCoordinates(last); err == nil && bottom > top && top > r.sheet.MergedRow {
			r.sheet.Merged, r.sheet.MergedRow = attr.Value, top
		}
	}
}

// openSheet follows the workbook's links to the part that holds a sheet.
func (b *book) openSheet(name string) (io.ReadCloser, error) {
	var links struct {
		All []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	list, err := openPart(b.archive, "xl/_rels/workbook.xml.rels")
	if err != nil {
		return nil, err
	}
	defer list.Close()
	if err := xml.NewDecoder(list).Decode(&links); err != nil {
		return nil, err
	}
	for _, sheet := range b.file.WorkBook.Sheets.Sheet {
		for _, link := range links.All {
			if sheet.Name != name || link.ID != sheet.ID {
				continue
			}
			if target, absolute := strings.CutPrefix(link.Target, "/"); absolute {
				return openPart(b.archive, target)
			}
			return openPart(b.archive, path.Join("xl", link.Target))
		}
	}
	return nil, fmt.Errorf("the sheet %s is missing", name)
}

func openPart(archive *zip.Reader, name string) (io.ReadCloser, error) {
	if f := part(archive, name); f != nil {
		return f.Open()
	}
	return nil, fmt.Errorf("%s is missing", name)
}

func part(archive *zip.Reader, name string) *zip.File {
	for _, f := range archive.File {
		if strings.EqualFold(strings.ReplaceAll(f.Name, `\`, "/"), name) {
			return f
		}
	}
	return nil
}
