package request

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"
)

// A Route is an origin and a path, with {} for each field. It is the same for templates
// that differ only in their query, the names of their fields, a last slash or the
// spelling of their origin. Journals keep it.
type Route string

// Route returns the route of every URL that t makes.
func (t Template) Route() Route {
	path := pieces.ReplaceAllStringFunc(t.path, func(piece string) string {
		if piece[0] == '{' {
			return "{}"
		}
		return url.PathEscape(piece)
	})
	origin, _ := url.Parse(t.origin) // ParseTemplate has checked it
	return Route(Origin(origin) + strings.TrimRight(path, "/"))
}

// RouteOf returns the route of one URL, which has no fields.
func RouteOf(u *url.URL) Route { return Route(Origin(u) + strings.TrimRight(u.EscapedPath(), "/")) }

// IsUnder reports whether r is other, or lies below it.
func (r Route) IsUnder(other Route) bool { return strings.HasPrefix(string(r)+"/", string(other)+"/") }

// Split returns the origin, and the segments of the path.
func (r Route) Split() (origin string, segments []string) {
	parts := strings.Split(string(r), "/")
	return strings.Join(parts[:3], "/"), parts[3:]
}

// Typed returns the route as a person would write it, with these names for its fields.
func (r Route) Typed(fields []string) string {
	origin, _ := r.Split()
	scheme, _, _ := strings.Cut(origin, ":")
	path := strings.TrimPrefix(string(r), origin)
	for _, name := range fields {
		path = strings.Replace(path, "{}", "{"+name+"}", 1)
	}
	return strings.TrimSuffix(origin, ":"+defaultPorts[scheme]) + path
}

// Matcher returns a func that reports whether a URL is on the route, and with what
// in the fields of its path.
func (r Route) Matcher() func(*url.URL) (values []string, ok bool) {
	pattern := regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(string(r)), `\{\}`, "([^/]+)") + "$")
	return func(u *url.URL) (values []string, ok bool) {
		m := pattern.FindStringSubmatch(string(RouteOf(u)))
		if m == nil {
			return nil, false
		}
		for _, escaped := range m[1:] {
			value, _ := url.PathUnescape(escaped) // EscapedPath is well formed
			values = append(values, value)
		}
		return values, true
	}
}

// Carry returns the URL on the route that has these values in its fields, and the last
// slash and the query of like.
func (r Route) Carry(values []string, like string) string {
	address := string(r)
	for _, value := range values {
		address = strings.Replace(address, "{}", url.PathEscape(value), 1)
	}
	path, query, hasQuery := strings.Cut(like, "?")
	if strings.HasSuffix(path, "/") {
		address += "/"
	}
	if hasQuery {
		address += "?" + query
	}
	return address
}

// Prefix returns the segments before the first that has a field.
func (r Route) Prefix() string {
	before, _, hasField := strings.Cut(string(r), "{}")
	if !hasField {
		return before
	}
	return before[:strings.LastIndex(before, "/")]
}

func (r Route) afterPrefix() string { return strings.TrimPrefix(string(r), r.Prefix()) }

// A Move is a route, and the routes that it has replaced. The zero Move is none.
type Move struct {
	To   Route
	From []Route
}

// ParseMove reads the values of --formerly.
func ParseMove(to Route, formerly []string) (Move, error) {
	m := Move{To: to}
	seen := map[Route]bool{to: true}
	for _, raw := range formerly {
		address, _, _ := strings.Cut(raw, "?")
		template, err := ParseTemplate(address)
		if err != nil {
			return Move{}, fmt.Errorf("--formerly: %w", err)
		}
		from := template.Route()
		if seen[from] {
			return Move{}, fmt.Errorf("--formerly names %s, as the URL or another --formerly does", from.Typed(nil))
		}
		if from.afterPrefix() != to.afterPrefix() {
			return Move{}, fmt.Errorf("--formerly must be the whole URL as it was, and can differ only before the first {field}: it must end in %q", to.afterPrefix())
		}
		seen[from] = true
		m.From = append(m.From, from)
	}
	return m, nil
}

// Chain returns the move as [oncehttp.Config.Formerly] takes it. Each prefix leads to
// the next, so an operation is found under any of them, in whatever order they came.
func (m Move) Chain() map[string]string {
	if len(m.From) == 0 {
		return nil
	}
	chain := map[string]string{}
	newer := m.To
	for _, older := range m.From {
		chain[newer.Prefix()] = older.Prefix()
		newer = older
	}
	return chain
}
