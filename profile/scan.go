package profile

import (
	"bytes"
	"io"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

const (
	maxDepth          = 17 // of objects and arrays; what lies deeper is skipped
	maxValuesPerPlace = 100
)

// A value is a string, number or boolean, or stands for an object that has members.
type value struct {
	kind   jsontext.Kind
	text   string // empty for an object
	listed bool   // its place may hold more values
}

// blank reports whether v is one of the ways to say "none".
func (v value) blank() bool {
	return v.kind == 'f' || v.kind != '{' && (v.text == "" || v.text == "0")
}

// scanJSON returns the values at each place in body. It makes one pass, and keeps
// what came before any damage.
func scanJSON(body []byte, places []string) (found [][]value, whole bool) {
	s := scanner{body: prune(body), places: places, found: make([][]value, len(places))}
	s.Decoder = jsontext.NewDecoder(bytes.NewBuffer(s.body), lenient...)
	err := s.value()
	return s.found, err == nil
}

type scanner struct {
	*jsontext.Decoder
	body   []byte
	places []string
	found  [][]value
	path   [][]byte // the names of the open members
	arrays int      // how many are open
}

// value reads the value at s.path.
func (s *scanner) value() error {
	token, err := s.ReadToken()
	switch kind := token.Kind(); {
	case err != nil:
		return err
	case kind == '{':
		if s.PeekKind() == '"' {
			s.record(jsontext.BeginObject)
		}
		return s.until('}', s.member)
	case kind == '[':
		s.arrays++
		defer func() { s.arrays-- }()
		return s.until(']', s.value)
	case kind == '0' && len(s.UnreadBuffer()) == 0:
		return io.ErrUnexpectedEOF // 704 may be the start of 7041
	case kind != 'n':
		s.record(token)
	}
	return nil
}

func (s *scanner) until(end jsontext.Kind, item func() error) error {
	for s.PeekKind() != end {
		if err := item(); err != nil {
			return err
		}
	}
	_, err := s.ReadToken()
	return err
}

func (s *scanner) member() error {
	name, err := s.ReadValue()
	if err != nil {
		return err
	}
	end := s.InputOffset()
	s.path = append(s.path, s.body[end-int64(len(name))+1:end-1])
	defer func() { s.path = s.path[:len(s.path)-1] }()
	for _, place := range s.places {
		if _, ok := s.follows(place); ok {
			return s.value()
		}
	}
	return s.SkipValue()
}

// follows reports whether s.path leads to a place, and what is left of the way.
func (s *scanner) follows(place string) (rest string, ok bool) {
	for _, name := range s.path {
		var want string
		if want, place, _ = strings.Cut(place, "."); want == "" {
			return "", false
		}
		if end, anyStart := strings.CutPrefix(want, "*"); anyStart {
			want, name = end, name[max(len(name)-len(end), 0):]
		}
		if len(name) != len(want) || !strings.EqualFold(string(name), want) {
			return "", false
		}
	}
	return place, true
}

func (s *scanner) record(token jsontext.Token) {
	for i, place := range s.places {
		if rest, ok := s.follows(place); ok && rest == "" && len(s.found[i]) < maxValuesPerPlace {
			v := value{kind: token.Kind(), listed: s.arrays > 0 || strings.Contains(place, "*")}
			if v.kind != '{' {
				v.text = token.String()
			}
			s.found[i] = append(s.found[i], v)
		}
	}
}

// prune empties the objects and arrays that lie deeper than maxDepth. The decoder
// would spend memory on each level, and then give up on the whole body.
func prune(body []byte) []byte {
	var kept []byte
	from, depth, quoted := 0, 0, false
	for i := 0; i < len(body); i++ {
		switch c := body[i]; {
		case c == '"':
			quoted = !quoted
		case quoted && c == '\\':
			i++
		case quoted:
		case c == '{' || c == '[':
			if depth++; depth == maxDepth+1 {
				kept, from = append(kept, body[from:i+1]...), len(body)
			}
		case c == '}' || c == ']':
			if depth--; depth == maxDepth {
				from = i
			}
		}
	}
	if kept == nil {
		return body
	}
	return append(kept, body[from:]...)
}
