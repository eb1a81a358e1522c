package oncehttptest

import (
	"encoding/json"
	"strings"
	"testing"
)

func FuzzScannerAgreesWithEncodingJSON(f *testing.F) {
	for _, seed := range []string{
		``, ` `, `{}`, ` [ ] `, `{"a":[1,-0.5e+3,true,false,null,{"b":"\u00e9\n\\"}]}`, "\"\xff\"",
		`{`, `{"a"}`, `{"a":1,}`, `{a:1}`, `[1,]`, `[,1]`, `[1 2]`, `[1}`, `1 1`, `01`, `-`, `1.`, `.5`, `1e`,
		`tru`, `nulll`, `"a`, `"\x"`, `"\u12g4"`, "\"\n\"", "1\x00",
		strings.Repeat("[", maxDepth) + strings.Repeat("]", maxDepth),
		strings.Repeat("[", maxDepth+1) + strings.Repeat("]", maxDepth+1),
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		want := json.Valid([]byte(input))
		for _, bufferLength := range []int64{1, 7, bufferSize} {
			s := newScanner(strings.NewReader(input), bufferLength)
			if got := s.value() && s.end(); got != want {
				t.Errorf("%.80q with a buffer of %d: got valid = %v, want %v", input, bufferLength, got, want)
			}
		}
	})
}
