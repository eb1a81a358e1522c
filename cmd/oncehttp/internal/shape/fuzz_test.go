package shape

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
)

// FuzzRead checks that any input gives either sound records or a printable
// error, and that neither depends on how lines end.
func FuzzRead(f *testing.F) {
	for _, tt := range savedForms {
		f.Add(tt.input, "amount")
	}
	for _, tt := range refusals {
		f.Add(tt.input, "")
	}
	f.Add("a.b;n\nx;1.250\ny;-1 250,5e3\n", "n")

	f.Fuzz(func(t *testing.T, input, number string) {
		var opts Options
		if number != "" {
			opts.Numbers = []string{number}
		}
		all, err := readAll(input, opts)
		if err != nil {
			if _, ok := errors.AsType[*read.Error](err); !ok || strings.ContainsFunc(err.Error(), unicode.IsControl) {
				t.Fatalf("unexplained or unprintable error %q", err)
			}
			return
		}
		line := 1
		for _, rec := range all {
			if rec.Line < line || !json.Valid(rec.JSON) || !utf8.Valid(rec.JSON) {
				t.Fatalf("after line %d: line %d, %q", line, rec.Line, rec.JSON)
			}
			line = rec.Line
			again := mustRead(t, string(rec.JSON), Options{})[0]
			if !bytes.Equal(again.JSON, rec.JSON) || again.Digest() != rec.Digest() {
				t.Fatalf("%s read back as %s", rec.JSON, again.JSON)
			}
		}
		if utf8.ValidString(input) && !strings.ContainsAny(input, "\r\x00") {
			saved := encode(utf16LE, "\ufeff"+swap(strings.TrimPrefix(input, "\ufeff"), "\n", "\r\n"))
			if got := mustRead(t, saved, opts); joined(got) != joined(all) {
				t.Fatalf("saved on Windows: got\n%s\nwant\n%s", joined(got), joined(all))
			}
		}
	})
}
