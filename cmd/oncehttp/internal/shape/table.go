package shape

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// A table turns the rows under a header into objects.
type table struct {
	grid   grid
	line   int // of the header, or zero
	from   int // the line of the header, or else of the first row
	titled bool
	width  int      // of a row
	names  []string // "" for a column with no name
	shape  field

	skipUnnamed bool
	saved       *saved // nil unless this command wrote the file
}

// A field is a column, or an object that dotted columns share.
type field struct {
	name, rawName string
	column        int // the first that needs it
	members       []*field
}

func newTable(l layout) *table {
	t := &table{grid: l.grid, line: l.header.line, from: l.header.line, titled: len(l.above) > 0, names: l.header.cells, width: l.width()}
	if t.line == 0 {
		t.from = l.below[0].line
	}
	return t
}

// width allows for a separator that ends every row but not the header, or the
// reverse. In one row alone it is the sign of a cell that has slipped.
func (l layout) width() int {
	names := l.header.cells
	votes := map[int]int{}
	for _, r := range l.below {
		if n := len(r.cells); r.filled() > 1 && !slices.ContainsFunc(slices.Concat(r.cells[min(n, len(names)):], names[min(n, len(names)):]), isFilled) {
			votes[n]++
		}
	}
	width := len(names)
	for _, n := range slices.Sorted(maps.Keys(votes)) {
		if votes[n] > votes[width] {
			width = n
		}
	}
	return width
}

func isFilled(cell string) bool { return cell != "" }

func (t *table) checkWanted(wanted []string) error {
	blank := t.shape.fill(row{cells: make([]string, len(t.names))})
	for _, name := range wanted {
		switch header := (row{cells: t.names}).summary(); {
		case blank.find(name) != nil:
		case t.skipUnnamed:
			return errorf(0, "there is no column %s in --columns %s", quote(name), header)
		default:
			return errorf(t.line, "there is no column %s in the header %s%s, and if there is none, --columns", quote(name), header, headerHint)
		}
	}
	return nil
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
		if len(path) > maxDepth {
			return errorf(t.line, "the column %s nests deeper than the limit of %d levels; rename it", quote(name), maxDepth)
		}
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

const maxDepth = 32

// splitPath splits "address.city", but not prose such as "Acct. No.".
func splitPath(name string) []string {
	if name == "" {
		return nil
	}
	path := strings.SplitN(name, ".", maxDepth+1)
	if slices.ContainsFunc(path, func(part string) bool { return part == "" || part != strings.TrimSpace(part) }) {
		return []string{name}
	}
	return path
}

func (f *field) fill(r row) node {
	n := node{name: f.name, rawName: f.rawName}
	if f.members == nil {
		n.kind, n.text, n.raw = kindString, r.cells[f.column], jsonString(r.cells[f.column])
		if f.column < len(r.sheet) {
			n.origin = &origin{value: r.sheet[f.column].Number, fault: r.sheet[f.column].Fault}
		}
		return n
	}
	n.kind, n.children = kindObject, make([]node, len(f.members))
	for i, m := range f.members {
		n.children[i] = m.fill(r)
	}
	return n
}

// check refuses a row whose cells may not be under their own names.
func (t *table) check(r row, first bool) error {
	hint := ""
	if t.line > 0 && (first || r.line < sampleRows && r.filled() > (row{cells: t.names}).filled()) {
		hint = headerHint
	}
	if len(r.cells) != t.width {
		return errorf(r.line, "the row has %d cells, but %s; a cell that holds %q must be in quotes, and an empty cell still needs its %[3]q%s",
			len(r.cells), t.expected(), cmp.Or(delimiterOf(t.grid), ','), hint)
	}
	for i, cell := range r.cells {
		switch {
		case cell == "":
		case i >= len(t.names) && t.skipUnnamed:
			return errorf(r.line, "%s is in column %d, but --columns names %d", quote(cell), i+1, len(t.names))
		case i >= len(t.names), t.names[i] == "" && !t.skipUnnamed && !t.saved.owns(i):
			return errorf(r.line, "%s is in column %d, which has no name on line %d%s", quote(cell), i+1, t.line, headerHint)
		}
	}
	if n := min(len(r.cells), len(t.names)); t.saved == nil && slices.Equal(r.cells[:n], t.names[:n]) {
		return repeatedHeader(r)
	}
	if first && t.saved == nil && len(r.cells) > 1 && !slices.ContainsFunc(r.cells, isContent) {
		return errorf(r.line, "%s looks like units or a rule under the header, not a record; remove this line", r.summary())
	}
	return nil
}

func (t *table) expected() string {
	switch {
	case t.width != len(t.names):
		return fmt.Sprintf("the other rows have %d", t.width)
	case t.skipUnnamed:
		return fmt.Sprintf("--columns names %d", t.width)
	}
	return fmt.Sprintf("the header on line %d has %d", t.line, t.width)
}

func repeatedHeader(r row) error {
	return errorf(r.line, "the header appears again, as when files are joined; remove this line")
}

var decoration = regexp.MustCompile(`^([\p{Sc}%#=_ -]*|\(\D*\)|\[\D*\])$`)

// isContent is false for cells such as "", "$", "(kg)" and "----".
func isContent(cell string) bool { return !decoration.MatchString(cell) }
