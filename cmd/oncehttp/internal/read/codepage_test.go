package read

import (
	"io"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
)

var offer = regexp.MustCompile(`if (".*?") is right, pass --encoding ([\w-]+);`)

// confirmedPages returns the offers that a person who knows the text would accept.
// That person cannot tell Icelandic Ð from Croatian Đ.
func confirmedPages(t *testing.T, saved, meant string) (names []string, advice string) {
	t.Helper()
	_, err := decode(io.NewSectionReader(strings.NewReader(saved), 0, int64(len(saved))), "")
	if err == nil {
		t.Fatalf("%q was read with no --encoding", saved)
	}
	for _, match := range offer.FindAllStringSubmatch(err.Error(), -1) {
		reading, err := strconv.Unquote(match[1])
		if err != nil {
			t.Fatal(err)
		}
		right := true
		for word := range strings.FieldsSeq(strings.ReplaceAll(reading, "Ð", "Đ")) {
			right = right && strings.Contains(meant, word)
		}
		if right {
			names = append(names, match[2])
		}
	}
	return names, err.Error()
}

func TestTheAdviceConfirmsOnlyACodePageThatReadsTheWholeFile(t *testing.T) {
	for _, tt := range []struct {
		meant   string
		savedAs encoding.Encoding
		want    string // "" if no offer is right
	}{
		{"Zoë,Müller", charmap.Windows1252, "windows-1252"},
		{"café,5 €,cœur", charmap.Windows1252, "windows-1252"},
		{"café,5 €,cœur", charmap.ISO8859_15, "iso-8859-15"},
		{"čaj,řeka,kůň", charmap.Windows1250, "windows-1250"},
		{"čaj,šest,žena,chuť", charmap.Windows1250, "windows-1250"},
		{"čaj,šest,žena", charmap.ISO8859_2, "iso-8859-2"},
		{"čaj,řeka,kůň", charmap.ISO8859_2, "windows-1250"},
		{"Łódź,mąka", charmap.Windows1250, "windows-1250"},
		{"Łódź,mąka", charmap.ISO8859_2, "iso-8859-2"},
		{"Đuro,Babić", charmap.Windows1250, "windows-1250"},
		{"Gül,Işık", charmap.Windows1254, "windows-1254"},
		{"čia,ąžuolas", charmap.Windows1257, "windows-1257"},
		{"čia,„ąžuolas“", charmap.ISO8859_13, "iso-8859-13"},
		{"чай,река", charmap.Windows1251, "windows-1251"},
		{"чай,река", charmap.ISO8859_5, "iso-8859-5"},

		{"чай,река", charmap.KOI8R, ""},
		{"Zoë,Müller", charmap.Macintosh, ""},
		{"čia,šuo,Rīga", charmap.ISO8859_4, ""},
		{"în,pâine,țară,școală", charmap.ISO8859_16, ""},
	} {
		saved, err := tt.savedAs.NewEncoder().String(tt.meant)
		if err != nil {
			t.Fatal(err)
		}
		names, advice := confirmedPages(t, saved, tt.meant)
		if got := strings.Join(names, " and "); got != tt.want {
			t.Errorf("%s in %s: confirmed %q, want %q: %s", tt.meant, tt.savedAs, got, tt.want, advice)
		}
	}
}

func TestEveryOfferNamesItsOwnCodePage(t *testing.T) {
	for _, page := range likelyPages {
		if got, err := htmlindex.Get(page.name); err != nil || got != page.table {
			t.Errorf("--encoding %s: got %v, %v; want %v", page.name, got, err, page.table)
		}
	}
}
