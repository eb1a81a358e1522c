package workbook

import (
	"regexp"
	"strconv"
)

// A section is one part of a format such as [<=9999999]###-####;(###) ###-####.
// excelize ignores the conditions, so the section is chosen here.
type section struct {
	operator string // "" if it takes every value that reaches it
	operand  float64
	code     string // without its condition
}

var (
	// sectionCode runs up to a semicolon that is not quoted or escaped.
	sectionCode = regexp.MustCompile(`(?:"[^"]*"|\\.|[^;])+`)
	condition   = regexp.MustCompile(`\[(<=|>=|<>|<|>|=) *(-?[\d.]+)\]`)
)

// conditionalSections returns nil for a format that has no conditions.
func conditionalSections(code string) []section {
	if !condition.MatchString(code) {
		return nil
	}
	var sections []section
	for _, part := range sectionCode.FindAllString(code, -1) {
		s := section{code: condition.ReplaceAllString(part, "")}
		if s.code == "" {
			return nil
		}
		if test := condition.FindStringSubmatch(part); test != nil {
			s.operator = test[1]
			s.operand, _ = strconv.ParseFloat(test[2], 64) // Excel saves only valid numbers here.
		}
		sections = append(sections, s)
	}
	// Of three sections, a second with no condition is for negative numbers.
	if len(sections) > 2 && sections[1].operator == "" {
		sections[1].operator = "<"
	}
	return sections
}

func (s section) takes(value float64) bool {
	switch s.operator {
	case "<":
		return value < s.operand
	case "<=":
		return value <= s.operand
	case ">":
		return value > s.operand
	case ">=":
		return value >= s.operand
	case "=":
		return value == s.operand
	case "<>":
		return value != s.operand
	}
	return true
}

// showInSection shows value in the first section that takes it. If none does, it
// returns the plain number.
func (b *book) showInSection(sections []section, value float64) string {
	for _, s := range sections {
		if s.takes(value) {
			return b.showAs(s.code, value)
		}
	}
	return plain(value)
}
