package report

import (
	"encoding/csv"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func tryOpen(input string, opts shape.Options) (f *shape.File, all []shape.Record, err error) {
	f, err = shape.Open(io.NewSectionReader(strings.NewReader(input), 0, int64(len(input))), opts)
	if err == nil {
		err = f.Check(func(rec shape.Record) error {
			all = append(all, rec)
			return nil
		})
	}
	return f, all, err
}

func open(t testing.TB, input string, opts shape.Options) (*shape.File, []shape.Record) {
	t.Helper()
	f, all, err := tryOpen(input, opts)
	if err != nil {
		t.Fatalf("%v, in\n%s", err, input)
	}
	return f, all
}

func bodies(all []shape.Record) (joined string) {
	for _, rec := range all {
		joined += string(rec.JSON)
	}
	return joined
}

// run adds the rows from goroutines of their own, and returns the two files.
func run(t testing.TB, input string, opts shape.Options, rows ...Row) (results, rejects string) {
	t.Helper()
	dir := t.TempDir()
	in, _ := open(t, input, opts)
	paths := Paths{Results: filepath.Join(dir, "done.csv"), Rejects: filepath.Join(dir, "fix.csv")}
	w, err := Create(paths, in)
	must(t, err)
	defer w.Close()
	var adding sync.WaitGroup
	for i, r := range slices.Backward(rows) {
		r.Index = i
		adding.Go(func() {
			if err := w.Add(r); err != nil {
				t.Error(err)
			}
		})
	}
	adding.Wait()
	must(t, w.Finish())
	return readFile(t, paths.Results), readFile(t, paths.Rejects)
}

func readFile(t testing.TB, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return string(content)
}

func want(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func created(response string) Row {
	return Row{Outcome: "created", Status: 201, Response: []byte(response)}
}

var rejected = Row{Outcome: "rejected", Status: 422, Response: []byte(`"too low"`)}

func TestTwoStepsOfAJob(t *testing.T) {
	done, fix := run(t, "ref,outcome\na,won\nb,won\nc,lost\nd,won\na,won\ne,won\nf,won\n", shape.Options{},
		created(`{"id":"d_1"}`), rejected, Row{Outcome: "already_done", Response: []byte(`{"n":1.50,"id":3,"o":{"tags":[1, 2],"x":null}}`)},
		Row{Outcome: "in_doubt", Error: "no answer"}, Row{Outcome: "repeat"}, Row{Outcome: "partial", Response: []byte(`{"id":"d_5"}`)})
	want(t, done, `ref,input.outcome,outcome,error,http_status,response.id,response,response.n,response.o.tags,response.o.x,oncehttp_result_line
a,won,created,,201,d_1,,,,,2
b,won,rejected,too low,422,,too low,,,,3
c,lost,already_done,,,3,,1.50,"[1,2]",,4
d,won,in_doubt,no answer,,,,,,,5
a,won,repeat,,,,,,,,6
e,won,partial,,,d_5,,,,,7
f,won,not_reached,,,,,,,,8
`)
	want(t, fix, "ref,input.outcome,outcome,error,http_status,oncehttp_reject_line\nb,won,rejected,too low,422,3\n")

	next := shape.Options{Needed: []string{"response.id"}}
	f, all := open(t, done, next)
	want(t, bodies(all), `{"ref":"a","outcome":"won"}{"ref":"c","outcome":"lost"}`)
	want(t, f.Notes()[0], "skipped lines 3, 5, 7, 8: not done in the step that wrote this file")

	done, fix = run(t, done, next, created(`{"id":"doc_1"}`), rejected)
	for file, ids := range map[string]map[string]string{done: {"response.id": "doc_1", "previous.response.id": "d_1"}, fix: {"response.id": "3"}} {
		_, all := open(t, file, next)
		for name, id := range ids {
			got, err := all[0].Text(name)
			must(t, err)
			want(t, got, id)
		}
	}
	_, all = open(t, fix, shape.Options{Maps: []string{"response.id=deal"}, Numbers: []string{"deal"}})
	want(t, bodies(all), `{"ref":"c","outcome":"lost","deal":3}`)
}

func TestAPersonMayMoveAndAddColumns(t *testing.T) {
	_, all := open(t, "outcome;pdf;oncehttp_result_line;response.id;ref\ncreated;a.pdf;2;d_1;a\nrejected;b.pdf;3;;b\n;c.pdf;;;c\n", shape.Options{})
	want(t, bodies(all), `{"pdf":"a.pdf","ref":"a"}`)
	if _, _, err := tryOpen("ref,oncehttp_result_line\na,2\n", shape.Options{}); err == nil || !strings.Contains(err.Error(), `lost its column "outcome"`) {
		t.Errorf("got %v", err)
	}
}

func TestAnIDThatASpreadsheetRoundedReachesNoURL(t *testing.T) {
	const done = "ref,outcome,response.id,oncehttp_result_line\na,created,1.23457E+11,2\n"
	opts := shape.Options{Needed: []string{"response.id"}}
	if _, _, err := tryOpen(done, opts); err == nil || !strings.Contains(err.Error(), "has rounded") {
		t.Errorf("got %v", err)
	}
	opts.Texts = opts.Needed
	open(t, done, opts)
}

func TestAnotherProgramsFileIsReadAsItIs(t *testing.T) {
	_, all := open(t, "a,outcome,error,response.id\n'=1,rejected,x,7\n", shape.Options{})
	want(t, bodies(all), `{"a":"'=1","outcome":"rejected","error":"x","response":{"id":"7"}}`)
}

// Only the first record is rejected, so the file lacks what the others showed.
func TestRejectsReadBackAsTheSameRecordsUnderTheSameFlags(t *testing.T) {
	for name, tt := range map[string]struct {
		input string
		opts  shape.Options
	}{
		"formulas":         {input: "=h,b,c,d,e,f,g\n=1+1,'=x,'tis,-5.00,+1 555,@a,-$7\n"},
		"apostrophes":      {input: "a,b,c,d\n'5,''$5.00,'007,007\n"},
		"a title":          {"Deals\nx,y,z\nref;n\nZo\xeb;1,5\n", shape.Options{HeaderLine: 3, Delimiter: ';', Encoding: "windows-1252", Numbers: []string{"n"}}},
		"no header":        {"D-1\tAcme\t5\nD-2\tMetro\t6\n", shape.Options{Columns: []string{"ref", "", "n"}, Delimiter: '\t'}},
		"neighbours":       {"n,d\n\"1,250\",03/04/2024\n9.95,13/04/2024\n", shape.Options{Numbers: []string{"n"}, Dates: []string{"d"}}},
		"shaping":          {"A B,n,error\nx,5,\n", shape.Options{Maps: []string{"A B=a.b"}, Numbers: []string{"n"}, JQ: ".n *= 100", OmitEmpty: true}},
		"a total sent":     {"a,n\nTotal,5\n", shape.Options{Totals: shape.SendTotals}},
		"names of our own": {input: "input.error,response.id,oncehttp_state,input.x\na,b,c,d\n"},
		"an envelope":      {`{"data":[{"id":"007","n":"1,250"},{"n":"9.95"}]}`, shape.Options{Records: "data", Format: read.JSON, Numbers: []string{"n"}}},
		"JSON":             {input: `{"n":1.50,"s":" =<x>\r\n\u0000","":null,"a.b":"1","a":{"b":true,"c":{}},"l":[1,"x"],"e":""}{"a":1,"z":2}`},
		"a large record":   {input: `{"a":"` + strings.Repeat(`\"`, read.MaxSize/2-8) + `"}`},
	} {
		t.Run(name, func(t *testing.T) {
			_, before := open(t, tt.input, tt.opts)
			fix := tt.input
			for range 2 {
				_, fix = run(t, fix, tt.opts, Row{Outcome: "in_doubt", Fixable: true, Copy: 2})
				_, after := open(t, fix, tt.opts)
				want(t, bodies(after), string(before[0].JSON))
				if after[0].Digest() != before[0].Digest() || after[0].Copy != 2 {
					t.Errorf("it came back with another identity:\n%s", fix)
				}
			}
		})
	}
}

func TestAFixToAJSONRecordKeepsItsTypes(t *testing.T) {
	_, fix := run(t, `{"id":"1","n":-5,"ok":false,"zip":"x"}{"id":"2","n":null}{"id":"3","a":{"b":"y"}}`, shape.Options{}, rejected, rejected, rejected)
	edited := strings.NewReplacer("\n1,-5,false,x,,", "\n1,5.10,TRUE,02134,,", "\n2,,,,,", "\n2,7,,1,z,", "\n3,,,,y,", "\n3,8,,,y,").Replace(fix)
	_, all := open(t, edited, shape.Options{})
	want(t, bodies(all), `{"id":"1","n":5.10,"ok":true,"zip":"02134"}{"id":"2","n":7,"zip":"1","a":{"b":"z"}}{"id":"3","a":{"b":"y"},"n":8}`)
	if _, _, err := tryOpen(strings.Replace(fix, "\n1,-5,", "\n1,$5,", 1), shape.Options{}); err == nil || !strings.Contains(err.Error(), `line 2: "$5" in "n"`) {
		t.Errorf("got %v", err)
	}
}

func TestZerosThatASpreadsheetDropsArePutBack(t *testing.T) {
	for _, input := range []string{"ref,error,zip,n\n001,00,00501,07\n", `{"ref":"001","error":"00","zip":"00501","n":"07"}`} {
		done, _ := run(t, input, shape.Options{}, created("{}"))
		_, fix := run(t, input, shape.Options{}, rejected)
		for _, file := range []string{done, fix} {
			file = strings.Replace(file, "\n001,00,00501,07,", "\n1,0,501,8,", 1)
			f, all := open(t, file, shape.Options{})
			want(t, bodies(all), `{"ref":"001","error":"00","zip":"00501","n":"8"}`)
			want(t, f.Notes()[0], `line 2: leading zeros that a spreadsheet dropped are put back; to drop them, do so in "oncehttp_state" too`)

			_, all = open(t, strings.ReplaceAll(file, "00501", "501"), shape.Options{})
			want(t, bodies(all), `{"ref":"001","error":"00","zip":"501","n":"8"}`)
		}
	}
}

func TestAnAmountWhoseSignWasDeletedLosesItsGuard(t *testing.T) {
	_, fix := run(t, "ref,n,text\na,-$980.00,-$5\n", shape.Options{}, rejected)
	_, all := open(t, strings.ReplaceAll(fix, "'-$", "'$"), shape.Options{Numbers: []string{"n"}})
	want(t, bodies(all), `{"ref":"a","n":980.00,"text":"$5"}`)
}

func TestResponsesCannotMakeAFileEndlesslyWide(t *testing.T) {
	rows := make([]Row, maxFields+2)
	for i := range rows {
		rows[i] = created(fmt.Sprintf(`{"k%d":1}`, i))
	}
	done, _ := run(t, "a,b\n"+strings.Repeat("x,y\n", len(rows)), shape.Options{}, rows...)
	_, all := open(t, done, shape.Options{})
	got, err := all[len(all)-1].Text("response")
	must(t, err)
	want(t, got, `{"k501":1}`)
}

// FuzzReadBack checks that no text, in a record or a response, becomes a formula or
// changes on its way through the files.
func FuzzReadBack(f *testing.F) {
	f.Add("a,b\n=1,\"\t@x\"\n", `{"=id":"-1+1","x":" +1"}`)
	f.Add(`{"a":"\r=1","b":{"c":[1]}}`, `"=cmd"`)
	f.Fuzz(func(t *testing.T, input, response string) {
		_, before, err := tryOpen(input, shape.Options{})
		if err != nil || strings.Contains(input, "oncehttp_re") {
			return
		}
		done, _ := run(t, input, shape.Options{}, slices.Repeat([]Row{created(response)}, len(before))...)
		_, after := open(t, done, shape.Options{})
		want(t, bodies(after), bodies(before))
		file := csv.NewReader(strings.NewReader(strings.TrimPrefix(done, "\ufeff")))
		if strings.Contains(done, "outcome;error;http_status") {
			file.Comma = ';'
		}
		rows, err := file.ReadAll()
		must(t, err)
		for _, text := range slices.Concat(rows...) {
			if text != "" && strings.ContainsAny(text[:1], "=+-@\t\r ") && strings.Trim(text[1:], "0123456789.,") != "" {
				t.Errorf("a spreadsheet would run %q", text)
			}
		}
	})
}

func TestNoPathOverwritesTheInput(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("in.csv", []byte("a\nx\n"), 0o600))
	must(t, os.Link("in.csv", "hard.csv"))
	if err := os.Symlink("in.csv", "soft.csv"); err != nil {
		t.Skip(err)
	}
	must(t, os.Symlink(".", "here"))
	in, _ := open(t, "a\nx\n", shape.Options{})
	for _, tt := range []struct{ results, rejects, says string }{
		{"in.csv", "", "overwrite"}, {"", "hard.csv", "overwrite"}, {"soft.csv", "", "overwrite"}, {"here/in.csv", "", "overwrite"},
		{"here/new.db", "", "overwrite"}, {"out.csv", "here/out.csv", "same file"}, {"here", "", "not a regular file"},
		{"no/out.csv", "", "cannot be written"}, {"out.xlsx", "", "writes a CSV"},
	} {
		if _, err := Create(Paths{tt.results, tt.rejects, []string{"in.csv", "new.db"}}, in); err == nil || !strings.Contains(err.Error(), tt.says) {
			t.Errorf("%v: got %v", tt, err)
		}
	}
	if left, _ := os.ReadDir("."); len(left) != 4 {
		t.Errorf("the folder now has %v", left)
	}
}

func TestAFileIsReplacedWholeOrNotAtAll(t *testing.T) {
	path := filepath.Join(t.TempDir(), "done.csv")
	must(t, os.WriteFile(path, []byte("old"), 0o600))
	err := replace(path, func(w io.Writer) error {
		_, err := io.WriteString(w, "half")
		must(t, err)
		want(t, readFile(t, path), "old")
		return io.ErrShortWrite
	})
	if left, _ := os.ReadDir(filepath.Dir(path)); err == nil || len(left) != 1 || readFile(t, path) != "old" {
		t.Errorf("got %v, and the files %v", err, left)
	}
}
