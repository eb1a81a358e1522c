package shape

import (
	"encoding/hex"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
)

func readAll(input string, opts Options) ([]Record, error) {
	f, err := Open(io.NewSectionReader(strings.NewReader(input), 0, int64(len(input))), opts)
	if err != nil {
		return nil, err
	}
	var all []Record
	for rec, err := range f.All() {
		if err != nil {
			return all, err
		}
		all = append(all, rec)
	}
	return all, nil
}

func mustRead(t *testing.T, input string, opts Options) []Record {
	t.Helper()
	all, err := readAll(input, opts)
	if err != nil {
		t.Fatalf("reading %q: %v", input, err)
	}
	return all
}

func joined(all []Record) string {
	var lines []string
	for _, rec := range all {
		lines = append(lines, string(rec.JSON))
	}
	return strings.Join(lines, "\n")
}

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	utf32LE = utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	utf32BE = utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
)

func encode(enc encoding.Encoding, s string) string {
	out, err := enc.NewEncoder().String(s)
	if err != nil {
		panic(err)
	}
	return out
}

const (
	cleanCSV  = "id,name,amount\n007,Zoë,1250.50\n008,Acme,9.95\n"
	cleanJSON = `{"id":"007","name":"Zoë","amount":"1250.50"}` + "\n" + `{"id":"008","name":"Acme","amount":"9.95"}`
)

func swap(s string, pairs ...string) string { return strings.NewReplacer(pairs...).Replace(s) }

var savedForms = map[string]struct {
	input string
	opts  Options
}{
	"clean":                    {input: cleanCSV},
	"UTF-8 with a mark":        {input: "\ufeff" + cleanCSV},
	"UTF-16LE":                 {input: encode(utf16LE, "\ufeff"+cleanCSV)},
	"UTF-16BE":                 {input: encode(utf16BE, "\ufeff"+cleanCSV)},
	"UTF-16 with no mark":      {input: encode(utf16LE, cleanCSV)},
	"UTF-32 with a mark":       {input: encode(utf32BE, "\ufeff"+cleanCSV)},
	"UTF-32LE with no mark":    {input: encode(utf32LE, cleanCSV)},
	"UTF-32BE with no mark":    {input: encode(utf32BE, cleanCSV)},
	"UTF-32 by name":           {encode(utf32LE, cleanCSV), Options{Encoding: "UTF-32"}},
	"blanks after quotes":      {input: swap(cleanCSV, "Zoë", `"Zoë" `, "9.95", "\"9.95\"\t ", "id", ` "id"  `)},
	"a mark beats the flag":    {"\ufeff" + cleanCSV, Options{Encoding: "windows-1252"}},
	"Windows-1252":             {encode(charmap.Windows1252, cleanCSV), Options{Encoding: "cp1252"}},
	"semicolons":               {input: swap(cleanCSV, ",", ";")},
	"tabs":                     {input: swap(cleanCSV, ",", "\t")},
	"a given delimiter":        {swap(cleanCSV, ",", "¦"), Options{Delimiter: '¦'}},
	"sep line":                 {input: "sep=;\r\n" + swap(cleanCSV, ",", ";")},
	"CRLF":                     {input: swap(cleanCSV, "\n", "\r\n")},
	"CR":                       {input: swap(cleanCSV, "\n", "\r")},
	"no last line end":         {input: strings.TrimSpace(cleanCSV)},
	"empty rows":               {input: "\n" + swap(cleanCSV, "\n", "\n,,\n  \n\n")},
	"padding":                  {input: swap(cleanCSV, ",", " , ")},
	"an empty last column":     {input: swap(cleanCSV, "\n", ",\n")},
	"quotes":                   {input: `"id";"name";"amount"` + "\n" + `"007"; "Zoë";"1250.50"` + "\n" + `"008";"Acme";"9.95"`},
	"a title":                  {input: "Deals\n" + cleanCSV},
	"a padded title and a gap": {input: "Deals,,\n,,\n" + cleanCSV},
	"a title with a comma":     {input: "Deals, March\n\n" + swap(cleanCSV, ",", ";")},
	"details and a known name": {"Exported,2024-01-15\nBy,Ann\n" + cleanCSV, Options{Needed: []string{"ID"}}},
	"a given header line":      {"a,\"b,c\nd,e,f\n" + cleanCSV, Options{HeaderLine: 3}},
	"totals skipped":           {cleanCSV + "Total,,1260.45\n", Options{Totals: SkipTotals}},
	"JSON Lines":               {input: cleanJSON},
	"JSON Lines from Windows":  {input: encode(utf16LE, "\ufeff"+swap(cleanJSON, "\n", "\r\n\r\n"))},
	"a JSON array":             {input: "\n[\n" + swap(cleanJSON, "\n", ",\n", ":", " : ") + "\n]\n"},
}

