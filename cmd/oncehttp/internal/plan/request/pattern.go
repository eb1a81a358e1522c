package request

import (
	"regexp"
	"strings"
)

// A Pattern is text with {field} placeholders, such as "{loan}/{month}".
type Pattern struct {
	Fields []string
	Typed  []string // before each field, and after the last
}

// A quote rules a placeholder out, so that JSON can be typed.
var patternField = regexp.MustCompile(`\{[^{}"]+\}`)

// ParsePattern takes any other brace for text.
func ParsePattern(text string) Pattern {
	p := Pattern{Typed: patternField.Split(text, -1)}
	for _, field := range patternField.FindAllString(text, -1) {
		p.Fields = append(p.Fields, field[1:len(field)-1])
	}
	return p
}

// Join puts a value in the place of each field.
func (p Pattern) Join(values []string) string {
	var b strings.Builder
	for i, value := range values {
		b.WriteString(p.Typed[i])
		b.WriteString(value)
	}
	b.WriteString(p.Typed[len(values)])
	return b.String()
}

// Fill is Join with the values of one record. It passes on the errors of field.
func (p Pattern) Fill(field func(name string) (string, error)) (string, error) {
	values := make([]string, len(p.Fields))
	for i, name := range p.Fields {
		value, err := field(name)
		if err != nil {
			return "", err
		}
		values[i] = value
	}
	return p.Join(values), nil
}
