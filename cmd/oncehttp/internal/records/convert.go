package records

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

const (
	numberFlag = "--number"
	boolFlag   = "--bool"
)

// A column is a field whose text becomes a typed value.
type column struct {
	name, flag string
	seen       bool

	surveyed     bool
	point, comma bool // some value proves that this is its decimal mark
}

func typedColumns(opts Options) ([]*column, error) {
	var columns []*column
	for _, name := range opts.Numbers {
		columns = append(columns, &column{name: name, flag: numberFlag})
	}
	for _, name := range opts.Bools {
		if slices.ContainsFunc(opts.Numbers, func(other string) bool { return similar(name, other) }) {
			return nil, errorf(0, "%s is named by both %s and %s", quote(name), numberFlag, boolFlag)
		}
		columns = append(columns, &column{name: name, flag: boolFlag})
	}
	return columns, nil
}

// convert changes how the column's value is written, and leaves its text.
func (f *File) convert(c *column, root *node) error {
	n := root.find(c.name)
	if n == nil {
		return nil
	}
	c.seen = true
	if n.kind == kindObject && f.table != nil {
		return fmt.Errorf("%s names %s, which is a group of columns; name one of them", c.flag, quote(c.name))
	}
	if n.kind != kindString {
		return nil
	}
	var err error
	switch s := strings.TrimFunc(n.text, isPadding); {
	case s == "":
		n.raw = "null"
	case c.flag == boolFlag:
		n.raw, err = readBool(s)
	default:
		n.raw, err = f.readNumber(c, s)
	}
	if err != nil {
		return fmt.Errorf("%s in %s %w", quote(n.text), quote(c.name), err)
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

func (f *File) readNumber(c *column, s string) (string, error) {
	point, comma := readings(s)
	if point == "" && comma == "" {
		return "", fmt.Errorf("is not a plain number; correct it, or leave out %s to send it as text", numberFlag)
	}
	mark := f.opts.Decimal
	if mark == 0 {
		if point == "" || comma == "" || point == comma {
			return cmp.Or(point, comma), nil
		}
		mark = f.decimalMark(c)
	}
	switch {
	case mark == '.' && point != "":
		return point, nil
	case mark == ',' && comma != "":
		return comma, nil
	case mark != 0:
		return "", fmt.Errorf("is not a number when the decimal mark is %q, as --decimal says", mark)
	}
	return "", fmt.Errorf("is ambiguous: pass --decimal point to read it as %s, or --decimal comma to read it as %s", point, comma)
}

// decimalMark returns the mark that the column's other values prove, or zero.
// It costs a pass over the file, so it waits for a value that needs it.
func (f *File) decimalMark(c *column) rune {
	if !c.surveyed {
		c.surveyed = true
		// A fault ends the survey early, and the main pass will not get past it.
		_ = f.scan(func(_ int, root *node) error {
			if n := root.find(c.name); n != nil && n.kind == kindString {
				point, comma := readings(strings.TrimFunc(n.text, isPadding))
				c.point = c.point || point != "" && comma == ""
				c.comma = c.comma || comma != "" && point == ""
			}
			return nil
		})
	}
	switch {
	case c.point && !c.comma:
		return '.'
	case c.comma && !c.point:
		return ','
	}
	return 0
}
