package shape

import (
	"fmt"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// The flags that give a column a type.
const (
	numberFlag = "--number"
	boolFlag   = "--bool"
	dateFlag   = "--date"
	textFlag   = "--text"
)

// A column is a field whose text becomes a typed value.
type column struct {
	name string
	flag string
	seen bool // some record has had the field

	convention int     // the index of the reading that a flag chose, or noConvention
	ruledOut   [3]bool // the readings that some cell of the column does not allow
	surveyed   bool    // ruledOut is known

	currency     string // the first that a cell named
	currencyLine int
}

// typedColumns returns the columns that opts name, by the names that inputName gives them.
func typedColumns(opts Options, inputName func(string) string) ([]*column, error) {
	kinds := []struct {
		flag       string
		names      []string
		convention int
	}{
		{numberFlag, opts.Numbers, slices.Index(decimalMarks, opts.Decimal)},
		{boolFlag, opts.Bools, noConvention},
		{dateFlag, opts.Dates, slices.Index(dateOrders, opts.DateOrder)},
		{textFlag, opts.Texts, noConvention},
	}
	var columns []*column
	for _, kind := range kinds {
		for _, name := range kind.names {
			name = inputName(name)
			for _, other := range columns {
				if other.flag != kind.flag && cell.SameName(other.name, name) {
					return nil, read.Errorf(0, "%s is named by both %s and %s", read.Quote(name), other.flag, kind.flag)
				}
			}
			columns = append(columns, &column{name: name, flag: kind.flag, convention: kind.convention})
		}
	}
	return columns, nil
}

// convert changes the column's value in body.
func (s *shaper) convert(c *column, rec *Record, body *node) error {
	n := body.find(c.name)
	if n == nil {
		return nil
	}
	c.seen = true
	if n.kind == kindObject && !rec.fromJSON {
		return fmt.Errorf("%s names %s, which is a group of columns; name one of them", c.flag, read.Quote(c.name))
	}
	// JSON's own types are left alone, but for a date that is a number, as in 20240115.
	numericDate := c.flag == dateFlag && n.kind == kindLiteral && !n.isNull()
	switch {
	case n.kind != kindString && !numericDate:
		return nil
	case c.flag == textFlag:
		n.origin = &origin{vouched: true}
		return nil
	case n.fault() != "":
		// It is reported with the other cells.
		return nil
	}

	written := n.text
	value, err := s.typedValue(c, rec, n)
	// A cell that fails is changed too, so that no later check reports it again.
	n.set(value)
	if err != nil {
		return fmt.Errorf("%s in %s %w", read.Quote(written), read.Quote(c.name), err)
	}
	return nil
}

// typedValue returns what the text of n means in its column.
func (s *shaper) typedValue(c *column, rec *Record, n *node) (node, error) {
	text := cell.Trim(n.text)
	if text == "" {
		return literalNode("null"), nil
	}
	if c.flag == boolFlag {
		value, err := readBool(text)
		return literalNode(value), err
	}
	value, err := s.numberOrDate(c, rec, n, text)
	if c.flag == dateFlag {
		return textNode(value), err
	}
	return literalNode(value), err
}

func readBool(s string) (string, error) {
	switch strings.ToLower(s) {
	case "true", "t", "yes", "y", "1":
		return "true", nil
	case "false", "f", "no", "n", "0":
		return "false", nil
	}
	return "", fmt.Errorf("is not true, false, yes, no, 1 or 0; correct it, or leave out %s", boolFlag)
}

// numberOrDate goes by what a workbook stores, then by the text, and then by the
// column's other cells. If the text alone does not give the value, rec keeps a memo,
// since a rejects file will lack the cells that did.
func (s *shaper) numberOrDate(c *column, rec *Record, n *node, text string) (string, error) {
	all, currency := c.readings(text)
	if err := c.checkCurrency(currency, rec.Line); err != nil {
		return "", err
	}
	alone := all.only()
	if c.convention != noConvention {
		alone = all[c.convention]
	}
	value := c.known(n)
	if value == "" {
		value = alone
	}
	ambiguous := value == "" && c.convention == noConvention && !all.none()
	if ambiguous {
		value = s.byNeighbours(c, all)
	}
	if value == "" {
		return "", c.unreadable(all)
	}
	if value != alone {
		rec.memos = append(rec.memos, memo{Column: c.name, Text: n.text, Value: value})
	}
	return value, nil
}

// known returns the value that a workbook or a memo gives a cell, if it is of the
// column's kind.
func (c *column) known(n *node) string {
	if n.origin == nil || n.origin.value == "" {
		return ""
	}
	if all, _ := c.readings(n.origin.value); all[0] != n.origin.value {
		return ""
	}
	return n.origin.value
}

// checkCurrency refuses a second currency in one column.
func (c *column) checkCurrency(currency string, line int) error {
	if c.currency == "" {
		c.currency = currency
		c.currencyLine = line
	}
	if currency == "" || cell.SameCurrency(currency, c.currency) {
		return nil
	}
	return fmt.Errorf("is in %s, but line %d is in %s, and a number would lose that; give the currency a column of its own",
		currency, c.currencyLine, c.currency)
}