func TestEverySavedFormGivesTheSameRecords(t *testing.T) {
	for name, tt := range savedForms {
		t.Run(name, func(t *testing.T) {
			if got := joined(mustRead(t, tt.input, tt.opts)); got != cleanJSON {
				t.Errorf("got\n%s\nwant\n%s", got, cleanJSON)
			}
		})
	}
}

func TestRecordsKeepWhatTheFileSays(t *testing.T) {
	amount := Options{Numbers: []string{"amount"}}
	for name, tt := range map[string]struct {
		input string
		opts  Options
		want  string
	}{
		"dotted headers nest":     {input: "a.b,c,a.d.e\nx,y,z", want: `{"a":{"b":"x","d":{"e":"z"}},"c":"y"}`},
		"prose does not nest":     {input: "Acct. No,No.\nx,y", want: `{"Acct. No":"x","No.":"y"}`},
		"quoted cells":            {input: "a,b\n\"x, \"\"y\"\"\r\nz\",R&D <1>", want: `{"a":"x, \"y\"\nz","b":"R&D <1>"}`},
		"a blank after a quote":   {input: "a,b\n\"-1,099.14\" ,USD", want: `{"a":"-1,099.14","b":"USD"}`},
		"blanks inside quotes":    {input: "a,b\n\"\"\"x\"\" , y\",z", want: `{"a":"\"x\" , y","b":"z"}`},
		"quoted cells in TSV":     {input: "a\tb\tc\n\"x\" \t\t\"z\"", want: `{"a":"x","b":"","c":"z"}`},
		"renamed columns":         {"a,a,\nx,y,z", Options{HeaderLine: 1, Columns: []string{"a", "b", "c"}}, `{"a":"x","b":"y","c":"z"}`},
		"empty cells in TSV":      {input: "a\tb\tc\n\t\tz", want: `{"a":"","b":"","c":"z"}`},
		"one column":              {input: "email\na@example.com", want: `{"email":"a@example.com"}`},
		"a firm named Total":      {input: "name,city\nTotal,Paris", want: `{"name":"Total","city":"Paris"}`},
		"totals sent":             {"name,n\nTotal,5", Options{Totals: SendTotals}, `{"name":"Total","n":"5"}`},
		"brackets in a header":    {"[a],[b]\nx,y", Options{Format: read.CSV}, `{"[a]":"x","[b]":"y"}`},
		"GBK":                     {encode(simplifiedchinese.GBK, "a,b\n北京,x"), Options{Encoding: "gbk"}, `{"a":"北京","b":"x"}`},
		"decimal commas":          {"id;amount\na;12,5", amount, `{"id":"a","amount":12.5}`},
		"an empty amount is null": {"id,Amount\na,", amount, `{"id":"a","Amount":null}`},
		"booleans":                {"a,b.c\nYES,0", Options{Bools: []string{"a", "b.c"}}, `{"a":true,"b":{"c":false}}`},
		"JSON is untouched":       {input: `{"z": 1.10e2, "\u0061": ["\u00e9 ", 12345678901234567890123, {}]}`, want: `{"z":1.10e2,"\u0061":["\u00e9 ",12345678901234567890123,{}]}`},
		"typed JSON is left":      {`{"amount":1.250}{"amount":"1,250.50"}{"amount":true}{}`, amount, "{\"amount\":1.250}\n{\"amount\":1250.50}\n{\"amount\":true}\n{}"},
	} {
		t.Run(name, func(t *testing.T) {
			if got := joined(mustRead(t, tt.input, tt.opts)); got != tt.want {
				t.Errorf("got\n%s\nwant\n%s", got, tt.want)
			}
		})
	}
}

