package fingerprint

import (
	"slices"
	"strings"
)

// A place is where a JSON value lies in relation to some dotted paths.
type place struct {
	onPath bool   // A path leads into the value.
	prefix string // It has the names that lead to the value, each followed by a dot.
}

// step moves from an object at p to its member with this name, and reports whether a
// path ends at that member. Paths are compared as text and never split, so a name may
// contain dots.
func (p place) step(name *span, paths []string) (inner place, matched bool) {
	if !p.onPath {
		return place{}, false
	}
	text, ok := name.unquoted()
	if !ok {
		return place{}, false // It is longer than any path.
	}
	for _, path := range paths {
		rest, leadsHere := strings.CutPrefix(path, p.prefix)
		rest, namesMember := strings.CutPrefix(rest, string(text))
		switch {
		case !leadsHere || !namesMember:
		case rest == "":
			return place{}, true
		case rest[0] == '.':
			inner = place{onPath: true, prefix: strings.TrimSuffix(path, rest[1:])}
		}
	}
	return inner, false
}

// isAmong reports whether a span that is one string has one of these texts.
func isAmong(name *span, texts []string) bool {
	text, ok := name.unquoted()
	return ok && slices.Contains(texts, string(text))
}
