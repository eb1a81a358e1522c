package jq

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"
	"strconv"
)

// calculate takes an operator and two operands. It returns nil, which leaves the
// work to gojq, unless both are exact numbers and so is the result.
func calculate(_ any, args []any) any {
	a := rational(args[1])
	b := rational(args[2])
	if a == nil || b == nil {
		return nil
	}
	switch args[0] {
	case "+":
		a.Add(a, b)
	case "-":
		a.Sub(a, b)
	case "*":
		a.Mul(a, b)
	case "/":
		if b.Sign() == 0 {
			return nil
		}
		a.Quo(a, b)
	}
	if places, exact := a.FloatPrec(); exact {
		return json.Number(a.FloatString(places))
	}
	return nil
}

// isNumber matches the types that gojq uses for numbers.
func isNumber(v any) bool {
	switch v.(type) {
	case int, float64, *big.Int, json.Number:
		return true
	}
	return false
}

// rational returns nil unless v is an exact number.
func rational(v any) *big.Rat {
	if f, isFloat := v.(float64); !isNumber(v) || isFloat && !isExact(f) {
		return nil
	}
	r, _ := new(big.Rat).SetString(fmt.Sprint(v))
	return r
}

// keepDigits returns text that spells a JSON number as that number, and else nil.
func keepDigits(v any, _ []any) any {
	text, isText := v.(string)
	if !isText || text == "" {
		return nil
	}
	var number json.Number
	if err := json.Unmarshal([]byte(text), &number); err != nil || string(number) != text {
		return nil
	}
	return number
}

// isExact reports whether f has no more digits than a float64 is sure to keep.
func isExact(f float64) bool {
	short, _ := strconv.ParseFloat(strconv.FormatFloat(f, 'e', 14, 64), 64)
	return short == f && math.Abs(f) < 1<<53
}

// checkExact refuses a number that floating point has rounded.
func checkExact(v any) error {
	switch v := v.(type) {
	case float64:
		if !isExact(v) {
			return fmt.Errorf("it gives %v, which is not exact; say how to round it, as in (. * 100 | round) / 100", v)
		}
	case map[string]any:
		return checkExact(slices.Collect(maps.Values(v)))
	case []any:
		for _, element := range v {
			if err := checkExact(element); err != nil {
				return err
			}
		}
	}
	return nil
}
