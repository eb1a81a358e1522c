package profile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// decodeStrictly reads a file that a person wrote. It refuses the slips that
// encoding/json lets through, and says where they are.
func decodeStrictly(data []byte, doc *profileJSON) error {
	err := json.Unmarshal(data, doc)
	if e, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: %w", lineAt(data, e.Offset), err)
	}
	if e, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("line %d: %s: must be %s, not %s", lineAt(data, e.Offset), cmp.Or(e.Field, "the profile"), describe(e.Type), e.Value)
	}
	if err != nil {
		return err
	}
	dec := jsontext.NewDecoder(bytes.NewReader(data), jsontext.AllowInvalidUTF8(true))
	err = checkFields(dec, reflect.TypeFor[profileJSON]())
	if e, ok := errors.AsType[*jsontext.SyntacticError](err); ok && errors.Is(e, jsontext.ErrDuplicateName) {
		return fmt.Errorf("line %d: field %q is given twice", lineAt(data, e.ByteOffset+1), e.JSONPointer.LastToken())
	} else if err != nil {
		return fmt.Errorf("line %d: %w", lineAt(data, dec.InputOffset()), err)
	}
	return nil
}

// checkFields walks a value that is already known to decode into a t.
func checkFields(dec *jsontext.Decoder, t reflect.Type) error {
	outside := dec.StackDepth()
	opening, err := dec.ReadToken()
	if opening.Kind() == 'n' {
		// "routes": null would turn a narrow profile into one that protects all.
		return errors.New("null is not allowed; leave the field out")
	}
	for err == nil && dec.StackDepth() > outside {
		var inner reflect.Type
		if next := dec.PeekKind(); next == '}' || next == ']' {
			_, err = dec.ReadToken()
		} else if inner, err = nextType(dec, t); err == nil {
			err = checkFields(dec, inner)
		}
	}
	return err
}

// nextType returns that of the next element of t, or reads a name and returns its field's.
func nextType(dec *jsontext.Decoder, t reflect.Type) (reflect.Type, error) {
	if t.Kind() == reflect.Slice {
		return t.Elem(), nil
	}
	name, err := dec.ReadToken()
	if err != nil {
		return nil, err
	}
	var known []string
	for field := range t.Fields() {
		tag, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name.String() == tag {
			return field.Type, nil
		}
		known = append(known, tag)
	}
	return nil, fmt.Errorf("unknown field %q; the fields here are %s", name.String(), strings.Join(known, ", "))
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
