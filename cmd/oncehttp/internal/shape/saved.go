package shape

import (
	"cmp"
	"encoding/json"
	"regexp"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// The columns that a results or rejects file has beside those of its input. Files
// outlive versions, so the names are kept for good.
const (
	// The first two hold the record's line in that input, and mark the file's kind.
	ResultsColumn = "oncehttp_result_line"
	RejectsColumn = "oncehttp_reject_line"
	StateColumn   = "oncehttp_state"

	OutcomeColumn  = "outcome"
	ErrorColumn    = "error"
	StatusColumn   = "http_status"
	ResponseColumn = "response" // and "response.id" and so on

	// Previous comes before the response columns of the step before.
	Previous = "previous."
	// inputPrefix comes before a column of the input that has one of these names.
	inputPrefix = "input."
)

// maxSavedRow leaves room for a record twice over, and for several responses.
const maxSavedRow = 16 * MaxSize

var (
	responseName = regexp.MustCompile(`(?s)^(previous\.)*response(\..*)?$`)
	ownName      = regexp.MustCompile(`(?s)^(input\.)*(outcome|error|http_status|oncehttp_.*|(previous\.)*response(\..*)?)$`)
	doneOutcomes = []string{"created", "already_done", "resent"}
)

// saved is the layout of a results or rejects file. Columns are known by name, so
// a person may move them and add others. The methods take nil for any other file.
type saved struct {
	header               []string
	results              bool
	mark, outcome, state int // -1 if missing
	responses            []int
	flat                 error // why rows without a state cannot be read
}

func (s *saved) owns(column int) bool { return s != nil && s.header[column] != "" }

// wrote is false for a row that a person added.
func (s *saved) wrote(r row) bool { return s != nil && s.mark < len(r.cells) && r.cells[s.mark] != "" }

func isMark(name string) bool { return name == ResultsColumn || name == RejectsColumn }

// findSaved returns nil unless the header has the mark of a file of ours.
func findSaved(grids []grid, from int, wanted []string) (*table, error) {
	for _, g := range grids {
		rows, _ := sample(g, from) // a fault is reported when the table is read
		for i, r := range rows {
			if len(r.cells) > 1 && slices.ContainsFunc(r.cells, isMark) {
				return newSaved(layout{grid: g, above: rows[:i], header: r, below: rows[i+1:]}, wanted)
			}
		}
	}
	return nil, nil
}

func newSaved(l layout, wanted []string) (*table, error) {
	t, header := newTable(l), l.header.cells
	t.names = make([]string, len(header))
	t.saved = &saved{
		header: header, results: slices.Contains(header, ResultsColumn), mark: slices.IndexFunc(header, isMark),
		outcome: slices.Index(header, OutcomeColumn), state: slices.Index(header, StateColumn),
	}
	s := t.saved
	for i, name := range header {
		switch name = cell.Unguard(name); {
		case responseName.MatchString(name):
			s.responses = append(s.responses, i)
			wanted = slices.DeleteFunc(slices.Clone(wanted), func(w string) bool { return similar(w, name) })
		case !ownName.MatchString(name):
			t.names[i] = name
		case strings.HasPrefix(name, inputPrefix):
			t.names[i] = name[len(inputPrefix):]
		}
	}
	if s.results && s.outcome < 0 {
		return nil, errorf(t.line, "this results file has lost its column %q, which says what was done", OutcomeColumn)
	}
	// Records of JSON need not share a shape, and each brings its own.
	if s.flat = t.nest(); s.flat != nil && s.state < 0 {
		return nil, s.flat
	}
	if s.state >= 0 {
		wanted = slices.DeleteFunc(slices.Clone(wanted), func(w string) bool {
			return slices.ContainsFunc(t.names, func(name string) bool { return similar(w, name) })
		})
	}
	if s.flat != nil {
		return t, nil
	}
	return t, t.checkWanted(wanted)
}

// state is what a row needs, beyond its cells, to be read as it first was.
type state struct {
	Copy   int               `json:"copy,omitzero"`
	Padded map[string]string `json:"padded,omitzero"` // by column: digits that start with a zero
	Memos  []memo            `json:"read,omitzero"`
	Typed  []string          `json:"typed,omitzero"` // fields that it lacks, and other records have as numbers or the like
	Record json.RawMessage   `json:"record,omitzero"`
}

// A memo says how a cell was read. It holds for as long as the text is the same.
type memo struct {
	Column string `json:"column"`
	Text   string `json:"text"`
	Value  string `json:"value"`
}

func (p *pass) savedRow(r row) error {
	s := p.saved
	switch {
	case slices.ContainsFunc(r.cells, isMark):
		return p.visit(Record{}, repeatedHeader(r))
	case s.results && r.cells[s.outcome] == "repeat":
		p.notes.repeats.add(r.line)
	case s.results && !slices.Contains(doneOutcomes, r.cells[s.outcome]):
		p.notes.notDone.add(r.line)
	default:
		return p.visit(p.restore(r))
	}
	return nil
}

func (p *pass) restore(r row) (Record, error) {
	t, s := p.table, p.saved
	r.cells = slices.Clone(r.cells)
	for i, text := range r.cells {
		r.cells[i] = cell.Unguard(text)
	}
	var st state
	if s.state >= 0 && r.cells[s.state] != "" && json.Unmarshal([]byte(r.cells[s.state]), &st) != nil {
		return Record{}, damagedState(r)
	}
	if s.repad(r.cells, st.Padded) {
		p.notes.repadded.add(r.line)
	}
	rec := Record{Line: r.line, fromJSON: st.Record != nil}
	if !s.results {
		rec.Copy = st.Copy
	}
	var err error
	switch {
	case rec.fromJSON:
		rec.root, err = t.applyEdits(st, r)
	case s.flat != nil:
		err = s.flat
	default:
		rec.root = new(t.shape.fill(r))
	}
	if err != nil {
		return Record{}, err
	}
	for _, i := range s.responses {
		rec.responses.children = append(rec.responses.children, textNode(s.header[i], r.cells[i]))
	}
	for _, m := range st.Memos {
		if n := rec.find(m.Column); n != nil && n.text == m.Text {
			n.origin = &origin{value: m.Value}
		}
	}
	return rec, nil
}

func isPadded(text string) bool {
	return len(text) > 1 && text[0] == '0' && strings.Trim(text, "0123456789") == ""
}

// repad puts back the zeros that a spreadsheet drops, and reports whether any had gone.
func (s *saved) repad(cells []string, padded map[string]string) (changed bool) {
	for i, name := range s.header[:min(len(s.header), len(cells))] {
		if was := padded[cell.Unguard(name)]; isPadded(was) && cells[i] == cmp.Or(strings.TrimLeft(was, "0"), "0") {
			cells[i], changed = was, true
		}
	}
	return changed
}

func damagedState(r row) error {
	return errorf(r.line, "the cell in %q has been changed or cut short; take this row from the file as it was written", StateColumn)
}
