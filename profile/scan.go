package profile

import (
	"bytes"
	"io"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

const (
	maxBodyBytes      = 1 << 20
	maxDepth          = 17 // of objects and arrays; what lies deeper is skipped
	maxValuesPerPlace = 100
	byteOrderMark     = "\xef\xbb\xbf"
)

// lenient reads what servers send, which is not always what RFC 7493 allows.
var lenient = []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)}

// A value is a string, number or boolean, or stands for an object that has members.
type value struct {
	kind   jsontext.Kind
	text   string // empty for an object
	listed bool   // it is in an array, so its place may hold more
}

// blank reports whether v is one of the ways to say "none".
func (v value) blank() bool {
	return v.kind == 'f' || v.kind != '{' && (v.text == "" || v.text == "0")
}

// scanJSON returns the values at each place in body. It makes one pass, and keeps
// what came before any damage.
func scanJSON(body []byte, places []string) (found [][]value, whole bool) {
	s := scanner{places: places, found: make([][]value, len(places))}
	s.Decoder = jsontext.NewDecoder(bytes.NewBuffer(prune(body)), lenient...)
	err := s.value("")
	return s.found, err == nil
}

type scanner struct {
	*jsontext.Decoder
	places []string
	found  [][]value
	arrays int // how many are open
}

// value reads the value at path, which is "" at the top or a leading part of
// one of the places.
func (s *scanner) value(path string) error {
	token, err := s.ReadToken()
	switch kind := token.Kind(); {
	case err != nil:
		return err
	case kind == '{':
		if s.PeekKind() == '"' {
			s.record(path, jsontext.BeginObject)
		}
		return s.until('}', func() error { return s.member(path) })
	case kind == '[':
		s.arrays++
		defer func() { s.arrays-- }()
		return s.until(']', func() error { return s.value(path) })
	case kind == '0' && len(s.UnreadBuffer()) == 0:
		return io.ErrUnexpectedEOF // 704 may be the start of 7041
	case kind != 'n':
		s.record(path, token)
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

func (s *scanner) member(parent string) error {
	name, err := s.ReadValue()
	if err != nil {
		return err
	}
	if path, wanted := s.child(parent, name[1:len(name)-1]); wanted {
		return s.value(path)
	}
	return s.SkipValue()
}

// child returns the path of parent's member, if it leads to one of the places.
func (s *scanner) child(parent string, name []byte) (string, bool) {
	start := 0
	if parent != "" {
		start = len(parent) + 1
	}
	end := start + len(name)
	if len(name) == 0 || bytes.IndexByte(name, '.') >= 0 {
		return "", false
	}
	for _, place := range s.places {
		if end > len(place) || end < len(place) && place[end] != '.' || start > 0 && place[start-1] != '.' {
			continue
		}
		if strings.EqualFold(place[:len(parent)], parent) && strings.EqualFold(place[start:end], string(name)) {
			return place[:end], true
		}
	}
	return "", false
}

func (s *scanner) record(path string, token jsontext.Token) {
	for i, place := range s.places {
		if len(place) == len(path) && len(s.found[i]) < maxValuesPerPlace && strings.EqualFold(place, path) {
			v := value{kind: token.Kind(), listed: s.arrays > 0}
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
