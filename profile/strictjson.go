package profile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// decodeStrictly reads a file that a person wrote. It refuses the slips that
// encoding/json lets through, and says on which line they are.
//
// The places in encoding/json's own errors differ from one version of Go to the next,
// so none of them is used.
func decodeStrictly(data []byte, doc *profileJSON) error {
	if err := json.Unmarshal(data, new(json.RawMessage)); err != nil {
		return fmt.Errorf("line %d: %w", lineOf(data, syntaxErrorOffset(data)), err)
	}
	dec := jsontext.NewDecoder(bytes.NewReader(data), lenient...)
	if err := checkValue(dec, reflect.TypeFor[profileJSON](), ""); err != nil {
		return fmt.Errorf("line %d: %w", lineOf(data, int(dec.InputOffset())), err)
	}
	return json.Unmarshal(data, doc)
}

// syntaxErrorOffset returns the place of the first byte that makes data no JSON value.
func syntaxErrorOffset(data []byte) int {
	dec := jsontext.NewDecoder(bytes.NewReader(data), lenient...)
	_, err := dec.ReadValue()
	offset := int(dec.InputOffset()) // If the value was whole, the fault is what follows it.
	if e, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		offset = int(e.ByteOffset)
		if !bytes.HasPrefix(data[offset:], []byte(",")) {
			return offset
		}
		// A comma with no item after it is reported at the bracket that comes instead.
		after := bytes.TrimLeft(data[offset+1:], whitespace)
		if bytes.HasPrefix(after, []byte("}")) || bytes.HasPrefix(after, []byte("]")) {
			return len(data) - len(after)
		}
		return offset
	}
	return len(data) - len(bytes.TrimLeft(data[offset:], whitespace))
}

// lineOf returns the number of the line that has data[offset].
func lineOf(data []byte, offset int) int { return 1 + bytes.Count(data[:offset], []byte("\n")) }

// checkValue reads one value, and checks that it would decode into a t. The path names
// the value in errors.
func checkValue(dec *jsontext.Decoder, t reflect.Type, path string) error {
	token, err := dec.ReadToken()
	if err != nil {
		return err
	}
	if token.Kind() == 'n' {
		// "routes": null would turn a narrow profile into one that protects all.
		return errors.New("null is not allowed; leave the field out")
	}
	if want, ok := fits(token, t); !ok {
		return fmt.Errorf("%s: must be %s, not %s", cmp.Or(path, "the profile"), want, describe(token))
	}
	switch token.Kind() {
	case '{':
		return checkMembers(dec, t, path)
	case '[':
		return checkElements(dec, t.Elem(), path)
	default:
		return nil
	}
}

func checkElements(dec *jsontext.Decoder, element reflect.Type, path string) error {
	for dec.PeekKind() != ']' {
		if err := checkValue(dec, element, path); err != nil {
			return err
		}
	}
	_, err := dec.ReadToken()
	return err
}

func checkMembers(dec *jsontext.Decoder, t reflect.Type, path string) error {
	seen := make(map[string]bool)
	for dec.PeekKind() != '}' {
		token, err := dec.ReadToken()
		if err != nil {
			return err
		}
		name := token.String()
		if seen[name] {
			return fmt.Errorf("field %q is given twice", name)
		}
		seen[name] = true

		fieldType, err := typeOfField(t, name)
		if err != nil {
			return err
		}
		if err := checkValue(dec, fieldType, strings.TrimPrefix(path+"."+name, ".")); err != nil {
			return err
		}
	}
	_, err := dec.ReadToken()
	return err
}

// typeOfField finds a struct's field by the exact spelling of its name in JSON.
func typeOfField(t reflect.Type, name string) (reflect.Type, error) {
	var known []string
	for field := range t.Fields() {
		tag, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if tag == name {
			return field.Type, nil
		}
		known = append(known, tag)
	}
	return nil, fmt.Errorf("unknown field %q; the fields here are %s", name, strings.Join(known, ", "))
}

// fits reports whether a value that starts with this token can be a t, and says what can.
func fits(token jsontext.Token, t reflect.Type) (want string, ok bool) {
	kind := token.Kind()
	switch t.Kind() {
	case reflect.Struct:
		return "an object", kind == '{'
	case reflect.Slice:
		return "a list", kind == '['
	case reflect.Bool:
		return "true or false", kind == 't' || kind == 'f'
	case reflect.Int:
		_, err := strconv.Atoi(token.String())
		return "a whole number", kind == '0' && err == nil
	default:
		return "a string", kind == '"'
	}
}

func describe(token jsontext.Token) string {
	switch token.Kind() {
	case '{':
		return "object"
	case '[':
		return "array"
	case '"':
		return "string"
	case '0':
		return "number " + token.String()
	default:
		return "bool"
	}
}
