package profile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
)

// decodeStrictly reads a file that a person wrote. It refuses the slips that
// encoding/json lets through, and says where they are.
func decodeStrictly(data []byte, doc *profileJSON) error {
	err := json.Unmarshal(data, doc)
	if e, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: %w", lineAt(data, e.Offset), err)
	}
	if e, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		field := e.Field
		if field == "" {
			field = "the profile"
		}
		return fmt.Errorf("line %d: %s: must be %s, not %s", lineAt(data, e.Offset), field, describe(e.Type), e.Value)
	}
	if err != nil {
		return err
	}
	dec := json.NewDecoder(bytes.NewReader(data))
	if err := checkFields(dec, reflect.TypeFor[profileJSON]()); err != nil {
		return fmt.Errorf("line %d: %w", lineAt(data, dec.InputOffset()), err)
	}
	return nil
}

// checkFields walks a value that is already known to decode into a t.
func checkFields(dec *json.Decoder, t reflect.Type) error {
	opening, err := dec.Token()
	if err != nil {
		return err
	}
	if opening == nil {
		// "routes": null would turn a narrow profile into one that protects all.
		return errors.New("null is not allowed; leave the field out")
	}
	if _, nested := opening.(json.Delim); !nested {
		return nil
	}
	seen := map[json.Token]bool{}
	for dec.More() {
		var inner reflect.Type
		if t.Kind() == reflect.Slice {
			inner = t.Elem()
		} else if inner, err = nextField(dec, t, seen); err != nil {
			return err
		}
		if err := checkFields(dec, inner); err != nil {
			return err
		}
	}
	_, err = dec.Token()
	return err
}

// nextField reads a member's name, and returns the type of that field of t.
func nextField(dec *json.Decoder, t reflect.Type, seen map[json.Token]bool) (reflect.Type, error) {
	name, err := dec.Token()
	if err != nil {
		return nil, err
	}
	if seen[name] {
		return nil, fmt.Errorf("field %q is given twice", name)
	}
	seen[name] = true
	var known []string
	for field := range t.Fields() {
		tag, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name == tag {
			return field.Type, nil
		}
		known = append(known, tag)
	}
	return nil, fmt.Errorf("unknown field %q; the fields here are %s", name, strings.Join(known, ", "))
}

// lineAt returns the line of the last byte read, given how many were read.
func lineAt(data []byte, offset int64) int {
	return 1 + bytes.Count(data[:max(0, min(int(offset), len(data))-1)], []byte("\n"))
}

func describe(t reflect.Type) string {
	switch t.Kind() {
	case reflect.Struct:
		return "an object"
	case reflect.Slice:
		return "a list"
	case reflect.Bool:
		return "true or false"
	case reflect.Int:
		return "a whole number"
	default:
		return "a string"
	}
}
