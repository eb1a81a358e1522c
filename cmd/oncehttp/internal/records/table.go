package records

import (
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
)

// A table turns the rows under a header into objects.
type table struct {
	delimiter rune
	line      int // of the header
	titled    bool
	names     []string // "" for a column with no name
	shape     field
}

// A field is a column, or an object that dotted columns share.
type field struct {
	name, rawName string
	column        int // the first that needs it
	members       []*field
}

func newTable(l layout, wanted []string) (*table, error) {
	t := &table{delimiter: l.delimiter, line: l.header.line, titled: len(l.above) > 0, names: l.header.cells}
	if err := t.nest(); err != nil {
		return nil, err
	}
	blank := t.shape.fill(make([]string, len(t.names)))
	for _, name := range wanted {
		if blank.find(name) == nil {
			return nil, errorf(t.line, "there is no column %s in the header %s%s", quote(name), l.header.summary(), headerHint)
		}
	}
	return t, nil
}

const headerHint = "; if the header is on another line, pass --header-line"

// nest builds the shape of a record from the column names.
func (t *table) nest() error {
	type place struct {
		parent *field
		name   string
	}
	fields := map[place]*field{}
	for column, name := range t.names {
		parent, path := &t.shape, splitPath(name)
		for depth, part := range path {
			f, taken := fields[place{parent, part}]
			switch {
			case !taken:
				f = &field{name: part, rawName: jsonString(part), column: column}
				fields[place{parent, part}] = f
				parent.members = append(parent.members, f)
			case t.names[f.column] == name:
				return errorf(t.line, "two columns are named %s; rename one%s", quote(name), headerHint)
			case f.members == nil || depth == len(path)-1:
				return errorf(t.line, "the columns %s and %s collide: one field cannot be both a value and an object; rename one",
					quote(t.names[f.column]), quote(name))
			}
			parent = f
		}
	}
	return nil
}

// splitPath splits "address.city", but not prose such as "Acct. No.".
func splitPath(name string) []string {
	const deepest = 32
	if name == "" {
		return nil
	}
	path := strings.SplitN(name, ".", deepest)
	if slices.ContainsFunc(path, func(part string) bool { return part == "" || part != strings.TrimSpace(part) }) {
		return []string{name}
	}
	return path
}

func (f *field) fill(cells []string) node {
	n := node{name: f.name, rawName: f.rawName}
	if f.members == nil {
		n.kind, n.text, n.raw = kindString, cells[f.column], jsonString(cells[f.column])
		return n
	}
	n.kind, n.children = kindObject, make([]node, len(f.members))
	for i, m := range f.members {
		n.children[i] = m.fill(cells)
	}
	return n
}

func (t *table) scan(src text, totals Totals, visit visitor) error {
	rows := readRows(src, t.delimiter, t.line)
	if _, err := rows.next(); err != nil { // the header
		return err
	}
	for first := true; ; first = false {
		r, err := rows.next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if totals != SendTotals && isTotals(r) {
			if totals == SkipTotals {
				continue
			}
			return errorf(r.line, "%s looks like a row of totals, not a record; pass --totals skip or --totals send", r.summary())
		}
		if err := t.check(r, first); err != nil {
			return err
		}
		root := t.shape.fill(r.cells)
		if err := visit(r.line, &root); err != nil {
			return err
		}
	}
}

// check refuses a row whose cells may not be under their own names.
func (t *table) check(r row, first bool) error {
	hint := ""
	if first || r.line < sampleRows && r.filled() > (row{cells: t.names}).filled() {
		hint = headerHint
	}
	if len(r.cells) != len(t.names) {
		return errorf(r.line, "the row has %d cells, but the header on line %d has %d; a cell that holds %q must be in quotes, and an empty cell still needs its %[4]q%s",
			len(r.cells), t.line, len(t.names), t.delimiter, hint)
	}
	for i, name := range t.names {
		if name == "" && r.cells[i] != "" {
			return errorf(r.line, "%s is in column %d, which has no name on line %d%s", quote(r.cells[i]), i+1, t.line, headerHint)
		}
	}
	if slices.Equal(r.cells, t.names) {
		return errorf(r.line, "the header appears again, as when files are joined; remove this line")
	}
	if first && len(r.cells) > 1 && !slices.ContainsFunc(r.cells, isContent) {
		return errorf(r.line, "%s looks like units or a rule under the header, not a record; remove this line", r.summary())
	}
	return nil
}

var decoration = regexp.MustCompile(`^([\p{Sc}%#=_ -]*|\(\D*\)|\[\D*\])$`)

// isContent is false for cells such as "", "$", "(kg)" and "----".
func isContent(cell string) bool { return !decoration.MatchString(cell) }

var totalsLabel = regexp.MustCompile(`(?i)^((grand |sub-? ?)?totals?|sum|summe|gesamt(summe)?|totale|totaal|total général) ?:?( \(.*\))?$`)

// isTotals matches a label such as "Total" with nothing but figures after it.
func isTotals(r row) bool {
	label := slices.IndexFunc(r.cells, func(cell string) bool { return cell != "" })
	return totalsLabel.MatchString(r.cells[label]) &&
		!slices.ContainsFunc(r.cells[label+1:], func(cell string) bool { return cell != "" && !strings.ContainsAny(cell, "0123456789") })
}
