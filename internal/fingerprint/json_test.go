package fingerprint

import (
	"strings"
	"testing"
)

func jsonBody(body string) Request { return post(jsonType, body) }

// In the tables, a row is one request in several encodings.

func TestJSONIgnoresOnlyOrderSpaceAndEscapes(t *testing.T) {
	long := strings.Repeat("x", 5000)
	checkTexts(t, jsonBody, nil, [][]string{
		{`{"a":1,"b":{"c":2,"d":3}}`, " {\n\t\"b\" : {\"d\":3, \"c\":2},\r\n\"\\u0061\": 1 } "},
		{`{"a":1,"b":{"c":3,"d":2}}`},
		{`{"a":1,"a":2,"b":0}`, `{"a":1,"b":0,"\u0061":2}`},
		{`{"a":2,"a":1,"b":0}`},
		{`{"a":2,"b":0}`},
		{`{"account_1":1,"account_2":2,"account":3}`, `{"account":3,"account_2":2,"account_1":1}`},
		{`[1,2]`, `[ 1 , 2 ]`}, {`[2,1]`}, {`[12]`}, {`[[1],2]`}, {`[[1,2]]`}, {`["1",2]`},
		{`{}`, `{ }`}, {`[]`, `[ ]`}, {`null`}, {`"null"`}, {`""`}, {`{"a":null}`}, {`{"":""}`},
		{`["a","b"]`}, {`["a\",\"b"]`}, {`"a b"`}, {`"a  b"`},
		{`"A/é😀"`, `"\u0041\/\u00E9\ud83d\uDE00"`},
		{`"\b\f\n\r\t\"\\"`, `"\u0008\u000C\u000a\u000d\u0009\u0022\u005C"`},
		{`"\n"`}, {`"\\n"`}, {`"\\u000a"`}, {`"\u00e9"`}, {`"e\u0301"`},
		{`{"a":"` + long + `1","` + long + `":2}`, `{"` + long[1:] + `\u0078":2,"a":"\u0078` + long[1:] + `1"}`},
		{`{"a":"` + long + `2","` + long + `":2}`},
		{`{"a":"` + long + `1","` + long + `y":2}`},
	})
}

func TestNumbersAreNeverRounded(t *testing.T) {
	checkTexts(t, jsonBody, nil, [][]string{
		{"1"}, {"1.0"}, {"1.00"}, {"1e0"}, {"1E0"}, {"1e+0"}, {"1e-0"}, {"-1"}, {"0"}, {"-0"},
		{"9007199254740992"}, {"9007199254740993"}, {"0.1"}, {"0.10000000000000001"}, {"1e999"}, {"2e999"},
	})
}

func TestBrokenTextStaysDistinct(t *testing.T) {
	checkTexts(t, jsonBody, nil, [][]string{
		{`"\ufffd"`, "\"\xef\xbf\xbd\""},
		{`"\ud800"`, `"\uD800"`}, {`"\ud801"`}, {`"\udc00"`}, {`"\\ud800"`},
		{"\"\xed\xa0\x80\""}, {"\"\xff\""}, {"\"\xfe\""}, {`"\u00ff"`},
		{`"\ud800A"`, `"\ud800\u0041"`},
		{`"\ud800\ud800\udc00"`, `"\ud800𐀀"`},
		{`"\udc00\ud800"`},
	})
}

var malformedJSON = []string{
	" ", "{", "[", "]", `"a`, `{"a"}`, `{"a":}`, `{"a":1,}`, `{a:1}`, `{"a":1]`, "[1,]", "[,1]", "[1 2]", "[1}",
	"01", "-", "+1", "1.", ".5", "1e", "1e+", "0x1", "NaN", "tru", "nulll", "True", "{}{}", "{}\x00", "\ufeff{}",
	`"\x"`, `"\u12"`, `"\u12g4"`, `"\`, "\"\n\"", "\"\x00\"", "[\f]",
}

func TestMalformedJSONIsHashedAsBytes(t *testing.T) {
	for _, body := range malformedJSON {
		if got, want := canonical(t, jsonBody(body), "a"), specified("{}B"+frame(jsonType)+body); got != want {
			t.Errorf("%q: got %x, want %x", body, got, want)
		}
	}
}

func TestIgnoredMembersAreLeftOut(t *testing.T) {
	long := strings.Repeat("n", 3000)
	for _, tc := range []struct{ path, body, rest string }{
		{"t", `{"t":1,"a":2,"t":{"x":[3]}}`, `{"a":2}`},
		{"t", `{"\u0074":1,"tt":2,"T":3,"a":{"t":4}}`, `{"tt":2,"T":3,"a":{"t":4}}`},
		{"t", `[{"t":1},[{"t":2}],"t"]`, `[{},[{}],"t"]`},
		{"absent", `{"a":1}`, `{"a":1}`},
		{"m.id", `{"m":{"id":1,"x":{"id":2}},"id":3,"n":{"id":4}}`, `{"m":{"x":{"id":2}},"id":3,"n":{"id":4}}`},
		{"m.id", `{"m":[{"id":1,"a":1},{"id":2},7]}`, `{"m":[{"a":1},{},7]}`},
		{"m.id", `{"m":"id","m.id":1,"mxid":2,"m.":{"id":3}}`, `{"m":"id","mxid":2,"m.":{"id":3}}`},
		{"a.b.c", `{"a.b":{"c":1},"a":{"b.c":2,"b":{"c":3}}}`, `{"a.b":{},"a":{"b":{}}}`},
		{"q\"\\\né", `{"q\"\\\n\u00e9":1}`, `{}`},
		{long, `{"` + long + `":1,"` + long + `n":2}`, `{"` + long + `n":2}`},
	} {
		if canonical(t, jsonBody(tc.body), tc.path) != canonical(t, jsonBody(tc.rest)) {
			t.Errorf("%.80s without %.20q is not %.80s", tc.body, tc.path, tc.rest)
		}
	}
}

func TestIgnoredPathsDoNotMix(t *testing.T) {
	got := canonical(t, jsonBody(`{"a":{"x":1,"y":2,"z":3},"b":{"x":4,"y":5},"c":{"x":6}}`), "a.x", "b.y", "a.z", "c.x", "c")
	if want := canonical(t, jsonBody(`{"a":{"y":2},"b":{"x":4}}`)); got != want {
		t.Errorf("got %x, want %x", got, want)
	}
}
