package lookup

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/leaves"
)

// A condition is a value that a result must hold. An API that does not know a
// filter often ignores it, and lists whatever it has.
type condition struct {
	placeholder string
	places      []string // any one will do
}

var (
	// matchSyntax is a dotted place, and then any number of [place={placeholder}].
	matchSyntax     = regexp.MustCompile(`^(\.|\.?[^.\[\]{}=]+(?:\.[^.\[\]{}=]+)*)((?:\[[^\[\]{}=]+=\{[^{}]+\}\])*)$`)
	conditionSyntax = regexp.MustCompile(`\[([^\[\]{}=]+)=\{([^{}]+)\}\]`)
	placeholder     = regexp.MustCompile(`\{([^{}/?&=]+)\}`)
)

func parseMatch(text string) (place []string, conditions []condition, err error) {
	m := matchSyntax.FindStringSubmatch(text)
	if m == nil {
		return nil, nil, errors.New("want the place of the results, such as data, result.items, . for the whole answer, or data[external_id={ref}]")
	}
	place = strings.FieldsFunc(m[1], func(r rune) bool { return r == '.' })
	for _, c := range conditionSyntax.FindAllStringSubmatch(m[2], -1) {
		conditions = append(conditions, condition{placeholder: c[2], places: []string{c[1]}})
	}
	return place, conditions, nil
}

// impliedConditions returns what a template asks of a result: it holds each value
// under the name of its placeholder or of its parameter. A path cannot be ignored
// as a filter can, so it counts only where there is no filter.
func impliedConditions(template string) []condition {
	path, query, _ := strings.Cut(template, "?")
	var implied []condition
	for _, param := range leaves.Form(query) {
		for _, m := range placeholder.FindAllStringSubmatch(param.Text, -1) {
			c := conditionByName(m[1])
			if isWholeValue := m[0] == param.Text; isWholeValue {
				c.places = append(c.places, param.Place(), param.Name())
			}
			implied = append(implied, c)
		}
	}
	if implied != nil {
		return implied
	}

	all := placeholder.FindAllStringSubmatch(template, -1)
	last := all[len(all)-1]
	c := conditionByName(last[1])
	if endsThePath := strings.HasSuffix(strings.TrimSuffix(path, "/"), last[0]); endsThePath {
		c.places = append(c.places, "id")
	}
	return []condition{c}
}

func conditionByName(name string) condition {
	if name == keyName {
		return condition{placeholder: name, places: []string{"idempotency_key", keyName}}
	}
	return condition{placeholder: name, places: []string{name, "metadata." + name}}
}

func (c condition) isAt(place string) bool {
	return slices.ContainsFunc(c.places, func(own string) bool { return plain(own) == plain(place) })
}

// check returns an error unless result is what was searched for.
func (c condition) check(result []leaves.Leaf, value string) error {
	elsewhere := ""
	for _, leaf := range result {
		if leaf.Text != value {
			continue
		}
		if c.isAt(leaf.Place()) {
			return nil
		}
		elsewhere = leaf.Place()
	}
	if elsewhere != "" {
		return fmt.Errorf("a result has the value of {%s} only as %q; if that is its field, add [%[2]s={%[1]s}] to --lookup-match", c.placeholder, elsewhere)
	}
	return fmt.Errorf("a result does not hold the value of {%s}, so the search may have ignored its filter", c.placeholder)
}

var separators = strings.NewReplacer("_", "", "-", "", " ", "")

// plain makes external_id and externalId one name.
func plain(name string) string { return separators.Replace(strings.ToLower(name)) }
