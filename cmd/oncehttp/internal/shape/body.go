package shape

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape/jq"
)

// A shaper makes the body of a record.
type shaper struct {
	columns   []*column
	moves     []*move
	program   *jq.Program // may be nil
	omitEmpty bool

	wanted []string // the input's fields that any flag names
	needed []string // those that the caller takes as they stand

	// survey makes a pass of its own over the records as they are written.
	survey func(each func(Record))
}

// A move is one --map.
type move struct {
	from string
	to   string   // "" to leave the field out
	path []string // to, split at its dots
	seen bool     // some record has had the field
}

func newShaper(opts Options, survey func(func(Record))) (*shaper, error) {
	s := &shaper{
		omitEmpty: opts.OmitEmpty,
		wanted:    slices.Clone(opts.Needed),
		needed:    slices.Clone(opts.Needed),
		survey:    survey,
	}
	for _, text := range opts.Maps {
		m, err := parseMove(text)
		if err != nil {
			return nil, err
		}
		s.moves = append(s.moves, m)
		s.wanted = append(s.wanted, m.from)
	}

	var err error
	s.columns, err = typedColumns(opts, s.inputName)
	if err != nil {
		return nil, err
	}
	for _, c := range s.columns {
		s.wanted = append(s.wanted, c.name)
		s.needed = without(s.needed, c.name)
	}

	if opts.JQ != "" {
		s.program, err = jq.Compile(opts.JQ)
		if err != nil {
			return nil, read.Errorf(0, "--jq is not a valid program: %v", err)
		}
	}
	return s, nil
}

// without returns a copy of names that lacks name, in any letter case.
func without(names []string, name string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(other string) bool { return cell.SameName(other, name) })
}

func parseMove(text string) (*move, error) {
	i := strings.LastIndex(text, "=")
	if i < 0 || cell.Trim(text[:i]) == "" {
		return nil, read.Errorf(0, "--map %s is not COLUMN=FIELD, as in 'Company Name=business.name'", read.Quote(text))
	}
	to := cell.Trim(text[i+1:])
	path := splitPath(to)
	if len(path) > maxDepth {
		return nil, read.Errorf(0, "--map %s nests deeper than the limit of %d levels", read.Quote(text), maxDepth)
	}
	return &move{from: cell.Trim(text[:i]), to: to, path: path}, nil
}

// inputName lets a column be typed by the name that --map gives it, unless the
// input has a mapped column of that name too.
func (s *shaper) inputName(name string) string {
	if slices.ContainsFunc(s.moves, func(m *move) bool { return cell.SameName(m.from, name) }) {
		return name
	}
	for _, m := range s.moves {
		if m.to == name {
			return m.from
		}
	}
	return name
}

// shape sets the record's body, which stays nil if the jq program leaves it out.
// It returns the record's faults, or else an error that must end the pass.
func (s *shaper) shape(rec *Record) (found []error, err error) {
	body, found := s.arrange(rec)
	if len(found) > 0 {
		return found, nil
	}
	if s.program != nil {
		body, err = s.runProgram(body)
		// A program that has reached a limit would reach it again with every record.
		if errors.Is(err, jq.ErrLimit) {
			return nil, onLine(rec.Line, err)
		}
		if err != nil {
			return []error{onLine(rec.Line, err)}, nil
		}
		if body == nil {
			return nil, nil
		}
	}
	if s.omitEmpty {
		body.prune((*node).isEmpty)
	}
	rec.body = body
	rec.JSON = body.appendJSON(make([]byte, 0, 128))
	if len(rec.JSON) > read.MaxSize {
		return []error{read.TooLarge(rec.Line)}, nil
	}
	return nil, nil
}

// runProgram returns nil if the program gives no object.
func (s *shaper) runProgram(body *node) (*node, error) {
	out, err := s.program.Run(body.appendJSON(nil))
	if errors.Is(err, jq.ErrLimit) {
		return nil, fmt.Errorf("--jq was stopped: %w", err)
	}
	if err != nil {
		// The program's own error may hold any text of the record.
		return nil, fmt.Errorf("--jq failed: %.300q", err.Error())
	}
	if out == nil {
		return nil, nil
	}
	shaped, err := parse(out)
	if err != nil {
		return nil, errors.New("--jq gives an object that nests too deeply")
	}
	return &shaped, nil
}

// arrange converts and moves the fields, and goes on past a bad one.
func (s *shaper) arrange(rec *Record) (body *node, found []error) {
	fail := func(err error) { found = append(found, onLine(rec.Line, err)) }
	// JSON has not been through a spreadsheet, so its values are meant as they stand.
	checkInput := func(n *node) {
		if !rec.fromJSON {
			checkCells(n, fail)
		}
	}

	body = s.draft(rec)
	for _, c := range s.columns {
		if err := s.convert(c, rec, body); err != nil {
			fail(err)
		}
	}
	moved := s.takeMoved(body)
	checkInput(body)
	for i, m := range s.moves {
		if moved[i] == nil {
			continue
		}
		checkInput(moved[i])
		if !body.put(m.path, *moved[i]) {
			fail(fmt.Errorf("--map cannot put %s in %s, since another field is in its way; map that one too", read.Quote(m.from), read.Quote(m.to)))
		}
	}

	// A needed field may be no part of the body. If it is, its fault is already found.
	for _, name := range s.needed {
		if len(found) > 0 {
			break
		}
		if response := rec.responses.member(name); response != nil {
			checkCells(response, fail)
		} else if n := rec.root.find(name); n != nil {
			checkInput(n)
		}
	}
	return body, found
}

// draft returns the input's fields to work on, with those of an earlier response
// that --map asks for. It copies them only if they are going to change.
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
// can change places. It returns each move's value, or nil if there is none to put.
func (s *shaper) takeMoved(body *node) []*node {
	if len(s.moves) == 0 {
		return nil
	}
	var sources []*node
	values := make([]*node, len(s.moves))
	for i, m := range s.moves {
		source := body.find(m.from)
		if source == nil {
			continue
		}
		m.seen = true
		sources = append(sources, source)
		if m.to != "" {
			values[i] = new(source.clone())
		}
	}
	body.prune(func(n *node) bool { return slices.Contains(sources, n) })
	return values
}

// checkCells reports the cells that a spreadsheet has spoiled.
func checkCells(n *node, fail func(error)) {
	switch {
	case n.origin != nil && n.origin.vouched:
	case n.fault() != "":
		fail(fmt.Errorf("%s in %s %s", read.Quote(n.text), read.Quote(n.name), n.fault()))
	case n.kind == kindString && cell.IsRounded(n.text):
		fail(fmt.Errorf("%s in %s is a long number that a spreadsheet has rounded; export the column as text or, if it is meant, name the column with %s or %s",
			read.Quote(n.text), read.Quote(n.name), textFlag, numberFlag))
	}
	for i := range n.children {
		checkCells(&n.children[i], fail)
	}
}

// checkAllSeen reports a misspelled name, which in JSON only the whole file can show.
func (s *shaper) checkAllSeen() error {
	const unknown = "no record has the field %s that %s names"
	for _, c := range s.columns {
		if !c.seen {
			return read.Errorf(0, unknown, read.Quote(c.name), c.flag)
		}
	}
	for _, m := range s.moves {
		if !m.seen {
			return read.Errorf(0, unknown, read.Quote(m.from), "--map")
		}
	}
	return nil
}
