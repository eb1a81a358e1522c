package profile

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

const (
	maxCodeBytes       = 128
	maxResourceIDBytes = 1024
)

// codePlaces hold nothing but codes. labelPlaces hold a code in some APIs and a
// sentence in others. Both are in order of preference.
var (
	codePlaces = []string{
		"code", "error.code", "errors.code", "errorCode", "error_code", "detail.code", "error.errors.reason",
	}
	labelPlaces = []string{"error", "name", "type", "error.name", "error.type", "errors.type"}
)

// errorBody is the part of an error response's body that rules can ask about.
type errorBody struct {
	codes  []string
	places []string
	found  [][]string // by index in places
}

func readErrorBody(status int, body []byte, rules []Rule) errorBody {
	doc := errorBody{places: slices.Concat(codePlaces, labelPlaces)}
	for i := range rules {
		for _, place := range []string{rules[i].Field, rules[i].ResourceID} {
			if rules[i].Status == status && place != "" && !slices.Contains(doc.places, place) {
				doc.places = append(doc.places, place)
			}
		}
	}
	doc.found = scanJSON(body, doc.places)

	// A value that only repeats the status does not say what went wrong.
	number := strconv.Itoa(status)
	for _, place := range codePlaces {
		for _, value := range doc.values(place) {
			if value != "" && value != number {
				doc.codes = append(doc.codes, tidyCode(value))
			}
		}
	}
	for _, place := range labelPlaces {
		for _, value := range doc.values(place) {
			repeatsStatus := value == number || value == http.StatusText(status) || value == "about:blank"
			if value != "" && !repeatsStatus && !strings.ContainsFunc(value, unicode.IsSpace) {
				doc.codes = append(doc.codes, tidyCode(value))
			}
		}
	}
	return doc
}

func (d errorBody) values(place string) []string {
	if i := slices.Index(d.places, place); i >= 0 {
		return d.found[i]
	}
	return nil
}

func (d errorBody) firstCode() string {
	if len(d.codes) == 0 {
		return ""
	}
	return d.codes[0]
}

// findCode returns the body's spelling of code, or "" if it is not there.
func (d errorBody) findCode(code string) string {
	for _, found := range d.codes {
		if strings.EqualFold(found, code) {
			return found
		}
	}
	return ""
}

// resourceID passes over a damaged ID, because a repaired one would be wrong.
func (d errorBody) resourceID(place string) string {
	for _, id := range d.values(place) {
		if id != "" && len(id) <= maxResourceIDBytes && !strings.ContainsFunc(id, unprintable) {
			return id
		}
	}
	return ""
}

// tidyCode makes a server's text fit for logs and error messages.
func tidyCode(s string) string {
	return strings.Map(func(r rune) rune {
		if unprintable(r) {
			return '?'
		}
		return r
	}, s[:min(len(s), maxCodeBytes)])
}

func unprintable(r rune) bool { return r == unicode.ReplacementChar || !unicode.IsPrint(r) }

func lettersAndDigits(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, s)
}
