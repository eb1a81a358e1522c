package profile

import (
	"bytes"
	"encoding/json"
	"strings"
)

const (
	maxBodyBytes      = 1 << 20
	maxDepth          = 16 // of objects and arrays; what lies deeper is skipped
	maxValuesPerPlace = 100
	byteOrderMark     = "\xef\xbb\xbf"
)

// scanJSON returns the strings and numbers at each place in body. It exists
// because encoding/json yields nothing from a document that is cut short or
// nested too deeply. It makes one pass, and keeps what came before any damage.
func scanJSON(body []byte, places []string) [][]string {
	body = bytes.TrimPrefix(body[:min(len(body), maxBodyBytes)], []byte(byteOrderMark))
	s := scanner{rest: body, places: places, found: make([][]string, len(places))}
	s.value("", 0)
	return s.found
}

// scanner's methods consume from rest, and report false where the JSON breaks.
type scanner struct {
	rest   []byte
	places []string
	found  [][]string
}

// value reads the value at path, which is "" at the top or a leading part of
// one of the places.
func (s *scanner) value(path string, depth int) bool {
	switch {
	case depth > maxDepth:
		return s.skip()
	case s.take('{'):
		return s.list('}', func() bool { return s.member(path, depth+1) })
	case s.take('['):
		return s.list(']', func() bool { return s.value(path, depth+1) })
	}
	token, ok := s.scalar()
	if ok {
		s.record(path, token)
	}
	return ok
}

func (s *scanner) list(end byte, item func() bool) bool {
	if s.take(end) {
		return true
	}
	for item() {
		if !s.take(',') {
			return s.take(end)
		}
	}
	return false
}

func (s *scanner) member(parent string, depth int) bool {
	token, ok := s.scalar()
	if !ok || token[0] != '"' || !s.take(':') {
		return false
	}
	if path, wanted := s.child(parent, token[1:len(token)-1]); wanted {
		return s.value(path, depth)
	}
	return s.skip()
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

func (s *scanner) record(path string, token []byte) {
	for i, place := range s.places {
		if len(place) != len(path) || len(s.found[i]) == maxValuesPerPlace || !strings.EqualFold(place, path) {
			continue
		}
		var text string // stays empty for null, booleans and broken strings
		switch c := token[0]; {
		case c == '"':
			_ = json.Unmarshal(token, &text)
		case c == '-' || '0' <= c && c <= '9':
			text = string(token)
		}
		s.found[i] = append(s.found[i], text)
	}
}

// skip passes over one value of any depth, without recursion.
func (s *scanner) skip() bool {
	for depth := 0; ; {
		switch {
		case s.take('{') || s.take('['):
			depth++
		case depth > 0 && (s.take('}') || s.take(']')):
			depth--
		case depth > 0 && (s.take(',') || s.take(':')):
		default:
			if _, ok := s.scalar(); !ok {
				return false
			}
		}
		if depth == 0 {
			return true
		}
	}
}

// scalar reads a string with its quotes, a number or a literal. One that runs
// into the end of the input is refused: 704 may be the start of 7041.
func (s *scanner) scalar() (token []byte, ok bool) {
	s.skipSpace()
	end := -1
	if len(s.rest) > 0 && s.rest[0] == '"' {
		for i := 1; i < len(s.rest) && end < 0; i++ {
			switch s.rest[i] {
			case '\\':
				i++
			case '"':
				end = i + 1
			}
		}
	} else {
		end = bytes.IndexAny(s.rest, ",:{}[]\" \t\r\n")
	}
	if end <= 0 {
		return nil, false
	}
	token, s.rest = s.rest[:end], s.rest[end:]
	return token, true
}

// take consumes c if it is the next byte after white space.
func (s *scanner) take(c byte) bool {
	s.skipSpace()
	if len(s.rest) == 0 || s.rest[0] != c {
		return false
	}
	s.rest = s.rest[1:]
	return true
}

func (s *scanner) skipSpace() {
	for len(s.rest) > 0 && s.rest[0] <= ' ' {
		s.rest = s.rest[1:]
	}
}
