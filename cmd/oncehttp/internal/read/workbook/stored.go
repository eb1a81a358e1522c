package workbook

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// eachElement visits the start of each element that visit does not itself consume.
func eachElement(decoder *xml.Decoder, visit func(xml.StartElement) error) error {
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return damaged(err)
		}
		start, isStart := token.(xml.StartElement)
		if !isStart {
			continue
		}
		if err := visit(start); err != nil {
			return err
		}
	}
}

// A storedRow is what excelize's row stream leaves out: each cell's type, style
// and value. Its other methods tell them only by loading the whole sheet.
type storedRow struct {
	Number int         `xml:"r,attr"`
	Hidden bool        `xml:"hidden,attr"`
	Cells  storedCells `xml:"c"`
}

// width counts the columns up to the last cell that has more than a style.
func (r storedRow) width() int {
	for _, c := range slices.Backward(r.Cells) {
		if c.Value != "" || c.Formula != nil || c.Type == typeInlineText {
			return c.column
		}
	}
	return 0
}

type storedCell struct {
	Name    string  `xml:"r,attr"` // such as "B2"; it may be left out
	Type    string  `xml:"t,attr"`
	Style   int     `xml:"s,attr"`
	Value   string  `xml:"v"`
	Formula *string `xml:"f"`

	column int // from 1
}

// The types of a stored cell. One with no type is a number.
const (
	typeNumber      = "n"
	typeDate        = "d"
	typeError       = "e"
	typeSharedText  = "s"
	typeInlineText  = "inlineStr"
	typeFormulaText = "str"
)

type storedCells []storedCell

// UnmarshalXML adds one cell. It checks the column at once, so that an endless row
// is refused before it fills the memory.
func (cells *storedCells) UnmarshalXML(decoder *xml.Decoder, start xml.StartElement) error {
	var c storedCell
	if err := decoder.DecodeElement(&c, &start); err != nil {
		return err
	}
	previous := 0
	if len(*cells) > 0 {
		previous = (*cells)[len(*cells)-1].column
	}
	c.column = previous + 1
	if c.Name != "" {
		column, _, err := excelize.CellNameToCoordinates(c.Name)
		if err != nil {
			return err
		}
		c.column = column
	}
	if c.column <= previous {
		return fmt.Errorf("the cell %s is out of order", c.Name)
	}
	if c.column > excelize.MaxColumns {
		return fmt.Errorf("a row has more than the limit of %d cells", excelize.MaxColumns)
	}
	*cells = append(*cells, c)
	return nil
}

// sumOfRange captures the columns at the two ends of a sum's range.
var sumOfRange = regexp.MustCompile(`^=?(?:SUM\(|SUBTOTAL\(\d+,)\$?([A-Z]+)\$?\d+:\$?([A-Z]+)\$?\d+\)$`)

func (c storedCell) sumsItsColumn() bool {
	if c.Formula == nil {
		return false
	}
	ends := sumOfRange.FindStringSubmatch(*c.Formula)
	ownColumn := strings.TrimRight(c.Name, "0123456789")
	return ends != nil && ends[1] == ownColumn && ends[2] == ownColumn
}
