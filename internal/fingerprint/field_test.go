package fingerprint

import (
	"errors"
	"strings"
	"testing"
)

func TestFieldReturnsOneUnambiguousValue(t *testing.T) {
	full := strings.Repeat("x", maxFieldLen)
	for _, tc := range []struct {
		body, path, value string
		found             bool
		err               error
	}{
		{body: `{"id":"a-1"}`, path: "id", value: "a-1", found: true},
		{body: `{"id":""}`, path: "id", found: true},
		{body: `{"id":-1.50E+3}`, path: "id", value: "-1.50E+3", found: true},
		{body: `{"id":9007199254740993}`, path: "id", value: "9007199254740993", found: true},
		{body: `{"\u0069d":"\"\\u0041\n\u00e9\ud83d\ude00"}`, path: "id", value: "\"\\u0041\né😀", found: true},
		{body: "{\"id\":\"\xff\"}", path: "id", value: "\xff", found: true},
		{body: `{"id":1,"m":{"x":{"id":2},"id":3},"z":1,"z":2}`, path: "m.id", value: "3", found: true},
		{body: `{"m.id":4,"m":{}}`, path: "m.id", value: "4", found: true},
		{body: `{"a\"b":5}`, path: `a"b`, value: "5", found: true},
		{body: `{"id":"` + full + `"}`, path: "id", value: full, found: true},
		{body: `{"id":"` + strings.Repeat(`\n`, maxFieldLen) + `"}`, path: "id", value: strings.Repeat("\n", maxFieldLen), found: true},
		{body: `{"` + strings.Repeat(full, 10) + `":1,"id":2}`, path: "id", value: "2", found: true},

		{body: `{"id":null}`, path: "id"},
		{body: `{"ID":1,"m":{"id":1}}`, path: "id"},
		{body: `{"m":null}`, path: "m.id"},
		{body: `{"m":[{"id":1}]}`, path: "m.id"},
		{body: `"id"`, path: "id"},

		{body: ``, path: "id", err: errNotJSON},
		{body: `id=1`, path: "id", err: errNotJSON},
		{body: `{"id":1,`, path: "id", err: errNotJSON},
		{body: `{"id":1}{"id":2}`, path: "id", err: errNotJSON},
		{body: `{"id":true}`, path: "id", err: errFieldType},
		{body: `{"id":{}}`, path: "id", err: errFieldType},
		{body: `{"id":[1]}`, path: "id", err: errFieldType},
		{body: `{"id":"\ud800"}`, path: "id", err: errFieldText},
		{body: `{"id":"x` + full + `"}`, path: "id", err: errFieldLong},
		{body: `{"id":` + strings.Repeat("1", 10*maxFieldLen) + `}`, path: "id", err: errFieldLong},
		{body: `{"id":1,"id":1}`, path: "id", err: errTwice},
		{body: `{"id":null,"id":1}`, path: "id", err: errTwice},
		{body: `{"m":{"id":1},"m":null}`, path: "m.id", err: errTwice},
		{body: `{"m":{"id":1},"m.id":2}`, path: "m.id", err: errTwice},
		{body: `{"id":1,"a":` + strings.Repeat("[", maxDepth), path: "id", err: errTooDeep},
	} {
		for _, r := range []Request{post("", tc.body), streamed(post("", tc.body), 1)} {
			value, found, err := Field(r, tc.path)
			if value != tc.value || found != tc.found || !errors.Is(err, tc.err) {
				t.Errorf("%q in %.60s: got %.40q, %t, %v; want %.40q, %t, %v",
					tc.path, tc.body, value, found, err, tc.value, tc.found, tc.err)
			}
		}
	}
}
