package terminal

import (
	"cmp"
	"regexp"
	"strings"

	"golang.org/x/net/html"
)

var pageStart = regexp.MustCompile(`(?is)^\s*(?:<\?xml[^>]*>\s*|<!--.*?-->\s*)*<(?:!doctype\s+html|html|head|body)\b`)

// Gist returns a server's text on one line. Of a web page it returns the words that
// a browser would show, the title first, since the markup would fill the screen.
func Gist(text string) string {
	if pageStart.MatchString(text) {
		text = "(a web page) " + cmp.Or(PageText(text), "with no text")
	}
	return strings.Join(strings.Fields(text), " ")
}

// PageText returns the text of an HTML page. A heading that repeats the title is left out.
func PageText(page string) string {
	var pieces []string
	hidden := false // inside a script or a style sheet
	tokens := html.NewTokenizer(strings.NewReader(page))
	for kind := tokens.Next(); kind != html.ErrorToken; kind = tokens.Next() {
		if kind != html.TextToken {
			name, _ := tokens.TagName()
			hidden = kind == html.StartTagToken && (string(name) == "script" || string(name) == "style")
			continue
		}
		piece := strings.TrimSpace(string(tokens.Text()))
		repeats := len(pieces) > 0 && piece == pieces[len(pieces)-1]
		if piece != "" && !hidden && !repeats {
			pieces = append(pieces, piece)
		}
	}
	return strings.Join(pieces, " ")
}
