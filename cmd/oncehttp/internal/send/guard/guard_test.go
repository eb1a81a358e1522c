package guard

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
)

// A world is a journal, and an API that ignores keys. It rejects a body with BAD in
// it, and fails after making one with LOST.
type world struct {
	t        testing.TB
	dir, url string
	made     atomic.Int64
	notes    []string // of the last run
}

func newWorld(t testing.TB) *world {
	w := &world{t: t, dir: t.TempDir()}
	server := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if strings.Contains(string(body), "BAD") {
			out.WriteHeader(http.StatusBadRequest)
			return
		}
		w.made.Add(1)
		if strings.Contains(string(body), "LOST") {
			out.WriteHeader(http.StatusBadGateway)
		}
	}))
	t.Cleanup(server.Close)
	w.url = server.URL
	return w
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A run is one command.
type run struct {
	Options
	table, id, scope, path, batch, number string
	parts                                 []string
	profile                               string
	base                                  string // of the URL, if not the world's
	formerly                              []string
	form, repeats                         bool
	unguarded                             bool // as by a version that left no marks
	killed                                bool // before its first request
}

func (w *world) open(r run) (*plan.Input, *client.Client) {
	file := filepath.Join(w.dir, "in.csv")
	must(0, os.WriteFile(file, []byte(r.table), 0o600))
	spec := plan.Spec{
		Method: http.MethodPost, URL: must(request.ParseTemplate(cmp.Or(r.base, w.url) + "/pay" + r.path)),
		IDField: r.id, Form: r.form, Parts: r.parts, SendRepeats: r.repeats,
	}
	spec.Records.Numbers = strings.Fields(r.number)
	if r.batch != "" {
		spec.Batch = plan.Batching{Size: 2, Wrap: "items", ID: r.batch}
	}
	in := must(plan.Open(file, spec))
	s := must(client.Flags{
		Profile: r.profile, Journal: filepath.Join(w.dir, "ops.db"), Scope: r.scope, Formerly: r.formerly,
		Retention: time.Hour, Retry: oncehttp.RetryPolicy{MaxAttempts: 1},
	}.Load())
	s = must(s.At(spec.URL.Route()))
	return in, must(client.New(must(s.OpenJournal(w.t.Context(), s.Location.Open)), s, client.Options{}))
}

func (w *world) send(r run) error {
	ctx := w.t.Context()
	in, c := w.open(r)
	defer in.Close()
	defer c.Journal.Close()
	if !r.unguarded {
		notes, err := Check(ctx, in, c, r.Options)
		w.notes = notes
		if err != nil || r.DryRun || r.killed {
			return err
		}
	}
	for j, err := range in.Jobs() {
		if must(j, err).RepeatOf != 0 {
			continue
		}
		call, release, err := in.Call(j)
		preview := c.Preview(ctx, must(call, err))
		if _, resp := c.Do(ctx, call, preview); resp != nil {
			resp.Body.Close()
		}
		release()
	}
	return nil
}

// want checks how many requests of a run took effect, and that it was refused with
// these words or, with none, was not.
func (w *world) want(r run, made int, words ...string) {
	w.t.Helper()
	before := w.made.Load()
	err := w.send(r)
	if got := int(w.made.Load() - before); got != made || (err != nil) != (words != nil) {
		w.t.Fatalf("%+v: made %d, with error %v; want %d and %q", r, got, err, made, words)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			w.t.Errorf("the error lacks %q: %v", word, err)
		}
	}
}

const (
	header  = "ref,payee,amount\n"
	flawed  = header + "001,Acme,10.50\n002,Metro,20.00\n003,BAD,5.00\n"
	fixed   = header + "001,Acme,10.50\n002,Metro,20.00\n003,Zed,5.00\n"
	resaved = header + "1,Acme,10.5\n2,Metro,20\n3,Zed,5\n"
)

