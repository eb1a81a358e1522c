package shape

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// maxSavedColumns bounds the fields of JSON records, which need not share any.
const maxSavedColumns = 10_000

// A Saver turns records into cells that read back as the same records.
type Saver struct {
	Columns   []string // of the input
	Responses []string // the columns that earlier steps added
	Delimiter rune     // that the input's owner's spreadsheet is likely to expect

	index map[string]int
	typed map[string]bool // the JSON fields that hold other things than text
}

// Saver finds the columns of the file, which for JSON takes a pass over it.
func (f *File) Saver() (*Saver, error) {
	s := &Saver{Delimiter: ',', index: map[string]int{}, typed: map[string]bool{}}
	if t := f.table; t != nil {
		if delimiterOf(t.grid) == ';' {
			s.Delimiter = ';'
		}
		for _, name := range t.names {
			if name != "" {
				s.add(name)
			}
		}
		if t.saved == nil {
			return s, nil
		}
		for _, i := range t.saved.responses {
			s.Responses = append(s.Responses, t.saved.header[i])
		}
	}
	f.scanQuietly(func(rec Record) {
		rec.root.leaves("", func(name string, n *node) bool {
			name = columnName(name)
			if s.add(name); n.kind != kindString && n.raw != "null" {
				s.typed[name] = true
			}
			return len(s.Columns) <= maxSavedColumns
		})
	})
	if len(s.Columns) > maxSavedColumns {
		return nil, errorf(0, "the records have more fields between them than the limit of %d columns", maxSavedColumns)
	}
	return s, nil
}

func (s *Saver) add(name string) {
	if _, known := s.index[name]; !known {
		s.index[name] = len(s.Columns)
		if ownName.MatchString(name) {
			name = inputPrefix + name
		}
		s.Columns = append(s.Columns, name)
	}
}

// columnName makes a header of any JSON name.
func columnName(name string) string { return cmp.Or(cell.Tidy(name), `""`) }

// Cells returns a cell for each of Columns and of Responses, and one for StateColumn.
// The number is the record's among identical ones, or zero.
func (s *Saver) Cells(rec Record, number int) (input, responses []string, stateCell string) {
	input = make([]string, len(s.Columns))
	st := state{Copy: number, Memos: rec.memos}
	lacks := maps.Clone(s.typed)
	written := make([]bool, len(input))
	rec.root.leaves("", func(name string, n *node) bool {
		name = columnName(name)
		if i := s.index[name]; !written[i] { // "a.b" may be a name and a path
			input[i], written[i] = n.cell(), true
		}
		if n.raw != "null" {
			delete(lacks, name)
		}
		return true
	})
	for _, n := range rec.responses.children {
		responses = append(responses, n.text)
	}
	for i, text := range input {
		if isPadded(text) {
			if st.Padded == nil {
				st.Padded = map[string]string{}
			}
			st.Padded[s.Columns[i]] = text
		}
	}
	if rec.fromJSON {
		st.Record, st.Typed = rec.root.appendJSON(nil), slices.Sorted(maps.Keys(lacks))
	} else if st.Copy == 0 && st.Memos == nil && st.Padded == nil {
		return input, responses, ""
	}
	return input, responses, string(Marshal(st))
}

// applyEdits returns the JSON record in st, changed where its cells have been.
func (t *table) applyEdits(st state, r row) (*node, error) {
	root, ok := parse(string(st.Record))
	if !ok || root.kind != kindObject {
		return nil, damagedState(r)
	}
	cells := map[string]string{}
	for i, name := range t.names[:min(len(t.names), len(r.cells))] {
		cells[name] = r.cells[i]
	}
	var fault error
	var removed []*node
	done := map[string]bool{"": true}
	root.leaves("", func(name string, n *node) bool {
		name = columnName(name)
		switch text, kept := cells[name]; {
		case !kept:
			removed = append(removed, n)
		case !done[name] && text != cell.Tidy(n.cell()):
			fault = edit(n, name, text, n.kind != kindString && n.raw != "null" || slices.Contains(st.Typed, name), r.line)
		}
		done[name] = true
		return fault == nil
	})
	root.prune(func(n *node) bool { return slices.Contains(removed, n) })
	for _, name := range t.names {
		if done[name] || cells[name] == "" || fault != nil {
			continue
		}
		var n node
		path := splitPath(name)
		if fault = edit(&n, name, cells[name], slices.Contains(st.Typed, name), r.line); fault == nil && !root.put(path, n) {
			fault = errorf(r.line, "%s cannot be filled in, since another field of this record is in its way", quote(name))
		}
	}
	return &root, fault
}

// edit gives n the value of a cell. Where JSON had a type, the cell must have one.
func edit(n *node, name, text string, typed bool, line int) error {
	value, ok := textNode("", text), true
	switch lower := strings.ToLower(text); {
	case !typed && cell.IsRounded(text):
		return errorf(line, "%s in %s is a long number that a spreadsheet has rounded; type it again as text", quote(text), quote(name))
	case !typed:
	case text == "":
		value, ok = parse("null")
	case lower == "true" || lower == "false": // a spreadsheet saves TRUE
		value, ok = parse(lower)
	default:
		value, ok = parse(text)
	}
	if !ok || typed && cell.IsRounded(text) {
		return errorf(line, "%s in %s is not plain JSON, as that field was; write a number as 1250.50, and text in double quotes", quote(text), quote(name))
	}
	value.name, value.rawName = n.name, n.rawName
	*n = value
	return nil
}
