package fingerprint

import (
	"slices"
	"strings"
)

// A place is where a JSON value lies in relation to some dotted paths.
type place struct {
	onPath bool   // a path leads into the value
	prefix string // the names that lead to it, each followed by a dot
}

// step moves from an object at p to the member whose name fills o's current
// span, and reports whether a path ends at that member. Paths are compared as
// text, never split, so a name may contain dots.
func (p place) step(o *output, paths []string) (inner place, matched bool) {
	name, ok := o.quoted()
	if !ok {
		return place{}, false
	}
	end := len(p.prefix) + len(name)
	for _, path := range paths {
		if len(path) < end || path[len(p.prefix):end] != string(name) || !strings.HasPrefix(path, p.prefix) {
			continue
		}
		if len(path) == end {
			return place{}, true
		}
		if path[end] == '.' {
			inner = place{onPath: true, prefix: path[:end+1]}
		}
	}
	return inner, false
}

// named reports whether the name that fills o's current span is among names.
func named(o *output, names []string) bool {
	name, ok := o.quoted()
	return ok && slices.ContainsFunc(names, func(s string) bool { return s == string(name) })
}