func TestDoneRowsAreNotMadeAgainUnderAnotherName(t *testing.T) {
	for name, tt := range map[string]struct {
		first, then run
		says        string
		needsMarks  bool // no survey can tell
	}{
		"--id added":           {then: run{id: "ref"}, says: "with no --id and no --scope"},
		"--id dropped":         {first: run{id: "ref"}, says: "now have no --id"},
		"--id changed":         {first: run{id: "ref"}, then: run{id: "payee"}, says: `now have --id "payee"`},
		"--id widened":         {first: run{id: "ref"}, then: run{id: "{ref}/{payee}"}, says: "earlier flags"},
		"--scope added":        {then: run{scope: "live"}, says: "now have no --id and a --scope"},
		"--scope dropped":      {first: run{scope: "live"}, says: "with no --id and a --scope"},
		"--scope added to IDs": {first: run{id: "ref"}, then: run{id: "ref", scope: "live"}, says: "a --scope"},
		"both changed":         {first: run{id: "ref", scope: "live"}, then: run{id: "payee"}, says: "a --scope"},
		"a slash added":        {first: run{id: "ref"}, then: run{id: "ref", path: "/"}, says: "a slash"},
		"a slash dropped":      {first: run{path: "/"}, says: "a slash"},
		"with a path field":    {first: run{id: "ref", path: "/{payee}/a b"}, then: run{path: "/{Payee}/a b"}, says: "now have no --id"},
		"into batches":         {first: run{id: "ref"}, then: run{batch: "a"}, says: "sent"},
		"a new batch ID":       {first: run{batch: "a"}, then: run{batch: "b"}, says: `the first in "a/1", which is done`},
		"--form added":         {then: run{form: true}, says: "in another form"},
		"IDs respelled":        {first: run{id: "ref"}, then: run{id: "ref", table: resaved}, says: `"001" for what is now "1"`},
		"IDs padded":           {first: run{id: "ref"}, then: run{id: "ref", table: strings.ReplaceAll(fixed, "\n0", "\n00")}, says: `"001" for what is now "0001"`},
		"out of batches":       {first: run{batch: "a"}, then: run{id: "ref"}, says: "with --batch", needsMarks: true},
		"--number added":       {then: run{number: "amount"}, says: "in another form", needsMarks: true},
		"saved with no IDs":    {then: run{table: resaved}, says: "in another form", needsMarks: true},
		"saved, and --id":      {then: run{table: resaved, id: "ref"}, says: "with no --id", needsMarks: true},
		"a column added": {
			then: run{table: "ref,cur,payee,amount\n001,USD,Acme,10.50\n002,USD,Metro,20.00\n003,EUR,Zed,5.00\n"},
			says: "a change of columns", needsMarks: true,
		},
		"a column deleted": {
			then: run{table: "ref,amount\n001,10.50\n002,20.00\n003,5.00\n"}, says: "a change of columns", needsMarks: true,
		},
		"a column deleted, and a new batch ID": {
			first: run{batch: "a"}, then: run{batch: "b", table: "ref,amount\n1,10.5\n2,20\n3,5\n"}, says: `the first in "a/1"`, needsMarks: true,
		},
		"a column renamed, and --id": {
			then: run{id: "ref", table: strings.Replace(fixed, "payee", "name", 1)}, says: "with no --id", needsMarks: true,
		},
		"columns changed, and a new batch ID": {
			first: run{batch: "a"}, then: run{batch: "b", table: "id,name,amount,cur\n1,Acme,10.5,USD\n2,Metro,20,USD\n3,Zed,5,EUR\n"},
			says: `the first in "a/1"`, needsMarks: true,
		},
		"an ID column added": {
			then: run{id: "n", table: "Payee,n,amount,ref\nAcme,a,10.50,001\nMetro,b,20.00,002\nZed,c,5.00,003\n"},
			says: "with no --id", needsMarks: true,
		},
	} {
		for _, unguarded := range []bool{false, true} {
			if unguarded && tt.needsMarks {
				continue
			}
			t.Run(fmt.Sprintf("%s, unmarked %t", name, unguarded), func(t *testing.T) {
				w := newWorld(t)
				first := tt.first
				first.table = flawed
				first.unguarded = unguarded
				then := tt.then
				then.table = cmp.Or(then.table, fixed)
				must(0, w.send(first))
				for _, then.DryRun = range []bool{true, false, false} {
					w.want(then, 0, "lines 2-3:", tt.says, "--new-identity")
				}

				// What was rejected can go by itself, under any name.
				lines := strings.Split(then.table, "\n")
				then.table = lines[0] + "\n" + lines[3]
				w.want(then, 1)
			})
		}
	}
}

