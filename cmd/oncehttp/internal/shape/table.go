package shape

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
)

// A table turns the rows under a header into objects.
type table struct {
	*read.Table
	names      []string // of the input's columns; "" for one with no name
	namesGiven bool     // by --columns, where "" leaves a column out
	fields     *field
	saved      *saved // nil unless this command wrote the file
}

const headerHint = "; if the header is on another line, pass --header-line"

// renameHint says how to give columns other names without changing the file.
func renameHint(headerLine int) string {
	if headerLine == 0 {
		return "correct --columns"
	}
	return fmt.Sprintf("correct the header, or name every column with --header-line %d --columns a,b,c", headerLine)
}

func newTable(rows *read.Table, namesGiven bool, wanted []string) (*table, error) {
	fields, err := nest(rows.Header.Cells, rows.Header.Line)
	if err != nil {
		return nil, err
	}
	t := &table{Table: rows, names: rows.Header.Cells, namesGiven: namesGiven, fields: fields}
	return t, t.checkWanted(wanted)
}

// checkWanted refuses a flag that names no column.
func (t *table) checkWanted(wanted []string) error {
	blank := t.fields.fill(read.Row{})
	header := read.Row{Cells: t.names}.Summary()
	for _, name := range wanted {
		if blank.find(name) != nil {
			continue
		}
		if t.namesGiven {
			return read.Errorf(0, "there is no column %s in --columns %s", read.Quote(name), header)
		}
		return read.Errorf(t.Header.Line, "there is no column %s in the header %s%s, and if there is none, --columns",
			read.Quote(name), header, headerHint)
	}
	return nil
}

// checkNamed refuses a row with a value in a column that has no name.
func (t *table) checkNamed(r read.Row) error {
	for column, text := range r.Cells {
		pastHeader := column >= len(t.names)
		if text == "" || !pastHeader && t.accountsFor(column) {
			continue
		}
		if t.namesGiven {
			return read.Errorf(r.Line, "%s is in column %d, but --columns names %d", read.Quote(text), column+1, len(t.names))
		}
		return read.Errorf(r.Line, "%s is in column %d, which has no name on line %d; %s, or leave the row out with --skip-lines %d%s",
			read.Quote(text), column+1, t.Header.Line, renameHint(t.Header.Line), r.Line, headerHint)
	}
	return nil
}

// accountsFor reports whether a column has a name, or is meant to have none.
func (t *table) accountsFor(column int) bool {
	return t.Header.Cells[column] != "" || t.namesGiven
}

// checkWidth refuses a row whose cells may have slipped from under their names.
func (t *table) checkWidth(r read.Row, first bool) error {
	if len(r.Cells) == t.Width {
		return nil
	}
	cause := fmt.Sprintf("the row has %d cells, but %s; a cell that holds %q must be in quotes, and an empty cell still needs its %[3]q",
		len(r.Cells), t.expectedWidth(), cmp.Or(t.Delimiter, ','))
	fullerThanHeader := r.Line < read.SampleRows && r.Filled() > t.Header.Filled()
	if t.Header.Line > 0 && (first || fullerThanHeader) {
		cause += headerHint
	}
	if t.checkNamed(r) != nil {
		return read.Errorf(r.Line, "%s; if it is no record, pass --skip-lines %d", cause, r.Line)
	}
	return ask(r.Line, "%s; if %s differs only by empty cells at its end, pass --keep-lines %d, and if it is no record, --skip-lines %[3]d",
		cause, r.Summary(), r.Line)
}

func (t *table) expectedWidth() string {
	switch {
	case t.Width != len(t.names):
		return fmt.Sprintf("the other rows have %d", t.Width)
	case t.namesGiven:
		return fmt.Sprintf("--columns names %d", t.Width)
	}
	return fmt.Sprintf("the header on line %d has %d", t.Header.Line, t.Width)
}

// repeatsHeader reports whether r starts with the columns' names.
func (t *table) repeatsHeader(r read.Row) bool {
	names := t.Header.Cells
	shared := min(len(r.Cells), len(names))
	return len(r.Cells) == t.Width && slices.Equal(r.Cells[:shared], names[:shared])
}

func repeatedHeader(r read.Row) error {
	return ask(r.Line, "the header appears again, as when files are joined; pass --skip-lines %d", r.Line)
}

// decoration matches cells such as "", "$", "(kg)" and "----".
var decoration = regexp.MustCompile(`^([\p{Sc}%#=_ -]*|\(\D*\)|\[\D*\])$`)

// isDecoration reports whether r could be units, or a rule, under the header.
func isDecoration(r read.Row) bool {
	isContent := func(text string) bool { return !decoration.MatchString(text) }
	return len(r.Cells) > 1 && !slices.ContainsFunc(r.Cells, isContent)
}
