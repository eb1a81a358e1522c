package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func readString(t *testing.T, content string) ([]deal, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return readDeals(path, "id")
}

func TestFilesAreReadAsPeopleSaveThem(t *testing.T) {
	for name, c := range map[string]struct{ content, want string }{
		"no final newline": {`{"id":"é"}`, `1 é {"id":"é"};`},
		"BOM, CRLF, blanks": {
			"\ufeff{\"id\":1}\r\n\r\n \t\r\n{\"id\":2}\r\n", `1 1 {"id":1};4 2 {"id":2};`,
		},
		"CR alone":     {"{\"id\":1}\r{\"id\":2}\r", `1 1 {"id":1};2 2 {"id":2};`},
		"joined files": {"\ufeff{\"id\":1}\n\ufeff{\"id\":2}\n", `1 1 {"id":1};2 2 {"id":2};`},
		"UTF-16":       {"\xff\xfe{\x00\"\x00i\x00d\x00\"\x00:\x00\"\x00\xe9\x00\"\x00}\x00", `1 é {"id":"é"};`},
		"escapes":      {`{"id":"\u00e9"}`, `1 é {"id":"\u00e9"};`},
		"long numbers": {`{"id":9007199254740993,"n":0.10}`, `1 9007199254740993 {"id":9007199254740993,"n":0.10};`},
	} {
		deals, err := readString(t, c.content)
		var got strings.Builder
		for _, d := range deals {
			fmt.Fprintf(&got, "%d %s %s;", d.line, d.id, d.body)
		}
		if err != nil || got.String() != c.want {
			t.Errorf("%s: got %s, %v; want %s", name, &got, err, c.want)
		}
	}
}

func TestAMistakeIsReportedWithItsLineAndCause(t *testing.T) {
	for content, want := range map[string]string{
		" \n":                        "holds no deals",
		"{\x00}\x00":                 "is not UTF-8 text",
		"\n{\"id\":\"\xe9\"}":        "f:2: the text is not UTF-8",
		`[{"id":1}]`:                 `f:1: each line must be one JSON object, but this starts with "[{`,
		`{"id":1}{"id":2}`:           "f:1: each line must be one JSON object: invalid character",
		`{"ID":1,"n":2}`:             `f:1: there is no field "id"; -id can name one of ["ID" "n"]`,
		`{"id":null}`:                "a whole number, not `null`",
		`{"id":""}`:                  "a whole number, not `\"\"`",
		`{"id":7.0}`:                 "a whole number, not `7.0`",
		`{"id":1e-3}`:                "a whole number, not `1e-3`",
		`{"id":"A7 "}`:               `f:1: the ID "A7 " starts or ends with a space`,
		"{\"id\":7}\n{\"id\":\"7\"}": `f:2: the ID "7" is also on line 1`,
		strings.Repeat("x\n", 13):    "f:10: each line must be one JSON object, but this starts with \"x\"\nand 3 more",
	} {
		deals, err := readString(t, content)
		if err == nil || deals != nil {
			t.Fatalf("%q: got %v, %v; want only an error", content, deals, err)
		}
		wantText(t, err.Error(), want)
	}
}

func TestTheSampleFileIsValid(t *testing.T) {
	deals, err := readDeals(filepath.Join("testdata", "deals.jsonl"), "id")
	if err != nil || len(deals) != 3 || deals[2].id != "D-1003" {
		t.Errorf("got %v, %v; want three deals that end with D-1003", deals, err)
	}
}
