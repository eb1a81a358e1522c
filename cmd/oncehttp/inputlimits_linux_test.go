package main

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

// The kernel kills a process that passes either cap. The second counts seconds of
// CPU, so a loaded machine does not change the result.
const underCaps = `ulimit -d 2000000 && ulimit -t 20 && exec "$@"`

func TestASmallInputCannotUseUpTheMachine(t *testing.T) {
	const table = "ref,v\na,text\n"
	const number = "<c><v>1</v></c>"
	const huge = "reduce range(60) as $i (0; [.,.])"
	const tooManyValues = "limit of 1000000 values in what it gives"
	var farRows strings.Builder
	for row := 1; row <= 20_000; row++ {
		fmt.Fprintf(&farRows, `<row r="%d"><c r="XFD%[1]d"><v>1</v></c></row>`, row)
	}
	sharedRow := "<row>" + `<c t="s"><v>0</v></c>` + "</row>"
	command := withoutRaceDetector(t)

	for name, tt := range map[string]struct{ input, jq, says string }{
		"an endless row":             {input: rawWorkbook("<row>"+strings.Repeat(number, 2_000_000)+"</row>", ""), says: "limit of 16384 cells"},
		"millions of cells":          {input: rawWorkbook(strings.Repeat("<row>"+strings.Repeat(number, 100)+"</row>", 40_000), ""), says: "limit of 200 times its size"},
		"rows that reach XFD":        {input: rawWorkbook(farRows.String(), ""), says: "limit of 20 million cells"},
		"one string many times":      {input: rawWorkbook(strings.Repeat(sharedRow, 20_000), strings.Repeat("x", 1_000_000)), says: "more text than the limit"},
		"repeated text":              {table, ".v *= 1000000000", "limit of 16 MiB by repeating text"},
		"shared parts":               {table, huge, tooManyValues},
		"shared parts in error":      {table, huge + " | error", tooManyValues},
		"shared parts in halt_error": {table, huge + " | halt_error", tooManyValues},
		"an error raised again":      {table, huge + " | try error catch error", tooManyValues},
		"shared text in error":       {table, "(.v * 1000000) as $text | [range(1000) | $text] | error", "limit of 16 MiB in what it gives"},
		"shared digits":              {table, `("1" * 1000000 | tonumber) as $n | {v: [range(1000) | $n]}`, "limit of 16 MiB in what it gives"},
		"millions of zeros":          {table, "[range(2000) | 0] as $row | {v: [range(4000) | $row]}", tooManyValues},
		"shared parts as text":       {table, `.v = (reduce range(60) as $i (.v * 1000; [.,.]) | tojson)`, "for one record"},
		"doubled text":               {table, "reduce range(60) as $i (.v; . + .)", "for one record"},
		"a far index":                {table, ".list[500000000] = 1", "limit of 1000000 elements"},
		"a far path":                 {table, `setpath(["list", 500000000]; 1)`, "limit of 1000000 elements"},
		"a far pick":                 {table, "pick(.list[500000000])", "limit of 1000000 elements"},
		"a far stream":               {table, "fromstream([[500000000], 1])", "limit of 1000000 elements"},
	} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t, oncehttptest.Generic)
			u.write("input", tt.input)
			p := u.command("send", "input", "--url", u.url())
			if tt.jq != "" {
				p.Args = append(p.Args, "--jq", tt.jq)
			}
			p.Path = "/bin/sh"
			p.Args = slices.Concat([]string{"sh", "-c", underCaps, "sh", command}, p.Args[1:])
			p.start().wait().want(exitUsage, tt.says, "nothing was sent")
			if lines := strings.Count(p.log.String(), "\n"); lines != 1 {
				t.Errorf("got %d lines, want 1:\n%s", lines, &p.log)
			}
			u.wantEffects(0)
		})
	}
}

// withoutRaceDetector returns the command as users have it. The detector's own
// memory would pass any useful cap.
func withoutRaceDetector(t *testing.T) string {
	t.Helper()
	info, _ := debug.ReadBuildInfo()
	if !slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return binary
	}
	path := filepath.Join(t.TempDir(), "oncehttp")
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-race=false", "-o", path).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return path
}

// rawWorkbook returns a workbook whose sheet has these rows, and which has one shared string.
func rawWorkbook(rows, shared string) string {
	const (
		main          = `xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"`
		links         = `xmlns="http://schemas.openxmlformats.org/package/2006/relationships"`
		relationships = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
	)
	parts := map[string]string{
		"_rels/.rels":                `<Relationships ` + links + `><Relationship Id="b" Type="` + relationships + `/officeDocument" Target="xl/workbook.xml"/></Relationships>`,
		"xl/workbook.xml":            `<workbook ` + main + ` xmlns:r="` + relationships + `"><sheets><sheet name="S" sheetId="1" r:id="s"/></sheets></workbook>`,
		"xl/_rels/workbook.xml.rels": `<Relationships ` + links + `><Relationship Id="s" Type="` + relationships + `/worksheet" Target="worksheets/sheet1.xml"/></Relationships>`,
		"xl/worksheets/sheet1.xml":   `<worksheet ` + main + `><sheetData>` + rows + `</sheetData></worksheet>`,
		"xl/sharedStrings.xml":       `<sst ` + main + `><si><t>` + shared + `</t></si></sst>`,
	}
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	for name, content := range parts {
		part, err := archive.Create(name)
		must(err)
		_, err = io.WriteString(part, content)
		must(err)
	}
	must(archive.Close())
	return packed.String()
}
