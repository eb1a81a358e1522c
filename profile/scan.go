package profile

import (
	"bytes"
	"io"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

const (
	// maxDepth counts objects and arrays. What lies deeper is skipped.
	maxDepth          = 17
	maxValuesPerPlace = 100
)

// A value is a string, number or boolean, or stands for an object that has members.
type value struct {
	kind   jsontext.Kind
	text   string // It is empty for an object.
	listed bool   // Its place may hold more values.
}

// blank reports whether v is one of the ways to say "none".
func (v value) blank() bool {
	switch v.kind {
	case '{':
		return false
	case 'f':
		return true
	default:
		return v.text == "" || v.text == "0"
	}
}

// scanJSON returns the values at each place in body. A place is written like
// [Rule.Field]. It makes one pass, and keeps what came before any damage.
func scanJSON(body []byte, places []string) (found map[string][]value, whole bool) {
	body = prune(body)
	s := scanner{
		dec:    jsontext.NewDecoder(bytes.NewBuffer(body), lenient...),
		body:   body,
		places: places,
		found:  make(map[string][]value),
	}
	err := s.value()
	return s.found, err == nil
}

type scanner struct {
	dec    *jsontext.Decoder
	body   []byte
	places []string // No place is in it twice.
	found  map[string][]value

	path   [][]byte // It has the names of the open members, as they are spelled in body.
	arrays int      // It counts those that are open.
}

// value reads the value at s.path.
func (s *scanner) value() error {
	token, err := s.dec.ReadToken()
	if err != nil {
		return err
	}
	switch token.Kind() {
	case '{':
		if s.dec.PeekKind() == '"' {
			s.record(jsontext.BeginObject)
		}
		return s.until('}', s.member)
	case '[':
		s.arrays++
		defer func() { s.arrays-- }()
		return s.until(']', s.value)
	case 'n':
		return nil
	default:
		if token.Kind() == '0' && len(s.dec.UnreadBuffer()) == 0 {
			return io.ErrUnexpectedEOF // 704 may be the start of 7041.
		}
		s.record(token)
		return nil
	}
}

// until reads items up to the bracket that closes an object or an array.
func (s *scanner) until(end jsontext.Kind, item func() error) error {
	for s.dec.PeekKind() != end {
		if err := item(); err != nil {
			return err
		}
	}
	_, err := s.dec.ReadToken()
	return err
}

// member reads a name and its value, which is skipped unless a place lies that way.
func (s *scanner) member() error {
	quoted, err := s.dec.ReadValue()
	if err != nil {
		return err
	}
	end := int(s.dec.InputOffset())
	start := end - len(quoted)
	s.path = append(s.path, s.body[start+1:end-1])
	defer func() { s.path = s.path[:len(s.path)-1] }()

	for _, place := range s.places {
		if _, ok := s.follows(place); ok {
			return s.value()
		}
	}
	return s.dec.SkipValue()
}

// follows reports whether s.path leads to a place, and what is left of the way.
func (s *scanner) follows(place string) (rest string, ok bool) {
	rest = place
	for _, name := range s.path {
		var want string
		want, rest, _ = strings.Cut(rest, ".")
		if want == "" || !isNamed(name, want) {
			return "", false
		}
	}
	return rest, true
}

// isNamed compares a member's name with one of a place's, which may start with "*".
func isNamed(name []byte, want string) bool {
	want, anyStart := strings.CutPrefix(want, "*")
	if anyStart && len(name) > len(want) {
		name = name[len(name)-len(want):]
	}
	return len(name) == len(want) && strings.EqualFold(string(name), want)
}

// record notes a value at each place that s.path ends at.
func (s *scanner) record(token jsontext.Token) {
	for _, place := range s.places {
		rest, ok := s.follows(place)
		if !ok || rest != "" || len(s.found[place]) == maxValuesPerPlace {
			continue
		}
		v := value{kind: token.Kind(), listed: s.arrays > 0 || strings.Contains(place, "*")}
		if v.kind != '{' {
			v.text = token.String()
		}
		s.found[place] = append(s.found[place], v)
	}
}

// prune empties the objects and arrays that lie deeper than maxDepth. The decoder
// would spend memory on each level, and then give up on the whole body.
func prune(body []byte) []byte {
	var (
		kept     []byte // It stays nil while nothing has been left out.
		keepFrom int    // The bytes from here on are still to be added to kept.
		depth    int
		inString bool
	)
	for i := 0; i < len(body); i++ {
		switch c := body[i]; {
		case c == '"':
			inString = !inString
		case inString:
			if c == '\\' {
				i++ // The escaped byte may be a quote.
			}
		case c == '{' || c == '[':
			depth++
			if depth == maxDepth+1 {
				kept = append(kept, body[keepFrom:i+1]...)
				keepFrom = len(body)
			}
		case c == '}' || c == ']':
			depth--
			if depth == maxDepth {
				keepFrom = i
			}
		}
	}
	if kept == nil {
		return body
	}
	return append(kept, body[keepFrom:]...)
}