var refusals = map[string]struct {
	input string
	opts  Options
	line  int
	says  string
}{
	"empty":                    {input: "", says: "empty"},
	"only a mark and spaces":   {input: "\ufeff \r\n", says: "empty"},
	"only a header":            {input: "id,name\n", says: "no records"},
	"an empty array":           {input: "[]", says: "no records"},
	"gzip":                     {input: "\x1f\x8b\x08\x00", says: "gzip"},
	"xlsx":                     {input: "PK\x03\x04[Content_Types].xml", says: "save it as CSV"},
	"ods":                      {input: "PK\x03\x04mimetypeapplication/vnd.oasis.opendocument.spreadsheet", says: "(.ods); save it as CSV"},
	"xls":                      {input: "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", says: "(.xls); save it as CSV"},
	"HTML named xls":           {input: "<table><tr>", line: 1, says: "save it as CSV"},
	"a code fence":             {input: "```csv\n" + cleanCSV + "```", line: 1, says: "code fence"},
	"a code page":              {input: encode(charmap.Windows1252, cleanCSV), line: 2, says: `if "Zoë" is right, pass --encoding windows-1252`},
	"Czech":                    {input: encode(charmap.Windows1250, "a,b\nkáva,1\nčaj,2\n"), line: 2, says: `if "čaj káva" is right, pass --encoding windows-1250`},
	"Czech, misread":           {input: encode(charmap.Windows1250, "a,b\nkáva,1\nčaj,2\n"), line: 2, says: `if "èaj káva" is right, pass --encoding windows-1252`},
	"two quoted parts":         {input: "a,b\n\"x\" \"y\",z\n", line: 2, says: "text after its closing quote"},
	"a repeated name's cure":   {input: "a,b,a\nx,y,z", line: 1, says: "--header-line 1 --columns"},
	"a missing name's cure":    {input: "a,,c\nx,y,z", line: 2, says: "--header-line 1 --columns"},
	"a comma before a brace":   {input: "{}\n{\"a\":1,\n}", line: 2, says: "stray comma"},
	"two encodings":            {input: cleanCSV + "009,Ren\xe9,1\n", line: 4, says: "other text in the file is"},
	"a stale encoding":         {cleanCSV, Options{Encoding: "windows-1252"}, 0, "would garble"},
	"an unknown encoding":      {cleanCSV, Options{Encoding: "ansi"}, 0, "is unknown"},
	"UTF-16 cut short":         {input: encode(utf16LE, "\ufeff"+cleanCSV) + "x", line: 4, says: "not valid in the file's encoding"},
	"a NUL":                    {input: "a,b\nx\x00,y", line: 2, says: "NUL"},
	"a short row":              {input: cleanCSV + "009,x\n", line: 4, says: "has 2 cells, but the header on line 1 has 3"},
	"a shifted row":            {input: cleanCSV + "009,Smith, J,\n", line: 4, says: "has 4 cells"},
	"a short row and commas":   {input: "id;name;amount\na;1,5\nb;x;2,5\n", line: 2, says: "has 2 cells, but the header on line 1 has 3"},
	"a stray quote":            {input: cleanCSV + "009,5\" pipe,1\n", line: 4, says: "stray quote"},
	"a quote in the header":    {input: "a,b\"\nx,y\n", line: 1, says: "stray quote"},
	"an unclosed quote":        {input: cleanCSV + "009,\"x,1\n010,y,2\n", line: 4, says: "not closed"},
	"a repeated column":        {input: "a,b,a\nx,y,z", line: 1, says: `two columns are named "a"`},
	"a value, then an object":  {input: "a,a.b\nx,y", line: 1, says: `"a" and "a.b" collide`},
	"an object, then a value":  {input: "a.b,a\nx,y", line: 1, says: `"a.b" and "a" collide`},
	"a column with no name":    {input: "a,,c\nx,y,z", line: 2, says: `"y" is in column 2`},
	"no header":                {input: "007,Zoë\n008,Acme\n", line: 1, says: `"007" looks like data`},
	"a title or one column":    {input: "name\nSmith, John\nDoe, Jane\n", line: 1, says: "--header-line 1 or --header-line 2"},
	"a title over one column":  {input: "People\n\nname\nAnn\n", line: 1, says: "--header-line 1 or --header-line 3"},
	"a header sorted down":     {"007,Zoë,1\nid,name,amount\nx,y,2\n", Options{Needed: []string{"id"}}, 1, "--header-line 2"},
	"details and no name":      {input: "Report,Deals\n\n" + cleanCSV, line: 3, says: "--header-line"},
	"a row of units":           {input: "name,amount,weight\n,$,(kg)\nx,1,2\n", line: 2, says: "looks like units"},
	"a rule":                   {input: "id,name\n--,----\nx,y\n", line: 2, says: "or a rule"},
	"joined files":             {input: cleanCSV + "\ufeff" + cleanCSV, line: 4, says: "header appears again"},
	"totals":                   {input: cleanCSV + "Total,,1260.45\n", line: 4, says: "--totals skip"},
	"two delimiters":           {input: "name;amount, EUR\nx;1,5\n", line: 1, says: "--delimiter"},
	"a missing column":         {cleanCSV, Options{Needed: []string{"ref"}}, 1, `no column "ref"`},
	"a missing field":          {cleanJSON, Options{Numbers: []string{"sum"}}, 0, `no record has the field "sum"`},
	"two types":                {cleanCSV, Options{Numbers: []string{"id"}, Bools: []string{"ID"}}, 0, "both"},
	"not a boolean":            {cleanCSV, Options{Bools: []string{"name"}}, 2, `"Zoë" in "name" is not true`},
	"not an object":            {input: "[{},\n7]", line: 2, says: "not 7"},
	"a repeated field":         {input: `{"a":[{"n":1,"\u006e":2}]}`, line: 1, says: `"n" appears twice`},
	"a trailing comma":         {input: "[{},\n{},\n]", line: 3, says: "stray comma"},
	"a missing comma":          {input: "[{}\n{}]", line: 2, says: "comma"},
	"a stray brace":            {input: "{}\n}", line: 2, says: "invalid JSON"},
	"a line cut short":         {input: "{}\n{\"a\":1\n{}", line: 2, says: "on line 3"},
	"an array cut short":       {input: "[{},\n{}", line: 2, says: "cut short"},
	"two arrays":               {input: "[{}]\n[{}]", line: 2, says: "after the end of the array"},
	"a table that opens a [":   {input: "[a],[b]\nx,y", line: 1, says: "--format csv"},
	"a comment":                {input: "// deals\n[{}]", line: 1, says: "no comments"},
	"control characters shown": {"a,b\n\x1b[2J\u202e,y", Options{Numbers: []string{"a"}}, 2, `"\x1b[2J\u202e"`},
}

