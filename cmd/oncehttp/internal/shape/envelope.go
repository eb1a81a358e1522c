package shape

import (
	"regexp"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
)

// These names only ever lead to a question, which --records answers either way.
var (
	// listName is what APIs call their list of records.
	listName = regexp.MustCompile(`(?i)^(records|results|rows|data|value|hits)$`)
	// pageName is a field that only a page of results has.
	pageName = regexp.MustCompile(`(?i)^(total_?(size|count|results|records|pages|items|entries|transactions)|has_?more|next(_?(page|cursor|link|token|records).*)?` +
		`|paging|pagination|per_?page|page_?size|max_?results|@odata\..*)$`)
	// envelopeName is a field that may stand beside a list, and may be a record's own.
	envelopeName = regexp.MustCompile(`(?i)^(total|count|size|page|offset|limit|cursor|previous|done|ok|success|status|object|url|time|version` +
		`|request_?id|start_?(at|position)|meta|_?links|(exported|generated)(_?at)?)$`)
)

// checkNoEnvelope refuses a file that starts with an object that only wraps its
// records. An order with its lines is no envelope, since it has fields of its own.
func checkNoEnvelope(objects *read.Objects, wanted []string) error {
	data, alone, err := objects.FirstObject()
	if err != nil || data == nil {
		return err
	}
	first, err := parse(data)
	if err != nil {
		return err
	}
	if first.hasFields(wanted) {
		return nil
	}
	path := findList(&first, wanted, alone)
	if path == "" {
		return nil
	}
	return read.Errorf(0, "the records seem to be inside the field %s; pass --records %[1]s, or --records %s if the whole object is one record",
		read.Quote(path), read.WholeObject)
}

// hasFields reports whether any fields are wanted, and n has them all.
func (n *node) hasFields(wanted []string) bool {
	for _, name := range wanted {
		if n.find(name) == nil {
			return false
		}
	}
	return len(wanted) > 0
}

// findList returns the path to an array of objects that n seems only to wrap, or "".
// Where n is not alone in its file, only the fields of a page count.
func findList(n *node, wanted []string, alone bool) string {
	isPage, contents := surveyEnvelope(n)
	wrapsAnything := isPage || alone && contents == 1
	for i := range n.children {
		child := &n.children[i]
		wrapped := wrapsAnything || alone && listName.MatchString(child.name)
		if child.kind == kindObject && wrapped {
			if path := findList(child, wanted, alone); path != "" {
				return child.name + "." + path
			}
		}
		isList := child.kind == kindArray && len(child.children) > 0 && child.children[0].kind == kindObject
		if !isList {
			continue
		}
		holdsWanted := alone && child.children[0].hasFields(wanted)
		if wrapped || holdsWanted {
			return child.name
		}
	}
	return ""
}

// surveyEnvelope reports whether n has a field of a page, and counts the members
// that are no part of an envelope. All its arrays together count as one.
func surveyEnvelope(n *node) (isPage bool, contents int) {
	hasArray := false
	for _, child := range n.children {
		switch {
		case pageName.MatchString(child.name):
			isPage = true
		case child.kind == kindArray:
			hasArray = true
		case !envelopeName.MatchString(child.name):
			contents++
		}
	}
	if hasArray {
		contents++
	}
	return isPage, contents
}
