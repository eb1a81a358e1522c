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

// likelyPages are those that the advice may offer. They are for Western, Central
// European, Turkish, Baltic and Cyrillic text. Of two that read a file alike, only the
// earlier is offered.
var likelyPages = []codePage{
	{"windows-1252", charmap.Windows1252},
	{"windows-1250", charmap.Windows1250},
	{"windows-1254", charmap.Windows1254},
	{"windows-1257", charmap.Windows1257},
	{"windows-1251", charmap.Windows1251},
	{"iso-8859-15", charmap.ISO8859_15},
	{"iso-8859-2", charmap.ISO8859_2},
	{"iso-8859-13", charmap.ISO8859_13},
	{"iso-8859-5", charmap.ISO8859_5},
}

// codePageAdvice shows how each likely code page reads a few of the file's words.
// If they are spelled rightly under one, so is the rest of the file, because the words
// tell that page from every other that would read the file differently.
func (t text) codePageAdvice() string {
	e := t.gatherEvidence()
	var offered []codePage
	for _, page := range likelyPages {
		readsAlike := func(earlier codePage) bool { return len(e.disputed(page.table, earlier.table)) == 0 }
		if e.fits(page.table) && !slices.ContainsFunc(offered, readsAlike) {
			offered = append(offered, page)
		}
	}
	if len(offered) == 0 {
		return "pass --encoding with its name, such as shift_jis"
	}

	sample := e.sample(offered)
	var advice strings.Builder
	for _, page := range offered {
		// Every byte has a reading, so decoding cannot fail.
		reading, _ := page.table.NewDecoder().String(sample)
		fmt.Fprintf(&advice, "if %q is right, pass --encoding %s; ", reading, page.name)
	}
	return advice.String() + "or else name its encoding"
}

// evidence is what a file has beyond ASCII, where alone the code pages differ.
type evidence struct {
	bytes []byte          // each of them once, in the file's order
	words map[byte]string // the first word that has the byte
}

func (t text) gatherEvidence() evidence {
	const longest = 24
	e := evidence{words: map[byte]string{}}
	var word []byte
	in := t.open()
	for {
		b, err := in.ReadByte()
		inWord := err == nil && (b >= utf8.RuneSelf || unicode.IsLetter(rune(b)))
		if !inWord || len(word) == longest {
			e.add(word)
			word = word[:0]
		}
		if err != nil {
			return e
		}
		if inWord {
			word = append(word, b)
		}
	}
}

func (e *evidence) add(word []byte) {
	for _, b := range word {
		if b >= utf8.RuneSelf && e.words[b] == "" {
			e.bytes = append(e.bytes, b)
			e.words[b] = string(word)
		}
	}
}

// fits reports whether a code page has a character of text for each of the file's bytes.
func (e *evidence) fits(table *charmap.Charmap) bool {
	return !slices.ContainsFunc(e.bytes, func(b byte) bool {
		r := table.DecodeByte(b)
		return r == utf8.RuneError || unicode.IsControl(r)
	})
}

// sameShape replaces each character with another that a person could take for it.
// Icelandic Ð and Croatian Đ, for one, have the same byte in their code pages.
var sameShape = strings.NewReplacer("Đ", "Ð", "ș", "ş", "Ș", "Ş", "ț", "ţ", "Ț", "Ţ")

// disputed returns the file's bytes that two code pages read differently. It leaves out
// those whose readings look alike, unless there are no others.
func (e *evidence) disputed(p, q *charmap.Charmap) []byte {
	var all, visible []byte
	for _, b := range e.bytes {
		one := string(p.DecodeByte(b))
		other := string(q.DecodeByte(b))
		if one != other {
			all = append(all, b)
		}
		if sameShape.Replace(one) != sameShape.Replace(other) {
			visible = append(visible, b)
		}
	}
	if len(visible) > 0 {
		return visible
	}
	return all
}

// sample returns words that tell each offered page from the others, and from those that
// are not offered. A file in one of the latter must not confirm an offer.
func (e *evidence) sample(offered []codePage) string {
	var words []string
	isShown := func(b byte) bool {
		return slices.ContainsFunc(words, func(word string) bool { return strings.IndexByte(word, b) >= 0 })
	}
	for _, rival := range everyPage() {
		if !e.fits(rival) {
			continue
		}
		for _, page := range offered {
			disputed := e.disputed(page.table, rival)
			if len(disputed) > 0 && !slices.ContainsFunc(disputed, isShown) {
				words = append(words, e.words[disputed[0]])
			}
		}
	}
	return strings.Join(words, " ")
}

// everyPage returns the likely code pages, and then all that are known.
func everyPage() []*charmap.Charmap {
	var tables []*charmap.Charmap
	for _, page := range likelyPages {
		tables = append(tables, page.table)
	}
	for _, known := range charmap.All {
		if table, isTable := known.(*charmap.Charmap); isTable {
			tables = append(tables, table)
		}
	}
	return tables
}
