package shape

import (
	"fmt"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// readings are what a cell means under each convention: those of decimalMarks for
// a number, and those of dateOrders for a date. One that the cell does not allow is "".
type readings [3]string

var (
	decimalMarks = []rune{'.', ','}
	decimalNames = []string{"point", "comma"}
	dateOrders   = []DateOrder{DMY, MDY, YMD}
)

// noConvention says that no flag chose among the readings.
const noConvention = -1

func (c *column) readings(text string) (all readings, currency string) {
	if c.flag == dateFlag {
		date := cell.ReadDate(text)
		return readings{date.DMY, date.MDY, date.YMD}, ""
	}
	amount := cell.ReadAmount(text)
	return readings{amount.Point, amount.Comma}, amount.Currency
}

func (r readings) none() bool { return r == readings{} }

// only returns the value on which all the readings agree, or "".
func (r readings) only() string {
	agreed := ""
	for _, value := range r {
		if value == "" {
			continue
		}
		if agreed != "" && value != agreed {
			return ""
		}
		agreed = value
	}
	return agreed
}

// byNeighbours returns the reading that the column's other cells leave, or "".
// It costs a pass over the file, so it waits for a value that needs it.
func (s *shaper) byNeighbours(c *column, all readings) string {
	if !c.surveyed {
		c.surveyed = true
		s.survey(c.ruleOut)
	}
	for i, out := range c.ruledOut {
		if out {
			all[i] = ""
		}
	}
	return all.only()
}

// ruleOut notes the conventions under which a record's cell cannot be read.
func (c *column) ruleOut(rec Record) {
	n := rec.find(c.name)
	if n == nil || n.kind != kindString || c.known(n) != "" {
		return
	}
	all, _ := c.readings(cell.Trim(n.text))
	if all.none() {
		return
	}
	for i, value := range all {
		if value == "" {
			c.ruledOut[i] = true
		}
	}
}

// unreadable says why a cell with these readings has no value.
func (c *column) unreadable(all readings) error {
	isDate := c.flag == dateFlag
	switch {
	case all.none() && isDate:
		return fmt.Errorf("is not a date that can be read for sure; write it as 2024-01-15, or leave out %s to send it as text", dateFlag)
	case all.none():
		return fmt.Errorf("is not a plain number; correct it, or leave out %s to send it as text", numberFlag)
	case c.convention != noConvention && isDate:
		return fmt.Errorf("is not a date in the order %s, as --date-order says", dateOrders[c.convention])
	case c.convention != noConvention:
		return fmt.Errorf("is not a number when the decimal mark is %q, as --decimal says", decimalMarks[c.convention])
	}
	var choices []string
	for i, value := range all {
		switch {
		case value == "":
		case isDate:
			choices = append(choices, fmt.Sprintf("--date-order %s to read it as %s", dateOrders[i], value))
		default:
			choices = append(choices, fmt.Sprintf("--decimal %s to read it as %s", decimalNames[i], value))
		}
	}
	return fmt.Errorf("is ambiguous: pass %s", strings.Join(choices, ", or "))
}
