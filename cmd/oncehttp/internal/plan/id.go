package plan

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
)

// An ID says how records are named: by one field, or by several, as in
// "{loan}/{month}". The zero ID names none. Keys derive from its names, so they
// must never change.
type ID struct{ request.Pattern }

func fieldID(name string) ID {
	return ID{request.Pattern{Fields: []string{name}, Typed: []string{"", ""}}}
}

func parseID(text string) (ID, error) {
	p := request.ParsePattern(text)
	// A backslash cannot separate fields, since it escapes the separator in a value.
	isNoSeparator := func(typed string) bool { return typed == "" || typed[0] == '\\' }
	switch {
	case text == "":
		return ID{}, nil
	case p.Fields == nil:
		return fieldID(text), nil
	case slices.ContainsFunc(p.Typed[1:len(p.Fields)], isNoSeparator):
		return ID{}, errors.New("--id needs a mark such as / between its fields, or 1 and 23 would be named as 12 and 3 are")
	}
	return ID{p}, nil
}

// Of returns a record's name. It evens out what cannot be seen, so that saving a
// file anew does not rename its operations.
func (id ID) Of(field func(name string) (string, error)) (string, error) {
	if id.Fields == nil {
		return "", nil
	}
	values := make([]string, len(id.Fields))
	for i, name := range id.Fields {
		text, err := field(name)
		if err != nil {
			return "", err
		}
		values[i] = norm.NFC.String(strings.TrimSpace(text))
		if err := checkID(values[i], name); err != nil {
			return "", err
		}
		if i+1 < len(values) {
			values[i] = escape(values[i], id.Typed[i+1])
		}
	}
	return id.Join(values), nil
}

// escape keeps a value from seeming to end before the separator that follows it.
func escape(value, separator string) string {
	_, size := utf8.DecodeRuneInString(separator)
	mark := separator[:size]
	value = strings.ReplaceAll(value, `\`, `\\`)
	return strings.ReplaceAll(value, mark, `\`+mark)
}

var roundedID = regexp.MustCompile(`^\d[.,]\d+E\+\d+$`)

func checkID(value, field string) error {
	const longest = 1024
	switch {
	case value == "":
		return fmt.Errorf("the ID in %q is empty", field)
	case len(value) > longest:
		return fmt.Errorf("the ID in %q is longer than %d bytes", field, longest)
	case roundedID.MatchString(value):
		return fmt.Errorf("the ID %q is a long number that a spreadsheet has rounded; export %q as text", value, field)
	}
	return nil
}
