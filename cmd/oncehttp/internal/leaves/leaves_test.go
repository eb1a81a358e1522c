package leaves_test

import (
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/leaves"
)

func TestEachLeafHasItsPlaceTextAndSpelling(t *testing.T) {
	const upload = "--b\r\nContent-Disposition: form-data; name=\"f\"; filename=\"a\"\r\n\r\nPDF\r\n" +
		"--b\r\nContent-Disposition: form-data; name=\"m[ref]\"\r\n\r\nD-1\r\n--b--\r\n"
	for body, want := range map[string]string{
		`{"a": {"b" : 1.50, "c": null}, "d": [{"e": "x\u0026"}, true]}`: `a.b|1.50|1.50 d.e|x&|"x\u0026" d|true|true`,
		"a=1&metadata%5Bcrm%5D=x+y&bad=%zz":                             "a|1|1 metadata.crm|x y|x+y",
		upload:                                                          "m.ref|D-1|",
		`{"a":1,"a":2}`:                                                 "",
		`{"a":1`:                                                        "",
	} {
		var got []string
		for _, l := range leaves.Of([]byte(body)) {
			got = append(got, l.Place()+"|"+l.Text+"|"+body[l.Start:l.End])
		}
		if got := strings.Join(got, " "); got != want {
			t.Errorf("%q: got %q, want %q", body, got, want)
		}
	}
}
