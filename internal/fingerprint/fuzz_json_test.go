package fingerprint

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"
)

// A model is a JSON value as encoding/json reads it: a token, an array or an
// object, with order and duplicates kept.
type (
	modelArray  []any
	modelObject []modelMember
	modelMember struct {
		name  string
		value any
	}
)

// parseModel reads valid JSON. It reports false if encoding/json may have
// replaced broken text.
func parseModel(body []byte) (any, bool) {
	dec := json.NewDecoder(bytes.NewReader(body))
	dec.UseNumber()
	faithful := true
	var parse func() any
	parse = func() any {
		token, _ := dec.Token()
		switch token {
		case json.Delim('['):
			array := modelArray{}
			for dec.More() {
				array = append(array, parse())
			}
			_, _ = dec.Token()
			return array
		case json.Delim('{'):
			object := modelObject{}
			for dec.More() {
				object = append(object, modelMember{parse().(string), parse()})
			}
			_, _ = dec.Token()
			return object
		}
		if s, ok := token.(string); ok && strings.Contains(s, "\ufffd") {
			faithful = false
		}
		return token
	}
	model := parse()
	return model, faithful
}

// specifiedJSON encodes a model in the plainest way that the package comment allows.
func specifiedJSON(v any, prefix string, ignore []string) string {
	short := func(s string) string {
		if len(s) > 64 {
			return hashed(s)
		}
		return s
	}
	var b strings.Builder
	switch v := v.(type) {
	case modelArray:
		for _, element := range v {
			b.WriteString(specifiedJSON(element, prefix, ignore) + ",")
		}
		return "[" + b.String() + "]"
	case modelObject:
		var pairs [][2]string
		for _, m := range v {
			if !slices.Contains(ignore, prefix+m.name) {
				value := specifiedJSON(m.value, prefix+m.name+".", ignore)
				pairs = append(pairs, [2]string{short(specifiedJSON(m.name, "", nil)), short(value)})
			}
		}
		slices.SortStableFunc(pairs, func(a, b [2]string) int { return strings.Compare(a[0], b[0]) })
		for _, pair := range pairs {
			b.WriteString(pair[0] + pair[1] + ",")
		}
		return "{" + b.String() + "}"
	case string:
		for _, c := range []byte(v) {
			if c < 0x20 || c == '"' || c == '\\' {
				fmt.Fprintf(&b, `\u%04x`, c)
			} else {
				b.WriteByte(c)
			}
		}
		return `"` + b.String() + `"`
	case nil:
		return "null"
	default:
		return fmt.Sprint(v)
	}
}

// reencode writes a model with random order, white space and escapes.
func reencode(v any, rng *rand.Rand) string {
	space := func() string { return " \n\t\r"[rng.IntN(5):] }
	var items []string
	switch v := v.(type) {
	case modelArray:
		for _, element := range v {
			items = append(items, space()+reencode(element, rng))
		}
		return "[" + strings.Join(items, ",") + space() + "]"
	case modelObject:
		for _, m := range shuffled(v, func(m modelMember) string { return m.name }, rng) {
			items = append(items, reencode(m.name, rng)+space()+":"+space()+reencode(m.value, rng))
		}
		return "{" + space() + strings.Join(items, ",") + "}"
	case string:
		if rng.IntN(2) == 0 {
			for _, unit := range utf16.Encode([]rune(v)) {
				items = append(items, fmt.Sprintf(`\u%04X`, unit))
			}
			return `"` + strings.Join(items, "") + `"`
		}
	}
	text, _ := json.Marshal(v)
	return string(text)
}

// shuffled reorders items, keeping the order of those that share a name.
func shuffled[T any](items []T, name func(T) string, rng *rand.Rand) []T {
	queues := map[string][]T{}
	for _, item := range items {
		queues[name(item)] = append(queues[name(item)], item)
	}
	var result []T
	for _, i := range rng.Perm(len(items)) {
		n := name(items[i])
		result = append(result, queues[n][0])
		queues[n] = queues[n][1:]
	}
	return result
}

// changed returns a model with one value in it changed, perhaps in place.
func changed(v any, rng *rand.Rand) any {
	switch v := v.(type) {
	case modelArray:
		if len(v) > 0 {
			i := rng.IntN(len(v))
			v[i] = changed(v[i], rng)
			return v
		}
	case modelObject:
		if len(v) > 0 {
			i := rng.IntN(len(v))
			v[i].value = changed(v[i].value, rng)
			return v
		}
	case string:
		return v + "\x00"
	case json.Number:
		if v != "0" && v != "-0" {
			return v + "0"
		}
	}
	return modelArray{v}
}

