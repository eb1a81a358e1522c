package report

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// A table is the content of one file. Its columns are known once all rows are in.
type table interface {
	holds(Row) bool
	// cells returns what comes before the mark. Later rows may have more.
	cells(r Row, input, earlier []string) []string
	header() (columns []string, mark string)
}

var ownColumns = []string{shape.OutcomeColumn, shape.ErrorColumn, shape.StatusColumn}

func ownCells(r Row) []string {
	status := ""
	if r.Status != 0 {
		status = strconv.Itoa(r.Status)
	}
	return []string{string(r.Outcome), reason(r), status}
}

// reason gives a refusal in the server's words, since they say what to fix.
func reason(r Row) string {
	const longest = 1000
	if !r.toFix() || len(r.Response) == 0 {
		return r.Error
	}
	said := text(r.Response)
	said = terminal.Shorten(said, longest)
	if r.Error == "" {
		return said
	}
	return r.Error + ": " + said
}

// A rejectsTable leaves the responses of earlier steps under their names, since the
// same flags must find them.
type rejectsTable struct{ saver *shape.Saver }

func (rejectsTable) holds(r Row) bool { return r.toFix() }

func (rejectsTable) cells(r Row, input, earlier []string) []string {
	return slices.Concat(input, earlier, ownCells(r))
}

func (t rejectsTable) header() ([]string, string) {
	return slices.Concat(t.saver.Columns, t.saver.Responses, ownColumns), shape.RejectsColumn
}

// A resultsTable gains a column for each field that a response has, and one for
// possible duplicates if there are any.
type resultsTable struct {
	saver  *shape.Saver
	fields []string       // the names of those columns
	index  map[string]int // in fields
}

func newResultsTable(saver *shape.Saver) *resultsTable {
	return &resultsTable{saver: saver, index: map[string]int{}}
}

// An API may use IDs as names, so that every response brings new ones.
const (
	maxFields    = 500
	maxFieldName = 200
)

func (*resultsTable) holds(Row) bool { return true }

func (t *resultsTable) header() ([]string, string) {
	columns := slices.Clone(t.saver.Columns)
	for _, name := range t.saver.Responses {
		columns = append(columns, shape.Previous+name)
	}
	return slices.Concat(columns, ownColumns, t.fields), shape.ResultsColumn
}

func (t *resultsTable) cells(r Row, input, earlier []string) []string {
	row := fieldCells{table: t, values: make([]string, len(t.fields))}
	if r.MayBeDuplicate {
		row.put(shape.DuplicateColumn, "true")
	}
	if len(r.Response) > 0 {
		dec := jsontext.NewDecoder(bytes.NewBuffer(r.Response), jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))
		isSpread := dec.PeekKind() == '{' && row.flatten(dec, shape.ResponseColumn)
		if !isSpread {
			row.put(shape.ResponseColumn, text(r.Response))
		}
	}
	return slices.Concat(input, earlier, ownCells(r), row.values)
}

// fieldCells are one row's cells in the columns that a resultsTable has gained.
type fieldCells struct {
	table  *resultsTable
	values []string
}

// put adds the column if it is new. It reports false if the cell is taken, as it is when
// "a.b" is both a name and a path.
func (c *fieldCells) put(name, value string) bool {
	t := c.table
	i, known := t.index[name]
	if !known {
		i = len(t.fields)
		t.index[name] = i
		t.fields = append(t.fields, name)
		c.values = append(c.values, "")
	}
	if c.values[i] != "" {
		return false
	}
	c.values[i] = value
	return true
}

func (t *resultsTable) hasRoomFor(name string) bool {
	_, known := t.index[name]
	return known || len(t.fields) < maxFields && len(name) <= maxFieldName
}

// flatten puts each member of the next object in a cell, at any depth, and reports
// whether all found a place.
func (c *fieldCells) flatten(dec *jsontext.Decoder, prefix string) bool {
	if _, err := dec.ReadToken(); err != nil {
		return false
	}
	whole := true
	for dec.PeekKind() == '"' {
		token, err := dec.ReadToken()
		if err != nil {
			return false
		}
		name := cell.Tidy(prefix + "." + token.String())
		if !c.flattenMember(dec, name) {
			whole = false
		}
	}
	_, err := dec.ReadToken()
	return whole && err == nil
}

func (c *fieldCells) flattenMember(dec *jsontext.Decoder, name string) bool {
	if dec.PeekKind() == '{' && len(name) <= maxFieldName {
		return c.flatten(dec, name)
	}
	value, err := dec.ReadValue()
	return err == nil && c.table.hasRoomFor(name) && c.put(name, text(value))
}

// text returns a JSON string without its quotes, null as nothing, and the rest compact.
func text(value jsontext.Value) string {
	switch value.Kind() {
	case 'n':
		return ""
	case '"':
		s, _ := jsontext.AppendUnquote(nil, bytes.TrimSpace(value)) // what is invalid becomes U+FFFD
		return string(s)
	case '{', '[':
		value = value.Clone()
		_ = value.Compact() // it is left as it is if it is invalid
	}
	return string(value)
}
