package shape

import (
	"fmt"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape/jq"
)

// A shaper makes the body of a record.
type shaper struct {
	columns   []*column
	moves     []*move
	program   *jq.Program // may be nil
	omitEmpty bool

	wanted []string // the input's fields that flags name
	needed []string // those that the caller takes as they stand
	survey func(each func(Record))
}

// A move is one --map.
type move struct {
	from, to string // to is "" to leave the field out
	path     []string
	seen     bool
}

func newShaper(opts Options, survey func(func(Record))) (s *shaper, err error) {
	s = &shaper{omitEmpty: opts.OmitEmpty, wanted: slices.Clone(opts.Needed), survey: survey}
	for _, text := range opts.Maps {
		m, err := parseMove(text)
		if err != nil {
			return nil, err
		}
		s.moves, s.wanted = append(s.moves, m), append(s.wanted, m.from)
	}
	if s.columns, err = typedColumns(opts, s.inputName); err != nil {
		return nil, err
	}
	s.needed = slices.Clone(opts.Needed)
	for _, c := range s.columns {
		s.wanted = append(s.wanted, c.name)
		s.needed = slices.DeleteFunc(s.needed, func(name string) bool { return similar(name, c.name) })
	}
	if opts.JQ != "" {
		if s.program, err = jq.Compile(opts.JQ); err != nil {
			return nil, errorf(0, "--jq is not a valid program: %v", err)
		}
	}
	return s, nil
}

func parseMove(text string) (*move, error) {
	i := strings.LastIndex(text, "=")
	if i < 0 || cell.Trim(text[:i]) == "" {
		return nil, errorf(0, "--map %s is not COLUMN=FIELD, as in 'Company Name=business.name'", quote(text))
	}
	m := &move{from: cell.Trim(text[:i]), to: cell.Trim(text[i+1:])}
	if m.path = splitPath(m.to); len(m.path) > maxDepth {
		return nil, errorf(0, "--map %s nests deeper than the limit of %d levels", quote(text), maxDepth)
	}
	return m, nil
}

// inputName lets a column be typed by the name that --map gives it.
func (s *shaper) inputName(name string) string {
	i := slices.IndexFunc(s.moves, func(m *move) bool { return m.to == name })
	if i < 0 || slices.ContainsFunc(s.moves, func(m *move) bool { return similar(m.from, name) }) {
		return name
	}
	return s.moves[i].from
}

// shape sets the record's body, which stays nil if the jq program leaves it out.
func (s *shaper) shape(rec *Record) faults {
	body, found := s.arrange(rec)
	if len(found) > 0 {
		return found
	}
	if s.program != nil {
		out, err := s.program.Run(body.appendJSON(nil))
		if err != nil {
			return faults{errorf(rec.Line, "--jq failed: %.300q", err)}
		} else if out == nil {
			return nil
		}
		shaped, ok := parse(string(out))
		if !ok {
			return faults{errorf(rec.Line, "--jq gives an object that nests too deeply")}
		}
		body = &shaped
	}
	if s.omitEmpty {
		body.prune(func(n *node) bool { return n.raw == `""` || n.raw == "null" })
	}
	if rec.body, rec.JSON = body, body.appendJSON(make([]byte, 0, 128)); len(rec.JSON) > MaxSize {
		return faults{tooLarge(rec.Line)}
	}
	return nil
}

// arrange converts and moves the fields, and goes on past a bad one.
func (s *shaper) arrange(rec *Record) (body *node, found faults) {
	fail := func(err error) {
		if err != nil {
			found = append(found, &Error{Line: rec.Line, Cause: err.Error()})
		}
	}
	body = s.draft(rec)
	for _, c := range s.columns {
		fail(s.convert(c, rec, body))
	}
	moved := s.takeMoved(body)
	if !rec.fromJSON {
		checkCells(body, fail)
	}
	for i, value := range moved {
		if value == nil {
			continue
		}
		if !rec.fromJSON {
			checkCells(value, fail)
		}
		if m := s.moves[i]; !body.put(m.path, *value) {
			fail(fmt.Errorf("--map cannot put %s in %s, since another field is in its way; map that one too", quote(m.from), quote(m.to)))
		}
	}
	for _, name := range s.needed { // it may be no part of the body
		if n := rec.find(name); n != nil && len(found) == 0 && (!rec.fromJSON || rec.responses.member(name) != nil) {
			checkCells(n, fail)
		}
	}
	return body, found
}

// draft returns the input's fields to work on, with those of an earlier response
// that --map asks for.
func (s *shaper) draft(rec *Record) *node {
	if len(s.columns) == 0 && len(s.moves) == 0 && !s.omitEmpty {
		return rec.root
	}
	body := rec.root.clone()
	for _, m := range s.moves {
		if n := rec.responses.member(m.from); n != nil {
			body.put([]string{n.name}, *n)
		}
	}
	return &body
}

// takeMoved removes every field that moves before any is put back, so that two
// can change places. It returns a value for each move, or nil.
func (s *shaper) takeMoved(body *node) []*node {
	if len(s.moves) == 0 {
		return nil
	}
	sources, values := make([]*node, len(s.moves)), make([]*node, len(s.moves))
	for i, m := range s.moves {
		if sources[i] = body.find(m.from); sources[i] != nil {
			m.seen = true
			if m.to != "" {
				values[i] = new(sources[i].clone())
			}
		}
	}
	body.prune(func(n *node) bool { return slices.Contains(sources, n) })
	return values
}

// vouched marks a cell that --text names.
var vouched = new(origin)

// checkCells reports the cells that a spreadsheet has spoiled.
func checkCells(n *node, fail func(error)) {
	switch {
	case n.origin == vouched:
	case n.origin != nil && n.origin.fault != "":
		fail(fmt.Errorf("%s in %s %s", quote(n.text), quote(n.name), n.origin.fault))
	case n.kind == kindString && cell.IsRounded(n.text):
		fail(fmt.Errorf("%s in %s is a long number that a spreadsheet has rounded; export the column as text or, if it is meant, name the column with %s or %s",
			quote(n.text), quote(n.name), textFlag, numberFlag))
	}
	for i := range n.children {
		checkCells(&n.children[i], fail)
	}
}

// checkAllSeen reports a misspelled name, which in JSON only the whole file can
// show. A file that this command saved may hold too few of the records to tell.
func (s *shaper) checkAllSeen(saved bool) error {
	const unknown = "no record has the field %s that %s names"
	for _, c := range s.columns {
		if !c.seen && !saved {
			return errorf(0, unknown, quote(c.name), c.flag)
		}
	}
	for _, m := range s.moves {
		if !m.seen && !saved {
			return errorf(0, unknown, quote(m.from), "--map")
		}
	}
	return nil
}