// borderlineMembers are objects, valid or not, at the edges of the grammar and of the
// length from which a text is hashed.
func borderlineMembers() (bodies []string) {
	values := strings.Fields(`0 -0 - 00 01 -01 0.0 0. .5 1.e2 1.5 -1.5 1.5.5 1e2 1E2 1.5e-2 1e +1 1x
		true tru truex false fals null nul "" "\n" "\u0041" "a "a"b [] {}`)
	for n := maxInline - 3; n <= maxInline+1; n++ {
		text := `"` + strings.Repeat("x", n) + `"`
		values = append(values, text, strings.Repeat("9", n))
		bodies = append(bodies, `{`+text+`:1}`)
	}
	for _, value := range values {
		for _, colon := range []string{":", ": ", " :  "} {
			bodies = append(bodies, `{"b"`+colon+value+`,"":2,"b":1}`, `{"b"`+colon+value)
		}
	}
	return bodies
}

func addJSONSeeds(f *testing.F) {
	for _, body := range malformedJSON {
		f.Add([]byte(body), "a", uint64(0))
	}
	for _, body := range borderlineMembers() {
		f.Add([]byte(body), "z", uint64(0))
	}
	f.Add([]byte(typicalJSON), "address.zip", uint64(1))
	f.Add([]byte(`{"a":[`+strings.Repeat(typicalJSON+",", 2)+`{}],"b":{`+members(600)+`}}`), "a.amount", uint64(2))
	f.Add([]byte(`{"a":{"b":-1.5e+3},"a.b":null,"a":[{"b":"\ud83d\ude00\n"}],"":true}`), "a.b", uint64(3))
	f.Add([]byte("{\"a\":\"\\ud800\xff\"}"), "a", uint64(4))
}

func FuzzJSONAgreesWithEncodingJSON(f *testing.F) {
	addJSONSeeds(f)
	f.Fuzz(func(t *testing.T, body []byte, path string, seed uint64) {
		r := jsonBody(string(body))
		ignoring, err := Canonical(r, []string{path})
		if len(body) == 0 || errors.Is(err, errTooDeep) {
			return
		}
		sum := canonical(t, r)
		asBytes := specified("{}B" + frame(jsonType) + string(body))
		valid := json.Valid(body)
		if err != nil || valid == (sum == asBytes) || valid == (ignoring == asBytes) {
			t.Fatalf("encoding/json says valid = %t, and we disagree (error %v)", valid, err)
		}
		if !valid {
			return
		}
		model, faithful := parseModel(body)
		if !faithful {
			return
		}
		head := "{}J" + frame(jsonType)
		if want := specifiedJSON(model, "", nil); sum != specified(head+want) {
			t.Fatalf("not encoded as %q", want)
		}
		if want := specifiedJSON(model, "", []string{path}); ignoring != specified(head+want) {
			t.Fatalf("without %q, not encoded as %q", path, want)
		}
		rng := rand.New(rand.NewPCG(seed, 0))
		if again := reencode(model, rng); canonical(t, jsonBody(again)) != sum {
			t.Fatalf("another sum for %q", again)
		}
		if other := reencode(changed(model, rng), rng); canonical(t, jsonBody(other)) == sum {
			t.Fatalf("the same sum for %q", other)
		}
	})
}

// valuesAt returns every value that path leads to through objects.
func valuesAt(v any, path string) []any {
	var values []any
	object, _ := v.(modelObject)
	for _, m := range object {
		if m.name == path {
			values = append(values, m.value)
		} else if rest, ok := strings.CutPrefix(path, m.name+"."); ok {
			values = append(values, valuesAt(m.value, rest)...)
		}
	}
	return values
}

func FuzzFieldAgreesWithEncodingJSON(f *testing.F) {
	addJSONSeeds(f)
	f.Fuzz(func(t *testing.T, body []byte, path string, size uint64) {
		r := jsonBody(string(body))
		value, found, err := Field(r, path)
		v, ok, streamErr := Field(streamed(r, 1+int(size%16)), path)
		if v != value || ok != found || fmt.Sprint(streamErr) != fmt.Sprint(err) {
			t.Fatalf("got %q, %t, %v, but streamed %q, %t, %v", value, found, err, v, ok, streamErr)
		}
		valid := json.Valid(body)
		if (valid && errors.Is(err, errNotJSON)) || (!valid && err == nil) {
			t.Fatalf("encoding/json says valid = %t, but got error %v", valid, err)
		}
		if err != nil {
			return
		}
		model, faithful := parseModel(body)
		got := []any{value}
		want := valuesAt(model, path)
		if len(want) == 1 {
			if number, ok := want[0].(json.Number); ok {
				want[0] = string(number)
			}
		}
		if !found {
			got = make([]any, min(len(want), 1)) // absent, or one null
		}
		if faithful && !slices.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}
