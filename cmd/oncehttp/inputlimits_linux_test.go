package main

import (
	"crypto/rand"
	"fmt"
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

// sendUnderCaps sends the file called input, with a command that is built for the caps.
func (u *user) sendUnderCaps(command string, more ...string) *process {
	p := u.command("send", "input", "--url", u.url())
	p.Path = "/bin/sh"
	p.Args = slices.Concat([]string{"sh", "-c", underCaps, "sh", command}, p.Args[1:], more)
	return p.start().wait()
}

func wantRefusalInOneLine(t *testing.T, command, input, says string, more ...string) {
	t.Helper()
	u := newUser(t, oncehttptest.Generic)
	u.write("input", input)
	p := u.sendUnderCaps(command, more...).want(exitUsage, says, "nothing was sent")
	if lines := strings.Count(p.log.String(), "\n"); lines != 1 {
		t.Errorf("got %d lines, want 1:\n%s", lines, &p.log)
	}
	u.wantEffects(0)
}

func TestAJQProgramCannotUseUpTheMachine(t *testing.T) {
	const huge = "reduce range(60) as $i (0; [.,.])"
	const tooManyValues = "limit of 1000000 values in what it gives"
	command := withoutRaceDetector(t)

	for name, tt := range map[string]struct{ jq, says string }{
		"repeated text":              {".v *= 1000000000", "limit of 16 MiB by repeating text"},
		"shared parts":               {huge, tooManyValues},
		"shared parts in error":      {huge + " | error", tooManyValues},
		"shared parts in halt_error": {huge + " | halt_error", tooManyValues},
		"an error raised again":      {huge + " | try error catch error", tooManyValues},
		"shared text in error":       {"(.v * 1000000) as $text | [range(1000) | $text] | error", "limit of 16 MiB in what it gives"},
		"shared digits":              {`("1" * 1000000 | tonumber) as $n | {v: [range(1000) | $n]}`, "limit of 16 MiB in what it gives"},
		"millions of zeros":          {"[range(2000) | 0] as $row | {v: [range(4000) | $row]}", tooManyValues},
		"shared parts as text":       {`.v = (reduce range(60) as $i (.v * 1000; [.,.]) | tojson)`, "for one record"},
		"doubled text":               {"reduce range(60) as $i (.v; . + .)", "for one record"},
		"a far index":                {".list[500000000] = 1", "limit of 1000000 elements"},
		"a far path":                 {`setpath(["list", 500000000]; 1)`, "limit of 1000000 elements"},
		"a far pick":                 {"pick(.list[500000000])", "limit of 1000000 elements"},
		"a far stream":               {"fromstream([[500000000], 1])", "limit of 1000000 elements"},
	} {
		t.Run(name, func(t *testing.T) {
			wantRefusalInOneLine(t, command, "ref,v\na,text\n", tt.says, "--jq", tt.jq)
		})
	}
}

func TestASmallWorkbookCannotUseUpTheMachine(t *testing.T) {
	const (
		number   = "<c><v>1</v></c>"
		tooDense = "limit of 40 XML elements and attributes for each byte"
	)
	repeat := strings.Repeat
	farRows := func(cell string) string {
		return repeat(`<row><c r="XFD1"`+cell+`</c></row>`, 20_000)
	}
	// A picture makes a file large enough to be allowed all its elements.
	withPicture := func(size int, p parts) parts {
		picture := make([]byte, size)
		_, err := rand.Read(picture)
		must(err)
		p["xl/media/image1.png"] = string(picture)
		return p
	}
	command := withoutRaceDetector(t)

	for name, tt := range map[string]struct {
		parts parts
		says  string
	}{
		"an endless row":          {sheetOf("<row>" + repeat(number, 200_000) + "</row>"), "limit of 16384 cells"},
		"a sheet that swells":     {sheetOf(repeat("<row>"+repeat(number, 100)+"</row>", 40_000)), "limit of 200 times its size"},
		"millions of cells":       {sheetOf(repeat("<row>"+repeat(number, 200)+"</row>", 10_000)), tooDense},
		"millions of empty cells": {sheetOf(repeat("<row>"+repeat("<c/>", 16_000)+"</row>", 500)), tooDense},
		"millions of attributes":  {sheetOf("<row" + repeat(` a=""`, 6_000_000) + "/>"), tooDense},
		"endless nesting":         {sheetOf(repeat("<a>", 10_000_000)), tooDense},
		"rows that reach XFD":     {sheetOf(farRows("><v>1</v>")), "limit of 20 million cells"},
		"spaces that reach XFD":   {sheetOf(farRows(` t="str"><v> </v>`)), "limit of 20 million cells"},
		"one string many times": {parts{
			sheetPart:   worksheet(repeat(`<row><c t="s"><v>0</v></c></row>`, 20_000)),
			stringsPart: rootElement("sst", "<si><t>"+repeat("x", 1_000_000)+"</t></si>"),
		}, "more text than the limit"},
		"one part as many sheets": {parts{
			sheetPart:    worksheet(repeat("<row/>", 100_000)),
			workbookPart: workbookOf(1000),
		}, tooDense},

		"millions of styles":   {parts{stylesPart: rootElement("styleSheet", "<cellXfs>"+repeat("<xf/>", 6_000_000)+"</cellXfs>")}, tooDense},
		"millions of strings":  {parts{stringsPart: rootElement("sst", repeat("<si/>", 6_000_000))}, tooDense},
		"millions of formulas": {parts{"xl/calcChain.xml": rootElement("calcChain", repeat("<c/>", 6_000_000))}, tooDense},
		"millions of sheets":   {parts{workbookPart: rootElement("workbook", "<sheets>"+repeat("<sheet/>", 4_000_000)+"</sheets>")}, tooDense},
		"millions of links":    {parts{"_rels/.rels": linkList(repeat("<a/>", 6_000_000))}, tooDense},
		"a main part by another name": {parts{
			"_rels/.rels": linkList(linkTo("b", "officeDocument", "other.xml")),
			"other.xml":   rootElement("workbook", "<sheets>"+repeat("<sheet/>", 4_000_000)+"</sheets>"),
		}, tooDense},

		"styles beside a picture": {
			withPicture(5_000_000, parts{stylesPart: rootElement("styleSheet", "<cellXfs>"+repeat("<xf/>", 6_000_000)+"</cellXfs>")}),
			`"xl/styles.xml" has more than the limit of 2000000 XML elements`,
		},
		"strings beside a small picture": {
			withPicture(400_000, parts{stringsPart: rootElement("sst", repeat("<si/>", 7_000_000))}),
			`"xl/sharedStrings.xml" has more than the limit of 2000000 XML elements`,
		},
		"strings beside a large picture": {
			withPicture(5_000_000, parts{stringsPart: rootElement("sst", repeat("<si/>", 9_000_000))}),
			`"xl/sharedStrings.xml" has more than the limit of 8000000 XML elements`,
		},
	} {
		t.Run(name, func(t *testing.T) {
			wantRefusalInOneLine(t, command, rawWorkbook(tt.parts), tt.says)
		})
	}
}

func TestAWorkbookThatPacksWellIsStillRead(t *testing.T) {
	const header = `<row><c t="str"><v>ref</v></c><c t="str"><v>v</v></c></row>`
	const record = `<row><c t="str"><v>A%d</v></c><c><v>%d</v></c>%s</row>`
	table := func(records, emptyColumns int) string {
		var rows strings.Builder
		rows.WriteString(header)
		for i := range records {
			fmt.Fprintf(&rows, record, i, i*i%9973, strings.Repeat(`<c s="0"/>`, emptyColumns))
		}
		return worksheet(rows.String())
	}
	const style = `<xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"><alignment wrapText="1"/></xf>`
	command := withoutRaceDetector(t)

	for name, tt := range map[string]struct {
		parts parts
		says  string
	}{
		"a wide table that is nearly empty": {parts{sheetPart: table(4000, 100)}, "4000 records"},
		"as many styles as Excel allows": {parts{
			sheetPart:  table(4000, 0),
			stylesPart: rootElement("styleSheet", "<cellXfs>"+strings.Repeat(style, 65_490)+"</cellXfs>"),
		}, "4000 records"},
		"a large part that is never parsed": {parts{
			sheetPart:                              table(2, 0),
			"xl/pivotCache/pivotCacheRecords1.xml": rootElement("pivotCacheRecords", strings.Repeat(`<r><x v="0"/></r>`, 1_000_000)),
		}, "2 records"},
	} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t, oncehttptest.Generic)
			u.write("input", rawWorkbook(tt.parts))
			u.sendUnderCaps(command, "--dry-run").want(exitDone, tt.says)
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
