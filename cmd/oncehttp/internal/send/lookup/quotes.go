package lookup

import (
	"fmt"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/leaves"
)

// Escaping for the URL does not protect a query language inside it, as in
// filter=(ref='{ref}'). Languages differ, so the user says how theirs escapes a quote.

// An Escape is a way to write a quote inside quotes.
type Escape int

// The escapes.
const (
	NoEscape  Escape = iota // a value with a quote is not searched for
	Backslash               // 'O\'Neil'
	Double                  // 'O''Neil'
)

// embeddedPlaceholders returns the placeholders that are only part of a query value,
// each with the quote that it stands inside. That is "" if there is none, or if the
// placeholder is used in two ways.
func embeddedPlaceholders(query string) map[string]string {
	embedded := map[string]string{}
	for _, param := range leaves.Form(query) {
		for _, at := range placeholder.FindAllStringIndex(param.Text, -1) {
			written := param.Text[at[0]:at[1]]
			if written == param.Text {
				continue
			}
			quote := openQuote(param.Text[:at[0]])
			if strings.Count(query, written) > 1 {
				quote = ""
			}
			embedded[strings.Trim(written, "{}")] = quote
		}
	}
	return embedded
}

// openQuote returns the quote that is still open at the end of text, or "".
func openQuote(text string) string {
	open := ""
	for _, r := range text {
		switch {
		case string(r) == open:
			open = ""
		case open == "" && (r == '\'' || r == '"'):
			open = string(r)
		}
	}
	return open
}

// spell returns a value as the search's URL must have it.
func (s *Search) spell(name, value string) (string, error) {
	quote, isEmbedded := s.embedded[name]
	switch {
	case !isEmbedded || !strings.ContainsAny(value, `'"\`):
		return value, nil
	case quote == "" || strings.Contains(value, `\`):
		// Even languages that escape a quote alike disagree about a backslash.
		return "", fmt.Errorf("the search cannot fill {%s}: a quote or backslash in it could change the query", name)
	case s.Escape == Backslash:
		return strings.ReplaceAll(value, quote, `\`+quote), nil
	case s.Escape == Double:
		return strings.ReplaceAll(value, quote, quote+quote), nil
	}
	return "", fmt.Errorf("the search cannot fill {%s}: a quote in it could change the query; "+
		"say how the API escapes one, with --lookup-escape backslash or --lookup-escape double", name)
}

// HasQueryLanguage reports whether [Search.CheckRecord] can fail.
func (s *Search) HasQueryLanguage() bool { return len(s.embedded) > 0 }

// CheckRecord returns an error if a value of the record cannot be put in the search.
func (s *Search) CheckRecord(record Record) error {
	for _, name := range s.Fields() {
		value, err := record.Field(name)
		if err != nil {
			return err
		}
		if _, err := s.spell(name, value); err != nil {
			return err
		}
	}
	return nil
}
