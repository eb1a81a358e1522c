// Package jq reshapes one JSON object with a jq program. It keeps amounts exact,
// and stops a program that takes too much time or memory.
package jq

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/itchyny/gojq"
)

// A Program is a compiled jq program. It sees no environment, file, clock or time
// zone, so that a record gives the same body on every run.
type Program struct{ code *gojq.Code }

// prelude comes before every program. It replaces gojq's arithmetic, in which
// 19.99 * 100 is 1998.9999999999998, and gojq itself calls _add and the rest for +=
// and the like. Each replacement falls back on the original, which is given another
// name first.
const prelude = `
def _plus($a; $b): $a + $b;
def _minus($a; $b): $a - $b;
def _times($a; $b): $a * $b;
def _over($a; $b): $a / $b;
def _tonumber: tonumber;
def _setvalue($path; $value): setpath($path; $value);
def _pick(f): pick(f);
def _fromstream(f): fromstream(f);
def _strptime($format): strptime($format);

def _add($a; $b): _exact("+"; $a; $b) | if . == null then _plus($a; $b) end;
def _subtract($a; $b): _exact("-"; $a; $b) | if . == null then _minus($a; $b) end;
def _multiply($a; $b): _checkrepeat($a; $b) | _exact("*"; $a; $b) | if . == null then _times($a; $b) end;
def _divide($a; $b): _exact("/"; $a; $b) | if . == null then _over($a; $b) end;
def add(f): reduce f as $x (null; _add(.; $x));
def add: add(.[]);
def tonumber: _digits // _tonumber;

def _target(f): (_checkpath(path(f)) | empty), f;
def setpath($path; $value): _checkpath($path) | _setvalue($path; $value);
def pick(f): _pick(_target(f));
def fromstream(f): _fromstream(f | (_checkpath(.[0]?) | empty), .);

def now: error("now would give the record other content on each run");
def localtime: error("localtime depends on the machine's time zone; use gmtime");
def strflocaltime(f): error("strflocaltime depends on the machine's time zone; use strftime");
def strptime($format): (_parsetime($format) // _strptime($format)) | if type == "string" then halt_error end;
.`

// Compile checks a program.
func Compile(program string) (*Program, error) {
	query, err := gojq.Parse(program)
	if err != nil {
		return nil, err
	}
	definitions, err := gojq.Parse(prelude)
	if err != nil {
		return nil, err
	}
	eachQuery(reflect.ValueOf(query), usePrelude)
	query.FuncDefs = slices.Concat(definitions.FuncDefs, query.FuncDefs)
	code, err := gojq.Compile(query,
		gojq.WithFunction("_exact", 3, 3, calculate),
		gojq.WithFunction("_digits", 0, 0, keepDigits),
		gojq.WithFunction("_checkrepeat", 2, 2, checkRepeat),
		gojq.WithFunction("_checkpath", 1, 1, checkPath),
		gojq.WithFunction("_parsetime", 1, 1, parseTime),
	)
	if err != nil {
		return nil, err
	}
	return &Program{code: code}, nil
}

// usePrelude turns + - * and / into calls to the prelude, and has it check the
// target of an assignment.
func usePrelude(q *gojq.Query) {
	switch q.Op {
	case gojq.OpAdd:
		replaceOperator(q, "_add")
	case gojq.OpSub:
		replaceOperator(q, "_subtract")
	case gojq.OpMul:
		replaceOperator(q, "_multiply")
	case gojq.OpDiv:
		replaceOperator(q, "_divide")
	case gojq.OpAssign, gojq.OpModify, gojq.OpUpdateAdd, gojq.OpUpdateSub,
		gojq.OpUpdateMul, gojq.OpUpdateDiv, gojq.OpUpdateMod, gojq.OpUpdateAlt:
		q.Left = &gojq.Query{Term: call("_target", q.Left)}
	}
}

func replaceOperator(q *gojq.Query, function string) {
	*q = gojq.Query{FuncDefs: q.FuncDefs, Term: call(function, q.Left, q.Right)}
}

func call(function string, args ...*gojq.Query) *gojq.Term {
	return &gojq.Term{Type: gojq.TermTypeFunc, Func: &gojq.Func{Name: function, Args: args}}
}

// eachQuery visits every query in a syntax tree, from the top down. Reflection spares
// a case for each of the tree's twenty kinds of node.
func eachQuery(v reflect.Value, visit func(*gojq.Query)) {
	switch v.Kind() {
	case reflect.Pointer:
		if q, isQuery := reflect.TypeAssert[*gojq.Query](v); isQuery && q != nil {
			visit(q)
		}
		eachQuery(v.Elem(), visit)
	case reflect.Struct:
		for _, field := range v.Fields() {
			if field.CanInterface() {
				eachQuery(field, visit)
			}
		}
	case reflect.Slice:
		for _, element := range v.Seq2() {
			eachQuery(element, visit)
		}
	}
}

// Run returns the object that the program makes of record, or nil if it makes none.
// After an error that is [ErrLimit] the program may still be running, so the caller
// should run nothing more, and exit.
func (p *Program) Run(record []byte) ([]byte, error) {
	var input any
	decoder := json.NewDecoder(bytes.NewReader(record))
	decoder.UseNumber()
	if err := decoder.Decode(&input); err != nil {
		return nil, err
	}
	return withinLimits(func(ctx context.Context) ([]byte, error) {
		return oneObject(p.code.RunWithContext(ctx, input))
	})
}

// oneObject returns the only output as JSON, or nil if there is none.
func oneObject(outputs gojq.Iter) ([]byte, error) {
	var body []byte
	for {
		output, more := outputs.Next()
		if !more {
			return body, nil
		}
		if err, failed := output.(error); failed {
			return nil, flatten(err)
		}
		if err := checkSize(output); err != nil {
			return nil, err
		}
		if _, isObject := output.(map[string]any); !isObject {
			return nil, fmt.Errorf("it gives %s, where an object is needed", gojq.Preview(output))
		}
		if body != nil {
			return nil, errors.New("it gives several objects, and a record is one request")
		}
		if err := checkExact(output); err != nil {
			return nil, err
		}
		body, _ = gojq.Marshal(output) // gojq's own values always encode.
	}
}

// flatten returns a program's error as plain text. gojq's errors keep the values that
// they speak of, and would write them out only later, where no limit applies.
func flatten(err error) error {
	if errors.Is(err, ErrLimit) {
		return err
	}
	if raised, hasValue := errors.AsType[gojq.ValueError](err); hasValue {
		if err := checkSize(raised.Value()); err != nil {
			return err
		}
	}
	return errors.New(err.Error())
}
