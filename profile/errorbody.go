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

// These are the places in a GraphQL answer of each mutation, and of what each returned.
const (
	mutations = "data.*"
	payloads  = "data.*.*"
)

// errorBody is the part of a response's body that rules can ask about.
type errorBody struct {
	values  map[string][]value // They are kept by their place.
	codes   []string           // They are in order of preference.
	damaged bool               // Some or all of the body could not be read.
}

func readErrorBody(r *reply, p *Profile) errorBody {
	values, whole := scanJSON(r.body, p.placesFor(r.status))
	doc := errorBody{values: values, damaged: r.unreadable() || r.isJSON() && !whole}
	doc.codes = doc.findCodes(r.status)
	return doc
}

// placesFor returns the places that matter in a response with this status, each once.
func (p *Profile) placesFor(status int) []string {
	places := slices.Concat(codePlaces, labelPlaces)
	if p.GraphQL {
		places = append(places, mutations, payloads)
	}
	for _, rule := range p.Rules {
		if rule.Status != status {
			continue
		}
		for _, place := range []string{rule.Field, rule.ResourceID} {
			if place != "" && !slices.Contains(places, place) {
				places = append(places, place)
			}
		}
	}
	return places
}

// findCodes passes over a value that only repeats the status, since that does not say
// what went wrong.
func (d errorBody) findCodes(status int) []string {
	var codes []string
	number := strconv.Itoa(status)
	for _, place := range codePlaces {
		for text := range d.texts(place) {
			if text != number {
				codes = append(codes, tidyCode(text))
			}
		}
	}
	for _, place := range labelPlaces {
		for text := range d.texts(place) {
			repeatsStatus := text == number || text == http.StatusText(status) || text == "about:blank"
			isSentence := strings.ContainsFunc(text, unicode.IsSpace)
			if !repeatsStatus && !isSentence {
				codes = append(codes, tidyCode(text))
			}
		}
	}
	return codes
}

// texts yields the numbers at a place, and the strings that are not empty.
func (d errorBody) texts(place string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, v := range d.values[place] {
			isText := (v.kind == '"' || v.kind == '0') && v.text != ""
			if isText && !yield(v.text) {
				return
			}
		}
	}
}

// hasResults reports whether a GraphQL answer may hold more than one mutation's errors.
func (d errorBody) hasResults(errorsAt string) bool {
	if d.damaged || len(d.values[mutations]) > 1 {
		return true
	}
	// The errors are among what the mutation returned, so anything more is a result.
	returned := slices.DeleteFunc(slices.Clone(d.values[payloads]), value.blank)
	return len(returned) > len(d.values[errorsAt])
}

// miss is how sure it is that the body lacks what was not found in it.
func (d errorBody) miss() certainty {
	if d.damaged {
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