func TestWhatIsNewIsSent(t *testing.T) {
	const april = header + "001,Acme,11.00\n002,Metro,21.00\n"
	for name, tt := range map[string]struct {
		first, then run
		made        int
	}{
		"a corrected row":          {run{id: "ref", table: flawed}, run{id: "REF", table: fixed}, 1},
		"the same with no ID":      {run{table: flawed}, run{table: fixed}, 1},
		"another scope":            {run{id: "ref", scope: "a", table: fixed}, run{id: "ref", scope: "b", table: fixed}, 3},
		"another scope, no ID":     {run{scope: "a", table: fixed}, run{scope: "b", table: fixed}, 3},
		"another route":            {run{id: "ref", table: fixed}, run{path: "/notes", table: fixed}, 3},
		"another resource":         {run{path: "/{ref}", table: fixed}, run{path: "/{payee}", table: fixed}, 3},
		"another query":            {run{path: "?to=1", table: fixed}, run{path: "?to=2", table: fixed}, 3},
		"a wider ID, new rows":     {run{id: "ref", table: fixed}, run{id: "{ref}/{amount}", table: april}, 2},
		"a new batch, new rows":    {run{batch: "a", table: fixed}, run{batch: "b", table: april}, 1},
		"the same but for an ID":   {run{id: "ref", table: header + "a,Acme,1\n"}, run{id: "ref", table: header + "b,Acme,1\n"}, 1},
		"a cell like an old ID":    {run{id: "ref", table: fixed}, run{id: "ref", table: header + "9,Acme,1\n"}, 1},
		"IDs alike in one file":    {run{id: "ref", table: header + "01,Acme,1\n"}, run{id: "ref", table: header + "01,Acme,1\n1,Acme,1\n"}, 1},
		"a column fewer, new rows": {run{table: fixed}, run{table: "ref,amount\n001,11.00\n"}, 1},
		"a cell now empty":         {run{table: fixed}, run{table: header + "001,,10.50\n"}, 1},
		"a new column, new rows":   {run{table: fixed}, run{table: "ref,name,amount,cur\n001,Acme,11.00,USD\n"}, 1},
		"day and month swapped":    {run{table: "day,n\n1/3/2026,1\n"}, run{table: "day,n\n3/1/2026,1\n"}, 1},
		"the repeats too":          {run{table: header + "a,Acme,1\na,Acme,1\n"}, run{repeats: true, table: header + "a,Acme,1\na,Acme,1\na,Acme,1\n"}, 2},
		"on the user's word":       {run{table: fixed}, run{id: "ref", table: fixed, Options: Options{NewIdentity: true}}, 3},
	} {
		for _, tt.first.unguarded = range []bool{false, true} {
			t.Run(fmt.Sprintf("%s, unmarked %t", name, tt.first.unguarded), func(t *testing.T) {
				w := newWorld(t)
				again := tt.then
				must(0, w.send(tt.first))
				w.want(tt.then, tt.made)
				again.NewIdentity = false
				w.want(again, 0)
			})
		}
	}
}

func TestOnlyWhatMayHaveTakenEffectHoldsARecordBack(t *testing.T) {
	w := newWorld(t)
	w.want(run{table: fixed, killed: true}, 0)
	w.want(run{table: fixed, id: "ref"}, 3)
	w.want(run{table: fixed}, 0, "lines 2-4:") // its own marks do not clear it

	const lost = header + "004,LOST,1\n"
	w.want(run{table: lost}, 1)
	w.want(run{table: lost, id: "ref"}, 0, "line 2:")
}

