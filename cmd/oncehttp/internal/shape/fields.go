package shape

import (
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
)

// maxDepth is how deeply a dotted name may nest.
const maxDepth = 32

// A field is a column, or an object that dotted columns share.
type field struct {
	name    string
	rawName string // as JSON
	column  int    // the first that needs it
	members []*field
}

// nest returns the object that columns with these names make.
func nest(names []string, headerLine int) (*field, error) {
	type place struct {
		parent *field
		name   string
	}
	root := new(field)
	fields := map[place]*field{}
	for column, name := range names {
		path := splitPath(name)
		if len(path) > maxDepth {
			return nil, read.Errorf(headerLine, "the column %s nests deeper than the limit of %d levels; %s",
				read.Quote(name), maxDepth, renameHint(headerLine))
		}
		parent := root
		for depth, part := range path {
			f, taken := fields[place{parent, part}]
			switch {
			case !taken:
				f = &field{name: part, rawName: jsonString(part), column: column}
				fields[place{parent, part}] = f
				parent.members = append(parent.members, f)
			case names[f.column] == name:
				return nil, read.Errorf(headerLine, "two columns are named %s; %s%s", read.Quote(name), renameHint(headerLine), headerHint)
			case f.members == nil || depth == len(path)-1:
				return nil, read.Errorf(headerLine, "the columns %s and %s collide: one field cannot be both a value and an object; %s",
					read.Quote(names[f.column]), read.Quote(name), renameHint(headerLine))
			}
			parent = f
		}
	}
	return root, nil
}

// splitPath splits "address.city", but not prose such as "Acct. No.".
func splitPath(name string) []string {
	if name == "" {
		return nil
	}
	path := strings.SplitN(name, ".", maxDepth+1)
	isProse := func(part string) bool { return part == "" || part != strings.TrimSpace(part) }
	if slices.ContainsFunc(path, isProse) {
		return []string{name}
	}
	return path
}

// fill returns the field's value in a row.
func (f *field) fill(r read.Row) node {
	var n node
	if f.members == nil {
		n = textNode(r.Cell(f.column))
		if stored := r.Stored(f.column); stored.Number != "" || stored.Fault != "" {
			n.origin = &origin{value: stored.Number, fault: stored.Fault}
		}
	} else {
		n = node{kind: kindObject, children: make([]node, len(f.members))}
		for i, member := range f.members {
			n.children[i] = member.fill(r)
		}
	}
	n.name = f.name
	n.rawName = f.rawName
	return n
}
