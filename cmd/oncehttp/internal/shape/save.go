package shape

import (
	"cmp"
	"maps"
	"slices"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// maxSavedColumns bounds the fields of JSON records, which need not share any.
const maxSavedColumns = 10_000

// A Saver turns records into cells that read back as the same records. Package
// report writes the files.
type Saver struct {
	Columns     []string // of the input
	Responses   []string // the columns that earlier steps added
	Delimiter   rune     // that the spreadsheet of the input's owner is likely to expect
	FromRejects bool     // the input is a rejects file

	index map[string]int  // in Columns, by the input's name
	typed map[string]bool // the JSON fields that hold other things than text
}

// Saver finds the columns of the file, which for JSON takes a pass over it.
func (f *File) Saver() (*Saver, error) {
	s := &Saver{Delimiter: ',', index: map[string]int{}, typed: map[string]bool{}}
	if f.table != nil {
		s.addHeader(f.table)
	}
	// A saved file's rows may hold JSON records.
	if f.table == nil || f.isSaved() {
		f.scanQuietly(s.addFields)
		if len(s.Columns) > maxSavedColumns {
			return nil, read.Errorf(0, "the records have more fields between them than the limit of %d columns", maxSavedColumns)
		}
	}
	return s, nil
}

func (s *Saver) addHeader(t *table) {
	if t.Delimiter == ';' {
		s.Delimiter = ';'
	}
	for _, name := range t.names {
		if name != "" {
			s.addColumn(name)
		}
	}
	if t.saved == nil {
		return
	}
	s.FromRejects = !t.saved.isResults
	for _, column := range t.saved.responses {
		s.Responses = append(s.Responses, cell.Unguard(t.Header.Cells[column]))
	}
}

func (s *Saver) addFields(rec Record) {
	for path, leaf := range rec.root.leaves() {
		if len(s.Columns) > maxSavedColumns {
			return
		}
		name := columnName(path)
		s.addColumn(name)
		if leaf.isTyped() {
			s.typed[name] = true
		}
	}
}

func (s *Saver) addColumn(name string) {
	if _, known := s.index[name]; known {
		return
	}
	s.index[name] = len(s.Columns)
	if reservedName.MatchString(name) {
		name = inputPrefix + name
	}
	s.Columns = append(s.Columns, name)
}

// columnName makes a header of any JSON name.
func columnName(name string) string { return cmp.Or(cell.Tidy(name), `""`) }

// Cells returns a cell for each of Columns and of Responses, and one for StateColumn,
// which is ready to write. The number is the record's among identical ones, or zero.
func (s *Saver) Cells(rec Record, number int) (input, responses []string, stateCell string) {
	input = make([]string, len(s.Columns))
	written := make([]bool, len(s.Columns))
	lacking := maps.Clone(s.typed)
	for path, leaf := range rec.root.leaves() {
		name := columnName(path)
		// "a.b" may be both a name and a path. The cell belongs to the first.
		if i := s.index[name]; !written[i] {
			input[i] = leaf.cell()
			written[i] = true
		}
		if !leaf.isNull() {
			delete(lacking, name)
		}
	}
	for _, n := range rec.responses.children {
		responses = append(responses, n.text)
	}

	st := state{Copy: number, Memos: rec.memos, Padded: s.padded(input)}
	if rec.fromJSON {
		st.Record = rec.root.appendJSON(nil)
		st.Typed = slices.Sorted(maps.Keys(lacking))
	}
	if st.isEmpty() {
		return input, responses, ""
	}
	return input, responses, cell.Guard(string(Marshal(st)))
}

// padded returns the cells whose zeros a spreadsheet would drop, by column, or nil.
func (s *Saver) padded(input []string) map[string]string {
	padded := map[string]string{}
	for i, text := range input {
		if isPadded(text) {
			padded[s.Columns[i]] = text
		}
	}
	if len(padded) == 0 {
		return nil
	}
	return padded
}
