package read

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// A codePage is an encoding of one byte a character, with its name for --encoding.
type codePage struct {
	name  string
	table *charmap.Charmap
}

// Most files that are not Unicode are in the Western code page. Its rivals are
// those for Central European, Turkish, Baltic and Cyrillic text.
var (
	western = codePage{"windows-1252", charmap.Windows1252}
	rivals  = []codePage{
		{"windows-1250", charmap.Windows1250},
		{"windows-1254", charmap.Windows1254},
		{"windows-1257", charmap.Windows1257},
		{"windows-1251", charmap.Windows1251},
	}
)

func (p codePage) read(word string) string {
	// Every byte has a reading, so decoding cannot fail.
	decoded, _ := p.table.NewDecoder().String(word)
	return decoded
}

// codePageAdvice shows how each code page reads the words on which they differ.
// A word on which they agree would confirm the wrong one.
func (t text) codePageAdvice() string {
	var words []string
	differing := []codePage{western}
	for _, rival := range rivals {
		word := t.firstDifference(rival)
		if word == "" {
			continue
		}
		differing = append(differing, rival)
		if !slices.Contains(words, word) {
			words = append(words, word)
		}
	}
	if len(words) == 0 {
		return "pass --encoding with its name, such as " + western.name
	}
	sample := strings.Join(words, " ")
	var advice strings.Builder
	for _, page := range differing {
		fmt.Fprintf(&advice, "if %q is right, pass --encoding %s; ", page.read(sample), page.name)
	}
	return advice.String() + "or else name its encoding"
}

// firstDifference returns the first word that rival reads differently from the
// Western code page, or "" if they agree throughout.
func (t text) firstDifference(rival codePage) string {
	const longest = 24
	var word []byte
	differs := false
	in := t.open()
	for {
		b, err := in.ReadByte()
		inWord := err == nil && (b >= utf8.RuneSelf || unicode.IsLetter(rune(b)))
		if !inWord || len(word) == longest {
			if differs {
				return string(word)
			}
			word = word[:0]
		}
		if err != nil {
			return ""
		}
		if inWord {
			word = append(word, b)
			differs = differs || rival.table.DecodeByte(b) != western.table.DecodeByte(b)
		}
	}
}
