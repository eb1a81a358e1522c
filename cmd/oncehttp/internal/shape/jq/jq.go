// Package jq reshapes one JSON object with a jq program, and keeps amounts exact.
package jq

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/itchyny/gojq"
)

const timeLimit = 10 * time.Second

// A Program is a compiled jq program. It sees no environment, file or clock, so
// that a record gives the same body on every run.
type Program struct{ code *gojq.Code }

// prelude replaces gojq's arithmetic, in which 19.99 * 100 is 1998.9999999999998.
// gojq itself calls _add and the rest for += and the like.
const prelude = `
def _tonumber: tonumber;
def _plus($a; $b): $a + $b;
def _minus($a; $b): $a - $b;
def _times($a; $b): $a * $b;
def _over($a; $b): $a / $b;
def _add($a; $b): _exact("+"; $a; $b) | if . == null then _plus($a; $b) end;
def _subtract($a; $b): _exact("-"; $a; $b) | if . == null then _minus($a; $b) end;
def _multiply($a; $b): _exact("*"; $a; $b) | if . == null then _times($a; $b) end;
def _divide($a; $b): _exact("/"; $a; $b) | if . == null then _over($a; $b) end;
def add(f): reduce f as $x (null; _add(.; $x));
def add: add(.[]);
def tonumber: _digits // _tonumber;
def now: error("now would give the record other content on each run");
.`

// Compile checks a program.
func Compile(program string) (*Program, error) {
	query, err := gojq.Parse(program)
	if err != nil {
		return nil, err
	}
	exact, err := gojq.Parse(prelude)
	if err != nil {
		return nil, err
	}
	replaceOperators(reflect.ValueOf(query))
	query.FuncDefs = slices.Concat(exact.FuncDefs, query.FuncDefs)
	code, err := gojq.Compile(query, gojq.WithFunction("_exact", 3, 3, calculate), gojq.WithFunction("_digits", 0, 0, keepDigits))
	return &Program{code}, err
}

var operators = map[gojq.Operator]string{gojq.OpAdd: "_add", gojq.OpSub: "_subtract", gojq.OpMul: "_multiply", gojq.OpDiv: "_divide"}

// replaceOperators turns + - * and / into calls to the prelude, anywhere in a syntax
// tree. Reflection spares a case for each of its twenty kinds of node.
func replaceOperators(v reflect.Value) {
	switch v.Kind() {
	case reflect.Pointer:
		if q, ok := reflect.TypeAssert[*gojq.Query](v); ok && q != nil && operators[q.Op] != "" {
			call := &gojq.Func{Name: operators[q.Op], Args: []*gojq.Query{q.Left, q.Right}}
			q.Term, q.Left, q.Right, q.Op = &gojq.Term{Type: gojq.TermTypeFunc, Func: call}, nil, nil, 0
		}
		replaceOperators(v.Elem())
	case reflect.Struct:
		for _, field := range v.Fields() {
			if field.CanInterface() {
				replaceOperators(field)
			}
		}
	case reflect.Slice:
		for _, element := range v.Seq2() {
			replaceOperators(element)
		}
	}
}

// Run returns the object that the program makes of record, or nil if it makes none.
func (p *Program) Run(record []byte) ([]byte, error) {
	var input any
	dec := json.NewDecoder(bytes.NewReader(record))
	dec.UseNumber()
	if err := dec.Decode(&input); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), timeLimit)
	defer cancel()
	outputs := p.code.RunWithContext(ctx, input)
	var body []byte
	for output, ok := outputs.Next(); ok; output, ok = outputs.Next() {
		switch output := output.(type) {
		case error:
			if ctx.Err() != nil {
				return nil, fmt.Errorf("it ran for more than %v", timeLimit)
			}
			return nil, output
		case map[string]any:
			if body != nil {
				return nil, errors.New("it gives several objects, and a record is one request")
			}
			if err := checkExact(output); err != nil {
				return nil, err
			}
			body, _ = gojq.Marshal(output) // its own values always encode
		default:
			return nil, fmt.Errorf("it gives %s, where an object is needed", gojq.Preview(output))
		}
	}
	return body, nil
}
