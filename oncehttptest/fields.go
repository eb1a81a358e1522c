package oncehttptest

import (
	"bytes"
	"cmp"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// lenient makes a decoder accept what encoding/json does.
var lenient = []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)}

// fields holds the values in a body under dotted names, so that
// {"metadata":{"crm":7}} and metadata[crm]=7 are both metadata.crm.
type fields map[string][]string

var dotted = strings.NewReplacer("[]", "", "[", ".", "]", "").Replace

func (f fields) add(name, value string) {
	name = dotted(name)
	f[name] = append(f[name], value)
}

// fieldsOf reads as much of a body as it can: the body may be only the start of
// a larger one.
func fieldsOf(contentType string, body []byte) fields {
	mediaType, params, _ := mime.ParseMediaType(contentType)
	switch mediaType {
	case "multipart/form-data":
		f, _ := multipartFields(multipart.NewReader(bytes.NewReader(body), params["boundary"]))
		return f
	case "application/x-www-form-urlencoded":
		values, _ := url.ParseQuery(string(body))
		return formFields(values)
	default:
		return jsonFields(body)
	}
}

func formFields(form url.Values) fields {
	f := fields{}
	for name, values := range form {
		for _, value := range values {
			f.add(name, value)
		}
	}
	return f
}

// jsonFields keeps numbers as they were written.
func jsonFields(body []byte) fields {
	f := fields{}
	dec := jsontext.NewDecoder(bytes.NewReader(body), lenient...)
	for {
		token, err := dec.ReadToken()
		if err != nil {
			return f
		}
		container, tokens := dec.StackIndex(dec.StackDepth())
		isName := container == '{' && tokens%2 == 1
		isScalar := isOneOf(byte(token.Kind()), `"0tf`) // a string, a number, true or false
		if isName || !isScalar {
			continue
		}
		path := slices.Collect(dec.StackPointer().Tokens())
		value := token.String() // The token is void once the decoder has looked further.
		// A number with nothing after it may have been cut short.
		if dec.PeekKind() != 0 {
			f.add(strings.Join(path, "."), value)
		}
	}
}

// multipartFields takes a file's name for its value. It reports whether the
// form was whole.
func multipartFields(form *multipart.Reader) (f fields, whole bool) {
	f = fields{}
	room := maxKept
	for {
		part, err := form.NextRawPart()
		if err != nil {
			// Not errors.Is: a wrapped EOF is a form without its closing boundary.
			return f, err == io.EOF
		}
		var text []byte
		if part.FileName() == "" {
			text, _ = io.ReadAll(io.LimitReader(part, maxFieldSize)) // the next part reports an error
		}
		name := part.FormName()
		value := cmp.Or(part.FileName(), string(text))
		if size := len(name) + len(value) + 1; size <= room {
			room -= size
			f.add(name, value)
		}
	}
}

// maxFieldSize is how much of one field of a multipart form can be searched.
const maxFieldSize = 1 << 10

var isNegative = regexp.MustCompile(`^-[0.]*[1-9]`).MatchString

// RejectNegative returns a check for [API.SetCheck] that answers with the
// dialect's validation error when a field of that name, at any depth, is a
// negative number. It reads JSON and forms.
func RejectNegative(field string) func(r *http.Request, body []byte) *Refusal {
	suffix := "." + dotted(field)
	return func(r *http.Request, body []byte) *Refusal {
		for name, values := range fieldsOf(r.Header.Get("Content-Type"), body) {
			if strings.HasSuffix("."+name, suffix) && slices.ContainsFunc(values, isNegative) {
				return &Refusal{Message: field + " must not be negative."}
			}
		}
		return nil
	}
}
