package oncehttptest

import (
	"crypto/sha256"
	"encoding/json"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func FuzzStreamAgreesWithEncodingJSON(f *testing.F) {
	const maxDepth = 10000
	long := func(s string) string { return strings.Repeat(s, 5*maxRun) }
	for _, seed := range []string{
		``, ` `, `{}`, ` [ ] `, `{"a":[1,-0.5e+3,true,false,null,{"b":"\u00e9\n\\"}]}`, "\"\xff\"",
		`{`, `{"a"}`, `{"a":1,}`, `{a:1}`, `[1,]`, `[,1]`, `[1 2]`, `[1}`, `1 1`, `01`, `-`, `1.`, `.5`, `1e`,
		`tru`, `nulll`, `"a`, `"\x"`, `"\u12g4"`, "\"\n\"", "1\x00", `{"a":1,"a":2}`, `"\ud800"`, `1 , "a",[2] ,3`,
		strings.Repeat("[", maxDepth) + strings.Repeat("]", maxDepth),
		strings.Repeat("[", maxDepth+1) + strings.Repeat("]", maxDepth+1),
		`"` + long("é") + `"`, `"` + long(`\"\\\u00e9`) + `",1`, `"` + long("x"), `"` + long("x") + "\n\"",
		`"` + long("x") + `\x"`, `"` + long("x") + `\u12g4"`, `["` + long("x") + `",]`,
		long("1") + "." + long("2") + "," + long(" ") + "3", long("1") + long(" ") + "1", "0" + long("1"),
	} {
		f.Add(seed)
	}
	whole := func(r io.Reader) io.Reader { return r }
	f.Fuzz(func(t *testing.T, input string) {
		batch := `{"applications":[` + input + `]}`
		var want []json.RawMessage
		if json.Unmarshal([]byte("["+input+"]"), &want) != nil && json.Valid([]byte(batch)) {
			return // the input closes the list and adds members
		}
		if !json.Valid([]byte(batch)) {
			want = nil
		}
		for _, deliver := range []func(io.Reader) io.Reader{whole, iotest.OneByteReader} {
			if got := isJSON(deliver(strings.NewReader(input))); got != json.Valid([]byte(input)) {
				t.Errorf("%.80q: got valid = %v", input, got)
			}
			got := readBatch(deliver(strings.NewReader(batch)))
			if !slices.EqualFunc(got, want, func(c content, raw json.RawMessage) bool {
				return c.size == int64(len(raw)) && c.sum == sha256.Sum256(raw)
			}) {
				t.Errorf("%.80q: got %d applications that are not the %d written", input, len(got), len(want))
			}
		}
	})
}
