package shape

import (
	"fmt"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

const (
	numberFlag = "--number"
	boolFlag   = "--bool"
	dateFlag   = "--date"
	textFlag   = "--text"
)

// A column is a field whose text becomes a typed value.
type column struct {
	name, flag string
	seen       bool

	convention int  // the index of the reading that a flag chose, or -1
	surveyed   bool // ruledOut is known
	ruledOut   [3]bool

	currency     string // the first that a cell named
	currencyLine int
}

// readings are what a cell means under each convention: decimal point or comma,
// or day, month or year first. One that the cell does not allow is "".
type readings [3]string

var dateOrders = []DateOrder{DMY, MDY, YMD}

func (c *column) readings(text string) (r readings, currency string) {
	if c.flag == dateFlag {
		d := cell.ReadDate(text)
		return readings{d.DMY, d.MDY, d.YMD}, ""
	}
	a := cell.ReadAmount(text)
	return readings{a.Point, a.Comma}, a.Currency
}

// only returns the value on which all the readings agree, or "".
func (r readings) only() (value string) {
	for _, v := range r {
		if v != "" && value != "" && v != value {
			return ""
		} else if v != "" {
			value = v
		}
	}
	return value
}

// convert changes the column's value in body.
func (s *shaper) convert(c *column, rec *Record, body *node) error {
	n := body.find(c.name)
	if n == nil {
		return nil
	}
	c.seen = true
	if n.kind == kindObject && !rec.fromJSON {
		return fmt.Errorf("%s names %s, which is a group of columns; name one of them", c.flag, quote(c.name))
	}
	var value string
	var err error
	switch text := cell.Trim(n.text); {
	case n.kind == kindLiteral && c.flag == dateFlag && n.raw != "null":
		value, err = s.read(c, rec, n, text) // as 20240115
	case n.kind != kindString:
		return nil
	case c.flag == textFlag:
		n.origin = vouched
		return nil
	case n.origin != nil && n.origin.fault != "":
		return nil // reported with the other cells
	case text == "":
		value = "null"
	case c.flag == boolFlag:
		value, err = readBool(text)
	default:
		value, err = s.read(c, rec, n, text)
	}
	written := n.text
	n.kind, n.text, n.raw, n.origin = kindLiteral, value, value, nil
	if err != nil {
		return fmt.Errorf("%s in %s %w", quote(written), quote(c.name), err)
	}
	if c.flag == dateFlag && value != "null" {
		n.kind, n.raw = kindString, jsonString(value)
	}
	return nil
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

// read returns a number or a date. If the text alone does not give it, rec keeps a
// memo, since a rejects file will lack the cells that did.
func (s *shaper) read(c *column, rec *Record, n *node, text string) (string, error) {
	all, currency := c.readings(text)
	if err := c.checkCurrency(currency, rec.Line); err != nil {
		return "", err
	}
	alone := all.only()
	if c.convention >= 0 {
		alone = all[c.convention]
	}
	value := c.known(n)
	if value == "" {
		value = alone
	}
	if value == "" && c.convention < 0 && all != (readings{}) {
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

func (c *column) checkCurrency(currency string, line int) error {
	if c.currency == "" {
		c.currency, c.currencyLine = currency, line
	} else if currency != "" && !cell.SameCurrency(currency, c.currency) {
		return fmt.Errorf("is in %s, but line %d is in %s, and a number would lose that; give the currency a column of its own", currency, c.currencyLine, c.currency)
	}
	return nil
}

// byNeighbours returns the reading that the column's other values leave, or "".
// It costs a pass over the file, so it waits for a value that needs it.
func (s *shaper) byNeighbours(c *column, all readings) string {
	if !c.surveyed {
		c.surveyed = true
		s.survey(func(rec Record) {
			n := rec.find(c.name)
			if n == nil || n.kind != kindString || c.known(n) != "" {
				return
			}
			if other, _ := c.readings(cell.Trim(n.text)); other != (readings{}) {
				for i, value := range other {
					c.ruledOut[i] = c.ruledOut[i] || value == ""
				}
			}
		})
	}
	for i, out := range c.ruledOut {
		if out {
			all[i] = ""
		}
	}
	return all.only()
}

func (c *column) unreadable(all readings) error {
	var choices []string
	for i, value := range all {
		if value != "" && c.flag == dateFlag {
			choices = append(choices, fmt.Sprintf("--date-order %s to read it as %s", dateOrders[i], value))
		} else if value != "" {
			choices = append(choices, fmt.Sprintf("--decimal %s to read it as %s", []string{"point", "comma"}[i], value))
		}
	}
	switch {
	case len(choices) == 0 && c.flag == dateFlag:
		return fmt.Errorf("is not a date that can be read for sure; write it as 2024-01-15, or leave out %s to send it as text", dateFlag)
	case len(choices) == 0:
		return fmt.Errorf("is not a plain number; correct it, or leave out %s to send it as text", numberFlag)
	case c.convention < 0:
		return fmt.Errorf("is ambiguous: pass %s", strings.Join(choices, ", or "))
	case c.flag == dateFlag:
		return fmt.Errorf("is not a date in the order %s, as --date-order says", dateOrders[c.convention])
	}
	return fmt.Errorf("is not a number when the decimal mark is %q, as --decimal says", decimalMarks[c.convention])
}

var decimalMarks = []rune{'.', ','}

// typedColumns takes each name through inputName.
func typedColumns(opts Options, inputName func(string) string) ([]*column, error) {
	var columns []*column
	for _, kind := range []struct {
		flag       string
		names      []string
		convention int
	}{
		{numberFlag, opts.Numbers, slices.Index(decimalMarks, opts.Decimal)},
		{boolFlag, opts.Bools, -1},
		{dateFlag, opts.Dates, slices.Index(dateOrders, opts.DateOrder)},
		{textFlag, opts.Texts, -1},
	} {
		for _, name := range kind.names {
			name = inputName(name)
			if i := slices.IndexFunc(columns, func(c *column) bool { return c.flag != kind.flag && similar(c.name, name) }); i >= 0 {
				return nil, errorf(0, "%s is named by both %s and %s", quote(name), columns[i].flag, kind.flag)
			}
			columns = append(columns, &column{name: name, flag: kind.flag, convention: kind.convention})
		}
	}
	return columns, nil
}
