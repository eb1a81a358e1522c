package fingerprint

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
)

// The notation of the package comment.

func frame(s string) string {
	return string(binary.BigEndian.AppendUint64(nil, uint64(len(s)))) + s
}

func hashed(s string) string {
	sum := sha256.Sum256([]byte(s))
	return "#" + string(sum[:])
}

// specified returns the sum of a request made by post, given the encoding of
// its query and body.
func specified(queryAndBody string) Sum {
	return sha256.Sum256([]byte(frame("oncehttp canonical 1") + frame("POST") + frame("/v1/payments") + queryAndBody))
}

// A failure here means that journals and derived keys in the field would stop
// matching. Fix the code, never the sums.
func TestCanonicalFormatNeverChanges(t *testing.T) {
	asJSON := "{}J" + frame("application/json")
	x62, x63 := strings.Repeat("x", 62), strings.Repeat("x", 63)
	deep := strings.Repeat("[", 1001) + strings.Repeat("]", 1001)
	crowd := strings.Repeat("a&", 50_001)
	mixed := upload("b", field("z", "1"), "Content-Disposition: attachment; filename*=utf-8''a\r\nx-id: 2\r\nX-Id: 1\r\n\r\n")
	mixed.ContentType = "multipart/mixed; boundary=b"
	disposition := "H" + frame("Content-Disposition") + "D" + frame("form-data")

	for _, tc := range []struct {
		name     string
		r        Request
		ignore   []string
		encoding string
		sum      string
	}{
		{
			name: "no body", r: post(jsonType, ""),
			encoding: "{}",
			sum:      "7edcd079947e4881bb04e0d2c5d4098d534c33e5c3781c0f3df9e6d2a4c42330",
		},
		{
			name: "query", r: withQuery("b=2&a=x+%2f%22&&b=1&flag&c=%zz;"),
			encoding: `{"a""x /\u0022","b""2","b""1","c""\%zz\;","flag",}`,
			sum:      "d61ab9f823a3ed938d5603b142580fd947297cbf50a658451007e6c9f45728fc",
		},
		{
			name: "query past the limit", r: withQuery(crowd),
			encoding: "B" + frame(crowd),
			sum:      "1b9722d313c60e71ef377aba408127d319cc608cf605f6da9cb6b9ca63ced5e6",
		},
		{
			name: "JSON", r: post(jsonType, ` {"b":[1.0,-2E+3,true,null,{}], "a":false, "a":[]} `),
			encoding: asJSON + `{"a"false,"a"[],"b"[1.0,-2E+3,true,null,{},],}`,
			sum:      "b594f086f752b6015a58f040d4dd98a1f8fa2ac4fc5b7ab8324a192d514e3b6b",
		},
		{
			name: "JSON escapes", r: post("Application/X+JSON; v=1", `"\u0041\/\n\"\\\uD83D\uDE00\uD800`+"\xff\""),
			encoding: "{}J" + frame("application/x+json") + `"A/\u000a\u0022\u005c😀\ud800` + "\xff\"",
			sum:      "a15c9999cdce65e9edae9f36faed910d055ba8952958bd399d7c4166a8f28880",
		},
		{
			name: "long names and values", r: post("", `{"`+x63+`":1,"a":"`+x62+`","b":"`+x63+`"}`),
			encoding: asJSON + `{"a""` + x62 + `","b"` + hashed(`"`+x63+`"`) + "," + hashed(`"`+x63+`"`) + "1,}",
			sum:      "11d9128b9e0c89012acc038e8dd32503a01dc8a501a554ff5a2222cfa66d2fe9",
		},
		{
			name: "ignored members", r: post(jsonType, `{"t":1,"m":[{"t":2,"id":3}]}`), ignore: []string{"t", "m.id"},
			encoding: asJSON + `{"m"[{"t"2,},],}`,
			sum:      "39795ddb2d2c905f12ef359d3afb37732ddc5dc61a43d198789e4f4c8ee80df0",
		},
		{
			name: "JSON past the limit", r: post(jsonType, deep),
			encoding: "{}B" + frame("application/json") + deep,
			sum:      "70b3600687c3e0136ebace801897bd46027a567dad3cfe128d946fdefb1ca9fd",
		},
		{
			name: "form", r: post(formType, "to=J%C3%BCrgen&amount=5&memo="),
			encoding: "{}F" + frame("application/x-www-form-urlencoded") + `{"amount""5","memo""","to""Jürgen",}`,
			sum:      "15c414cfece31874f495b02b14b2b7e46f4658fc192f22d32695ee4890ee349a",
		},
		{
			name: "multipart", r: upload("b", field("z", "1"), file("f", "a.csv", "x,y")),
			encoding: "{}M" + frame("multipart/form-data") +
				`{"f"` + hashed(disposition+"P"+frame("filename")+frame("a.csv")+"P"+frame("name")+frame("f")+
				"H"+frame("Content-Type")+"V"+frame("text/csv")+":x,y") +
				`,"z"` + hashed(disposition+"P"+frame("name")+frame("z")+":1") + ",}",
			sum: "4631fb333c4c0ffd63e6f8ea93afbb52620a5414fe0fb509ee1b444305203579",
		},
		{
			name: "ordered multipart", r: mixed,
			encoding: "{}M" + frame("multipart/mixed") +
				`{""` + hashed(disposition+"P"+frame("name")+frame("z")+":1") +
				`,""` + hashed("H"+frame("Content-Disposition")+"V"+frame("attachment; filename*=utf-8''a")+
				"H"+frame("X-Id")+"V"+frame("2")+"H"+frame("X-Id")+"V"+frame("1")+":") + ",}",
			sum: "042cceff8d745b33602342416624444193996074504353a7b317de766271353c",
		},
		{
			name: "bytes", r: post("text/plain; charset=utf-8", "pay 5"),
			encoding: "{}B" + frame("text/plain") + "pay 5",
			sum:      "7b89facbb1ad014597ebb1390302ec10e55f4ce7eecacbf060adfd5557ac1519",
		},
	} {
		t.Run(tc.name, func(t *testing.T) {
			got := canonical(t, tc.r, tc.ignore...)
			if want := specified(tc.encoding); got != want {
				t.Errorf("got %x, but the package comment gives %x", got, want)
			}
			if fmt.Sprintf("%x", got) != tc.sum {
				t.Errorf("got %x, want %s", got, tc.sum)
			}
		})
	}
}

func TestExactFormatNeverChanges(t *testing.T) {
	const want = "dc7827fdd315094c8f4531c2f5d1c833b465d341335c84dfe1c2d9cbce2515d6"
	r := post(jsonType, `{"amount": 5}`)
	r.Query = "a=1"
	for _, r := range []Request{r, streamed(r, 1)} {
		if got, err := Exact(r); fmt.Sprintf("%x", got) != want || err != nil {
			t.Errorf("got %x, %v; want %s", got, err, want)
		}
	}
}
