package report

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape"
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
	return []string{r.Outcome, reason(r), status}
}

// reason gives a refusal in the server's words, since they say what to fix.
func reason(r Row) string {
	const longest = 1000
	if !r.toFix() || len(r.Response) == 0 {
		return r.Error
	}
	said := text(r.Response)
	if len(said) > longest {
		said = said[:longest] + "…"
	}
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

// A resultsTable gains a column for each field that a response has.
type resultsTable struct {
	saver  *shape.Saver
	fields []string
	index  map[string]int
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
	values := make([]string, len(t.fields))
	set := func(name, value string) bool {
		i, known := t.index[name]
		if !known && name != shape.ResponseColumn && (len(t.fields) >= maxFields || len(name) > maxFieldName) {
			return false
		}
		if !known {
			i, t.index[name] = len(t.fields), len(t.fields)
			t.fields, values = append(t.fields, name), append(values, "")
		}
		if values[i] != "" { // "a.b" may be a name and a path
			return false
		}
		values[i] = value
		return true
	}
	dec := jsontext.NewDecoder(bytes.NewBuffer(r.Response), jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))
	if len(r.Response) > 0 && (dec.PeekKind() != '{' || !flatten(dec, shape.ResponseColumn, set)) {
		set(shape.ResponseColumn, text(r.Response))
	}
	return slices.Concat(input, earlier, ownCells(r), values)
}

// flatten sets a field for each member of the next object, at any depth, and
// reports whether all found a place.
func flatten(dec *jsontext.Decoder, prefix string, set func(name, value string) bool) (whole bool) {
	_, err := dec.ReadToken()
	for whole = true; err == nil && dec.PeekKind() == '"'; {
		var token jsontext.Token
		if token, err = dec.ReadToken(); err != nil {
			break
		}
		name := cell.Tidy(prefix + "." + token.String())
		if dec.PeekKind() == '{' && len(name) <= maxFieldName {
			whole = flatten(dec, name, set) && whole
			continue
		}
		var value jsontext.Value
		value, err = dec.ReadValue()
		whole = err == nil && set(name, text(value)) && whole
	}
	_, end := dec.ReadToken()
	return whole && err == nil && end == nil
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
