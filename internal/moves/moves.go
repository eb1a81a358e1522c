// Package moves knows where an API is, and where it used to be.
package moves

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/internal/identity"
)

// A Table lists an API's moves. The zero value has none.
type Table []move

// A move says that what is under the prefix to was once under from. Each is an origin and
// an escaped path, with no slash at the end.
type move struct{ from, to identity.Address }

// Origin returns the usual form of an origin that a user wrote.
func Origin(text string) (string, error) {
	address, err := parsePrefix(text)
	if err == nil && address.Path != "" {
		err = fmt.Errorf("%q has a path: an origin is only a scheme and a host, such as %q", text, address.Origin)
	}
	return address.Origin, err
}

func parsePrefix(text string) (identity.Address, error) {
	u, err := url.Parse(text)
	switch {
	case strings.ContainsAny(text, "?#") || err == nil && u.User != nil:
		// The text is not quoted, since these parts may hold a credential.
		return identity.Address{}, errors.New("a URL has a user, a query or a fragment, which it must not")
	case err != nil || u.Scheme == "" || u.Hostname() == "":
		if strings.Contains(text, "@") {
			text = "…" + text[strings.LastIndex(text, "@"):]
		}
		return identity.Address{}, fmt.Errorf("%q needs a scheme and a host, as in \"https://api.example.com\"", text)
	case strings.Contains(u.Host, "*"):
		return identity.Address{}, fmt.Errorf("%q has a wildcard: name each host", text)
	}
	origin, _ := identity.URL(u)
	return identity.Address{Origin: origin, Path: strings.TrimRight(u.EscapedPath(), "/")}, nil
}

// Parse reads a map from each URL prefix to the prefix that it had before.
func Parse(formerly map[string]string) (Table, error) {
	var table Table
	for _, now := range slices.Sorted(maps.Keys(formerly)) {
		to, err := parsePrefix(now)
		if err != nil {
			return nil, err
		}
		from, err := parsePrefix(formerly[now])
		if err != nil {
			return nil, err
		}
		for _, other := range table {
			if other.to == to {
				return nil, fmt.Errorf("%q is given twice, in two spellings", now)
			}
			if other.from == from {
				return nil, fmt.Errorf("%q has moved to two places: for two moves in a row, map each prefix to the one just before it", formerly[now])
			}
		}
		table = append(table, move{from: from, to: to})
	}
	for _, m := range table {
		if table.leadsBackTo(m) {
			return nil, fmt.Errorf("%q is its own former prefix", m.to.Origin+m.to.Path)
		}
	}
	return table, nil
}

// leadsBackTo reports whether the moves before start form a circle with it.
func (t Table) leadsBackTo(start move) bool {
	at := start
	for range t {
		if at.from == start.to {
			return true
		}
		i := slices.IndexFunc(t, func(m move) bool { return m.to == at.from })
		if i < 0 {
			return false
		}
		at = t[i]
	}
	return false
}

// Former returns the addresses that a had before, newest first.
func (t Table) Former(a identity.Address) []identity.Address {
	var former []identity.Address
	// Each move counts once, since a former prefix may lie under the present one.
	for left := slices.Clone(t); ; {
		i := left.closest(a, func(m move) identity.Address { return m.to })
		if i < 0 {
			return former
		}
		a = rebase(a, left[i].to, left[i].from)
		former = append(former, a)
		left = slices.Delete(left, i, i+1)
	}
}

// Present returns the address that a has now, after all the moves.
func (t Table) Present(a identity.Address) identity.Address {
	for left := slices.Clone(t); ; {
		i := left.closest(a, func(m move) identity.Address { return m.from })
		if i < 0 {
			return a
		}
		// When /v2 was added to a bare host, what is under /v2 has moved already.
		m := left[i]
		movedAlready := isUnder(a, m.to) && len(m.to.Path) > len(m.from.Path)
		if !movedAlready {
			a = rebase(a, m.from, m.to)
		}
		left = slices.Delete(left, i, i+1)
	}
}

// closest returns the index of the move whose prefix is the longest that a is under, or -1.
func (t Table) closest(a identity.Address, prefixOf func(move) identity.Address) int {
	best := -1
	for i, m := range t {
		prefix := prefixOf(m)
		if isUnder(a, prefix) && (best < 0 || len(prefix.Path) > len(prefixOf(t[best]).Path)) {
			best = i
		}
	}
	return best
}

// isUnder compares whole segments, so that /v1 is no prefix of /v10.
func isUnder(a, prefix identity.Address) bool {
	return a.Origin == prefix.Origin && strings.HasPrefix(a.Path+"/", prefix.Path+"/")
}

func rebase(a, from, to identity.Address) identity.Address {
	path := to.Path + strings.TrimPrefix(a.Path, from.Path)
	if path == "" {
		path = "/"
	}
	return identity.Address{Origin: to.Origin, Path: path}
}

// Destinations returns the origin at which each chain of moves ends.
func (t Table) Destinations() []string {
	var origins []string
	for _, m := range t {
		origins = append(origins, t.Present(m.to).Origin)
	}
	return origins
}
