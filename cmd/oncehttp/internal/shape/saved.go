package shape

import (
	"encoding/json"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// The columns that a results or rejects file has beside those of its input. Files
// outlive versions, so the names are kept for good.
const (
	// The first two hold the record's line in that input, and mark the file's kind.
	ResultsColumn = "oncehttp_result_line"
	RejectsColumn = "oncehttp_reject_line"
	StateColumn   = "oncehttp_state"

	OutcomeColumn   = "outcome"
	ErrorColumn     = "error"
	StatusColumn    = "http_status"
	DuplicateColumn = "may_be_duplicate"
	ResponseColumn  = "response" // and "response.id" and so on

	// Previous comes before the response columns of the step before.
	Previous = "previous."
	// inputPrefix comes before a column of the input that has one of these names.
	inputPrefix = "input."
)

var (
	responseName = regexp.MustCompile(`(?s)^(previous\.)*response(\..*)?$`)
	reservedName = regexp.MustCompile(`(?s)^(input\.)*(outcome|error|http_status|may_be_duplicate|oncehttp_.*|(previous\.)*response(\..*)?)$`)
)

// IsDone reports whether a row with this outcome in a results file took effect.
func IsDone(outcome string) bool {
	return outcome == "created" || outcome == "already_done" || outcome == "resent"
}

// saved is the layout of a results or rejects file. Columns are known by name, so
// a person may move them and add others.
type saved struct {
	isResults bool

	// These are columns, or -1 for one that is missing.
	mark    int
	outcome int
	state   int

	responses     []int // the columns of every earlier step's response
	needsResponse bool  // the caller will ask for a field of the last step's

	// nestErr says why the columns make no object. Rows that have a JSON record in
	// their state can be read all the same, since each brings its own fields.
	nestErr error
}

func isMark(name string) bool { return name == ResultsColumn || name == RejectsColumn }

func isLastResponse(name string) bool {
	return responseName.MatchString(name) && !strings.HasPrefix(name, Previous)
}

// wrote reports whether this command wrote the row, and no person added it.
func (t *table) wrote(r read.Row) bool {
	return t.saved != nil && r.Cell(t.saved.mark) != "" && !isMark(r.Cell(t.saved.mark))
}

func newSavedTable(rows *read.Table, wanted, needed []string) (*table, error) {
	header := rows.Header.Cells
	s := &saved{
		isResults:     slices.Contains(header, ResultsColumn),
		mark:          slices.IndexFunc(header, isMark),
		outcome:       slices.Index(header, OutcomeColumn),
		state:         slices.Index(header, StateColumn),
		needsResponse: slices.ContainsFunc(needed, isLastResponse),
	}
	if s.isResults && s.outcome < 0 {
		return nil, read.Errorf(rows.Header.Line, "this results file has lost its column %q, which says what was done", OutcomeColumn)
	}
	hasState := s.state >= 0

	t := &table{Table: rows, names: make([]string, len(header)), saved: s}
	for i, guarded := range header {
		name := cell.Unguard(guarded)
		switch {
		case responseName.MatchString(name):
			s.responses = append(s.responses, i)
			wanted = without(wanted, name)
		case !reservedName.MatchString(name):
			t.names[i] = name
		case strings.HasPrefix(name, inputPrefix):
			t.names[i] = strings.TrimPrefix(name, inputPrefix)
		}
		if hasState {
			// A JSON record's field may have dots in its name, and not nest.
			wanted = without(wanted, t.names[i])
		}
	}

	t.fields, s.nestErr = nest(t.names, rows.Header.Line)
	switch {
	case s.nestErr == nil:
		return t, t.checkWanted(wanted)
	case hasState:
		return t, nil
	}
	return nil, s.nestErr
}

// savedRecord visits a row of a rejects file, or a row of a results file that is done.
func (p *pass) savedRecord(r read.Row) error {
	s := p.saved
	switch {
	case slices.ContainsFunc(r.Cells, isMark):
		return p.visit(Record{}, repeatedHeader(r))
	case s.isResults && r.Cell(s.outcome) == "repeat":
		p.notes.repeats.add(r.Line)
	case s.isResults && !IsDone(r.Cell(s.outcome)):
		p.notes.notDone.add(r.Line)
	case s.isResults && s.needsResponse && !p.hasResponse(r):
		p.notes.unanswered.add(r.Line)
	default:
		return p.visit(p.restore(r))
	}
	return nil
}

// hasResponse reports whether r has any field of the last step's response.
func (t *table) hasResponse(r read.Row) bool {
	return slices.ContainsFunc(t.saved.responses, func(column int) bool {
		return r.Cell(column) != "" && isLastResponse(t.Header.Cells[column])
	})
}

// restore returns the record that a row was written from, with the edits made since.
func (p *pass) restore(guarded read.Row) (Record, error) {
	s := p.saved
	r := guarded
	r.Cells = make([]string, len(p.names))
	for i := range r.Cells {
		r.Cells[i] = cell.Unguard(guarded.Cell(i))
	}
	var st state
	if s.state >= 0 && r.Cells[s.state] != "" {
		if err := json.Unmarshal([]byte(r.Cells[s.state]), &st); err != nil {
			return Record{}, damagedState(r)
		}
	}
	if st.repad(p.Header.Cells, r.Cells) {
		p.notes.repadded.add(r.Line)
	}

	root, err := p.restoreFields(r, st)
	if err != nil {
		return Record{}, err
	}
	rec := Record{Line: r.Line, root: root, fromJSON: st.Record != nil}
	if !s.isResults {
		rec.Copy = st.Copy
		// Anything but a number counts as a row that a person added.
		rec.FirstLine, _ = strconv.Atoi(r.Cells[s.mark])
	}
	for _, column := range s.responses {
		name := cell.Unguard(p.Header.Cells[column])
		rec.responses.children = append(rec.responses.children, textNode(r.Cells[column]).named(name))
	}
	for _, m := range st.Memos {
		if n := rec.find(m.Column); n != nil && n.text == m.Text {
			n.origin = &origin{value: m.Value}
		}
	}
	return rec, nil
}

func (t *table) restoreFields(r read.Row, st state) (*node, error) {
	if st.Record != nil {
		return st.editedRecord(t.names, r)
	}
	if t.saved.nestErr != nil {
		return nil, t.saved.nestErr
	}
	return new(t.fields.fill(r)), nil
}