func TestARespelledIDIsCaughtOnARowThatChanged(t *testing.T) {
	w := newWorld(t)
	const id = "{loan}/{day}"
	w.want(run{id: id, table: "loan,day,n\nL,2026-03-01,1\nL,2026-04,1\n"}, 2)
	for _, day := range []string{"3/1/2026", "01.03.2026", "3/1/26", "Apr-26"} {
		w.want(run{id: id, table: "loan,day,n\nL," + day + ",2\n"}, 0, `"L/2026-0`, `"L/`+day+`"`)
	}
	w.want(run{id: id, table: "loan,day,n\nL,2026-01-03,1\n"}, 1)
}

func TestTheGuardHoldsWhenTheKeyIsInTheBody(t *testing.T) {
	w := newWorld(t)
	profile := filepath.Join(w.dir, "api.json")
	must(0, os.WriteFile(profile, []byte(`{"extends":"generic","routes":[{"methods":["POST"],"protection":"protected","key_field":"key"}]}`), 0o600))
	w.want(run{table: flawed, id: "ref", profile: profile}, 2)
	w.want(run{table: resaved, id: "ref", profile: profile}, 0, "lines 2-3:")
	w.want(run{table: fixed, id: "ref", profile: profile}, 1)
}

func TestEachFileOfARowIsItsOwnUpload(t *testing.T) {
	w := newWorld(t)
	for _, name := range []string{"a.pdf", "b.pdf"} {
		must(0, os.WriteFile(filepath.Join(w.dir, name), []byte(name), 0o600))
	}
	const table = "ref,statement,contract\n1,a.pdf,b.pdf\n"
	w.want(run{table: table, id: "{ref}/s", parts: []string{"file=@{statement}"}}, 1)
	w.want(run{table: table, id: "{ref}/c", parts: []string{"file=@{contract}"}}, 1)
	w.want(run{table: table, parts: []string{"file=@{contract}"}}, 0, "line 2:")
}

func TestATwinIsFoundInAnyWindowAndOnAnyPage(t *testing.T) {
	defer func(size int) { largestWindow = size }(largestWindow)
	largestWindow = 1000
	table := func(from, to int) (rows string) {
		for i := from; i <= to; i++ {
			rows += fmt.Sprintf("r%d,Firm,1\n", i)
		}
		return rows
	}
	w := newWorld(t)
	w.want(run{table: header + table(1, 60)}, 60)
	for _, old := range []int{1, 30, 60} {
		w.want(run{id: "ref", table: header + table(100, 140) + table(old, old)}, 0, "line 43")
	}
}

func TestARerunLeavesNoMoreMarks(t *testing.T) {
	w := newWorld(t)
	for _, table := range []string{flawed, flawed, fixed, fixed} {
		must(0, w.send(run{table: table, id: "ref"}))
	}
	journal := must(oncehttp.OpenJournal(filepath.Join(w.dir, "ops.db")))
	defer journal.Close()
	b := book{journal: journal, method: http.MethodPost, route: request.Route(w.url + "/pay")}
	must(0, b.measure(t.Context()))
	var sizes []int
	for p, err := range b.pages(t.Context(), b.length, time.Time{}) {
		sizes = append(sizes, len(must(p, err).marks)/markSize)
	}
	if got := fmt.Sprint(sizes); got != "[1 3]" {
		t.Errorf("the pages hold %s marks, newest first; want [1 3]", got)
	}
}

// BenchmarkCheck measures the guard on a rerun, when each record has its mark.
func BenchmarkCheck(b *testing.B) {
	const n = 20_000
	table := []byte(header)
	for i := range n {
		table = fmt.Appendf(table, "%03d,Firm %d,%d.50\n", i, i, i)
	}
	in, c := newWorld(b).open(run{table: string(table), id: "ref", number: "amount"})
	defer in.Close()
	defer c.Journal.Close()
	must(Check(b.Context(), in, c, Options{}))
	for b.Loop() {
		must(Check(b.Context(), in, c, Options{}))
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n), "ns/record")
}