func wantRefusal(t *testing.T, err error, line int, says string) {
	t.Helper()
	bad, ok := errors.AsType[*read.Error](err)
	if !ok || bad.Line != line || !strings.Contains(bad.Cause, says) {
		t.Errorf("got %v\nwant an error on line %d that says %s", err, line, says)
	}
}

func TestARefusalNamesTheLineAndTheCause(t *testing.T) {
	for name, tt := range refusals {
		t.Run(name, func(t *testing.T) {
			_, err := readAll(tt.input, tt.opts)
			wantRefusal(t, err, tt.line, tt.says)
		})
	}
}

func TestTheSizeLimitIsExact(t *testing.T) {
	fits := strings.Repeat("x", read.MaxSize-len(`{"a":"","b":"y"}`))
	for _, form := range []string{"a,b\nx,y\n%,y\n", "{}\n\n" + `{"a":"%","b":"y"}`} {
		if all := mustRead(t, swap(form, "%", fits), Options{}); len(all[1].JSON) != read.MaxSize {
			t.Errorf("got %d bytes, want %d", len(all[1].JSON), read.MaxSize)
		}
		for _, cell := range []string{fits + "x", fits + fits + fits} {
			_, err := readAll(swap(form, "%", cell), Options{})
			wantRefusal(t, err, 3, "limit of 1 MiB")
		}
	}
}

func TestLinesAreThoseAnEditorShows(t *testing.T) {
	for input, want := range map[string][]int{
		"sep=,\r\nTitle\r\n\r\na,b\r\n\"x\r\ny\",1\r\n\r\nz,2": {5, 8},
		"\n[\n {\n  \"a\": 1\n },\n\n {}, {}\n]":               {3, 7, 7},
		"{}\r\r{}\r\n{}":                                       {1, 3, 4},
	} {
		var got []int
		for _, rec := range mustRead(t, input, Options{}) {
			got = append(got, rec.Line)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%q: got lines %v, want %v", input, got, want)
		}
	}
}

func TestTextIsTheFieldAsWritten(t *testing.T) {
	rec := mustRead(t, `{"id":"007","n":1.50,"a":{"B":"\u00e9"},"x.y":"flat","k":"lower","K":"upper","no":null}`, Options{Numbers: []string{"id"}})[0]
	for name, want := range map[string]string{"id": "007", "ID": "007", "n": "1.50", "a.b": "é", "x.y": "flat", "K": "upper"} {
		if got, err := rec.Text(name); got != want || err != nil {
			t.Errorf("Text(%q) = %q, %v; want %q", name, got, err, want)
		}
	}
	for name, says := range map[string]string{"a": "is an object", "no": "is null", "id.z": "no field"} {
		_, err := rec.Text(name)
		wantRefusal(t, err, 1, says)
	}
}

func TestDigestIgnoresOnlySpelling(t *testing.T) {
	digest := func(input string) string {
		sum := mustRead(t, input, Options{})[0].Digest()
		return hex.EncodeToString(sum[:])
	}
	const golden = "b8690b6782ba671a5260cec252770b6dde218084e3e5006985b0307ed744d9d0"
	for _, same := range []string{`{"a":"é","b":[1,2]}`, `{ "b": [1, 2], "\u0061": "\u00e9" }`} {
		if got := digest(same); got != golden {
			t.Errorf("%s: got %s; journals hold %s", same, got, golden)
		}
	}
	for _, other := range []string{`{"a":"é","b":[2,1]}`, `{"a":"é","b":["1",2]}`, `{"a":"é","b":[1.0,2]}`, `{"A":"é","b":[1,2]}`} {
		if digest(other) == golden {
			t.Errorf("%s has the digest of another record", other)
		}
	}
}
