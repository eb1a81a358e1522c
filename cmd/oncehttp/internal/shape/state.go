package shape

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// state is what a saved row needs, beyond its cells, to be read as it first was. It
// is kept as JSON in [StateColumn].
type state struct {
	// Copy says which of several identical rows it was.
	Copy int `json:"copy,omitzero"`
	// Padded has the cells that are digits with a leading zero, by column.
	Padded map[string]string `json:"padded,omitzero"`
	Memos  []memo            `json:"read,omitzero"`
	// Typed names the fields that a JSON record lacks, and others have as numbers or the like.
	Typed []string `json:"typed,omitzero"`
	// Record is the record itself, if it was JSON.
	Record json.RawMessage `json:"record,omitzero"`
}

// A memo says how a cell was read. It holds for as long as the text is the same.
type memo struct {
	Column string `json:"column"`
	Text   string `json:"text"`
	Value  string `json:"value"`
}

func (st state) isEmpty() bool {
	return st.Copy == 0 && st.Padded == nil && st.Memos == nil && st.Record == nil
}

func damagedState(r read.Row) error {
	return read.Errorf(r.Line, "the cell in %q has been changed or cut short; take this row from the file as it was written", StateColumn)
}

// isPadded matches digits with a leading zero, which a spreadsheet would drop.
func isPadded(text string) bool {
	return len(text) > 1 && text[0] == '0' && strings.Trim(text, "0123456789") == ""
}

// repad puts back the zeros that a spreadsheet dropped, and reports whether there were any.
func (st state) repad(header, cells []string) bool {
	changed := false
	for i, name := range header {
		padded := st.Padded[cell.Unguard(name)]
		unpadded := cmp.Or(strings.TrimLeft(padded, "0"), "0")
		if isPadded(padded) && cells[i] == unpadded {
			cells[i] = padded
			changed = true
		}
	}
	return changed
}

// editedRecord returns the JSON record, changed where the row's cells have been.
func (st state) editedRecord(names []string, r read.Row) (*node, error) {
	root, err := parse(st.Record)
	if err != nil || root.kind != kindObject {
		return nil, damagedState(r)
	}
	cells := map[string]string{}
	for i, name := range names {
		cells[name] = r.Cells[i]
	}

	// A field goes if its column has gone, and takes a new value if its cell has one.
	var removed []*node
	matched := map[string]bool{}
	for path, leaf := range root.leaves() {
		name := columnName(path)
		text, hasColumn := cells[name]
		// "a.b" may be both a name and a path. The cell belongs to the first.
		edited := !matched[name] && text != cell.Tidy(leaf.cell())
		matched[name] = true
		if !hasColumn {
			removed = append(removed, leaf)
		} else if edited {
			value, err := cellValue(name, text, leaf.isTyped() || slices.Contains(st.Typed, name), r.Line)
			if err != nil {
				return nil, err
			}
			leaf.set(value)
		}
	}
	root.prune(func(n *node) bool { return slices.Contains(removed, n) })

	// Any other cell that is filled adds a field.
	for _, name := range names {
		if name == "" || matched[name] || cells[name] == "" {
			continue
		}
		value, err := cellValue(name, cells[name], slices.Contains(st.Typed, name), r.Line)
		if err != nil {
			return nil, err
		}
		if !root.put(splitPath(name), value) {
			return nil, read.Errorf(r.Line, "%s cannot be filled in, since another field of this record is in its way", read.Quote(name))
		}
	}
	return &root, nil
}

// cellValue returns the value of an edited cell. Where JSON had a type, the cell must have one.
func cellValue(name, text string, typed bool, line int) (node, error) {
	lower := strings.ToLower(text)
	switch {
	case !typed && cell.IsRounded(text):
		return node{}, read.Errorf(line, "%s in %s is a long number that a spreadsheet has rounded; type it again as text", read.Quote(text), read.Quote(name))
	case !typed:
		return textNode(text), nil
	case text == "":
		return literalNode("null"), nil
	case lower == "true" || lower == "false":
		// A spreadsheet saves TRUE.
		return literalNode(lower), nil
	}
	value, err := parse([]byte(text))
	if err != nil || cell.IsRounded(text) {
		return node{}, read.Errorf(line, "%s in %s is not plain JSON, as that field was; write a number as 1250.50, and text in double quotes",
			read.Quote(text), read.Quote(name))
	}
	return value, nil
}
