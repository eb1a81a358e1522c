package shape

import (
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
)

// wholeObject, as Options.Records, says that an object is itself the record.
const wholeObject = "."

// unwrap reads the records that the next object holds at a dotted path.
func (s *jsonScanner) unwrap(path string) error {
	line := s.meter.line(s.start())
	found, err := s.descend(path)
	if err == nil && !found {
		return errorf(line, "there is no array %s here, which --records names", quote(path))
	}
	return err
}

func (s *jsonScanner) descend(path string) (found bool, err error) {
	if s.dec.PeekKind() != '{' {
		return false, s.skip()
	}
	err = s.elements(func() error {
		token, err := s.token()
		if err != nil {
			return err
		}
		name := token.String()
		head, rest, nested := strings.Cut(path, ".")
		switch {
		case !found && similar(name, path) && s.dec.PeekKind() == '[':
			found = true
			return s.elements(s.record)
		case similar(name, path) && s.dec.PeekKind() == '[':
			return errorf(s.meter.line(s.start()), "two arrays match %s, which --records names; rename one", quote(path))
		case !found && nested && similar(name, head):
			found, err = s.descend(rest)
			return err
		}
		return s.skip()
	})
	return found, err
}

// skip passes over a value of any size.
func (s *jsonScanner) skip() error {
	if next := s.dec.PeekKind(); next == '{' || next == '[' {
		return s.elements(s.skip)
	}
	_, err := s.token()
	return err
}

var (
	listName = regexp.MustCompile(`(?i)^(records|results|rows|data|value|hits)$`)
	// pageName is what only a page of results has; envelopeName may be around one too.
	pageName = regexp.MustCompile(`(?i)^(total_?(size|count|results|records|pages|items|entries|transactions)|has_?more|next(_?(page|cursor|link|token|records).*)?` +
		`|paging|pagination|per_?page|page_?size|max_?results|@odata\..*)$`)
	envelopeName = regexp.MustCompile(`(?i)^(total|count|size|page|offset|limit|cursor|previous|done|ok|success|status|object|url|time|version` +
		`|request_?id|start_?(at|position)|meta|_?links|(exported|generated)(_?at)?)$`)
)

// checkNotWrapped refuses a file that starts with an envelope around its records.
// An order with its lines is no envelope: it has fields of its own.
func checkNotWrapped(t text, wanted []string) error {
	var first *node
	s := newJSONScanner(t, func(rec Record, _ error) error {
		first = rec.root
		return nil
	})
	if s.dec.PeekKind() != '{' {
		return nil
	}
	if err := s.record(); err != nil {
		if bad, ok := errors.AsType[*Error](err); ok && err.Error() == tooLarge(bad.Line).Error() {
			bad.Cause += "; if it is an object that holds the records, pass --records with their field"
		}
		return err
	}
	has := func(n *node) bool {
		return len(wanted) > 0 && !slices.ContainsFunc(wanted, func(name string) bool { return n.find(name) == nil })
	}
	if has(first) {
		return nil
	}
	_, err := s.dec.ReadToken()
	if path := findList(first, has, errors.Is(err, io.EOF)); path != "" {
		return errorf(0, "the records seem to be inside the field %s; pass --records %[1]s, or --records %s if the whole object is one record",
			quote(path), wholeObject)
	}
	return nil
}

// findList returns the path to an array of objects that n seems only to wrap.
// Where n is not alone in its file, only the marks of a page count.
func findList(n *node, hasWanted func(*node) bool, alone bool) string {
	paged, others, arrays := false, 0, 0
	for _, c := range n.children {
		switch {
		case pageName.MatchString(c.name):
			paged = true
		case c.kind == kindArray:
			arrays = 1
		case !envelopeName.MatchString(c.name):
			others++
		}
	}
	bare := alone && others+arrays == 1
	for i := range n.children {
		switch c := &n.children[i]; {
		case c.kind == kindArray && len(c.children) > 0 && c.children[0].kind == kindObject:
			if paged || bare || alone && (listName.MatchString(c.name) || hasWanted(&c.children[0])) {
				return c.name
			}
		case c.kind == kindObject && (paged || bare || alone && listName.MatchString(c.name)):
			if path := findList(c, hasWanted, alone); path != "" {
				return c.name + "." + path
			}
		}
	}
	return ""
}
