package profile

import (
	"iter"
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
		"errors.extensions.code",
	}
	labelPlaces = []string{"error", "name", "type", "error.name", "error.type", "errors.type"}
)

// The places in a GraphQL answer of each mutation, and of what each returned.
const mutations, payloads = "data.*", "data.*.*"

// errorBody is the part of a response's body that rules can ask about.
type errorBody struct {
	codes   []string
	places  []string
	found   [][]value // by index in places
	partial bool      // some or all of it could not be read
}

func readErrorBody(r *reply, p *Profile) errorBody {
	doc, rules := errorBody{places: slices.Concat(codePlaces, labelPlaces)}, p.Rules
	if p.GraphQL {
		doc.places = append(doc.places, mutations, payloads)
	}
	for i := range rules {
		for _, place := range []string{rules[i].Field, rules[i].ResourceID} {
			if rules[i].Status == r.status && place != "" && !slices.Contains(doc.places, place) {
				doc.places = append(doc.places, place)
			}
		}
	}
	var whole bool
	doc.found, whole = scanJSON(r.body, doc.places)
	doc.partial = r.unreadable() || r.isJSON() && !whole

	// A value that only repeats the status does not say what went wrong.
	number := strconv.Itoa(r.status)
	for _, place := range codePlaces {
		for text := range doc.texts(place) {
			if text != number {
				doc.codes = append(doc.codes, tidyCode(text))
			}
		}
	}
	for _, place := range labelPlaces {
		for text := range doc.texts(place) {
			repeatsStatus := text == number || text == http.StatusText(r.status) || text == "about:blank"
			if !repeatsStatus && !strings.ContainsFunc(text, unicode.IsSpace) {
				doc.codes = append(doc.codes, tidyCode(text))
			}
		}
	}
	return doc
}

func (d errorBody) values(place string) []value {
	if i := slices.Index(d.places, place); i >= 0 {
		return d.found[i]
	}
	return nil
}

// texts yields the numbers at a place, and the strings that are not empty.
func (d errorBody) texts(place string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, v := range d.values(place) {
			if (v.kind == '"' || v.kind == '0') && v.text != "" && !yield(v.text) {
				return
			}
		}
	}
}

// hasResults reports whether a GraphQL answer may hold more than one mutation's errors.
func (d errorBody) hasResults(errorsAt string) bool {
	returned := slices.DeleteFunc(slices.Clone(d.values(payloads)), value.blank)
	return d.partial || len(d.values(mutations)) > 1 || len(returned) > len(d.values(errorsAt))
}

// miss is how sure it is that the body lacks what was not found in it.
func (d errorBody) miss() certainty {
	if d.partial {
		return perhaps
	}
	return never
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
	for id := range d.texts(place) {
		if len(id) <= maxResourceIDBytes && !strings.ContainsFunc(id, unprintable) {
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
