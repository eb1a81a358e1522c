package batch

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/input"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/stop"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/target"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

type fixture struct {
	t    *testing.T
	dir  string
	api  *oncehttptest.Server
	name string // of the profile
	spec input.Spec
	opts Options
	tell func(Report) error
}

func newFixture(t *testing.T, d oncehttptest.Dialect) *fixture {
	t.Parallel()
	f := &fixture{t: t, dir: t.TempDir(), api: oncehttptest.NewServer(d), name: string(d), opts: Options{Concurrency: 1}}
	t.Cleanup(f.api.Close)
	f.spec = input.Spec{Method: http.MethodPost, URL: must(target.Parse(f.api.URL + d.Path()))}
	f.tell = func(Report) error { return nil }
	return f
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func (f *fixture) write(name, content string) string {
	path := filepath.Join(f.dir, name)
	return must(path, os.WriteFile(path, []byte(content), 0o600))
}

// send checks the outcomes of a table, and the effects that the server has seen in all.
func (f *fixture) send(table string, effects int, want ...outcome.Outcome) (reports []Report, tally outcome.Tally) {
	f.t.Helper()
	in := must(input.Open(f.write("in.csv", table), f.spec))
	defer in.Close()
	s := must(client.Flags{
		Profile: f.name, Journal: filepath.Join(f.dir, "ops.db"), Retention: time.Hour,
		Retry: oncehttp.RetryPolicy{MaxAttempts: 3, MinWait: time.Millisecond, MaxWait: 2 * time.Second},
	}.Load())
	run := must(Open(f.t.Context(), in, s, f.opts))
	defer run.Close()
	stopper := stop.New(f.t.Context(), io.Discard)
	defer stopper.Release()
	tally = run.Send(stopper, func(r Report) error {
		reports = append(reports, r)
		return f.tell(r)
	})
	slices.SortFunc(reports, func(a, b Report) int { return cmp.Compare(a.Index, b.Index) })
	sameOutcome := func(r Report, o outcome.Outcome) bool { return r.Outcome == o }
	if !slices.EqualFunc(reports, want, sameOutcome) || f.api.EffectCount() != effects {
		f.t.Fatalf("got %d effects and %+v\nwant %d and %v", f.api.EffectCount(), reports, effects, want)
	}
	return reports, tally
}

func TestIdenticalRecordsAreSentOnlyWhenAsked(t *testing.T) {
	f := newFixture(t, oncehttptest.Generic)
	const table = "payee,amount\nAcme,10\nAcme,10\nMetro,5\nAcme,10\n"
	_, tally := f.send(table, 2, outcome.Created, outcome.Repeat, outcome.Created, outcome.Repeat)
	if got := tally.Repeats.String(); got != "lines 3, 5" {
		t.Errorf("the repeats are on %s", got)
	}
	f.spec.SendRepeats = true
	reports, _ := f.send(table, 4, outcome.AlreadyDone, outcome.Created, outcome.AlreadyDone, outcome.Created)
	if reports[1].Copy != 2 || reports[3].Copy != 3 {
		t.Errorf("got %+v, want copies 2 and 3", reports)
	}
	f.send("payee,amount\nAcme,10\nAcme,10\nAcme,10\n", 4, outcome.AlreadyDone, outcome.AlreadyDone, outcome.AlreadyDone)
}

func TestAFileThatVanishesCostsOnlyItsRecord(t *testing.T) {
	f := newFixture(t, oncehttptest.Generic)
	f.spec.Parts = []string{"file=@{pdf}"}
	f.write("a.pdf", "a")
	f.write("c.pdf", "c")
	vanishes := f.write("b.pdf", "b")
	f.tell = func(Report) error { return os.RemoveAll(vanishes) }
	f.send("n,pdf\n1,a.pdf\n2,b.pdf\n3,c.pdf\n", 2, outcome.Created, outcome.NotSent, outcome.Created)
}

func TestARunStopsWhenItCannotTell(t *testing.T) {
	f := newFixture(t, oncehttptest.Generic)
	f.tell = func(Report) error { return errors.New("the disk is full") }
	if _, tally := f.send("ref,n\na,1\nb,2\nc,3\n", 1, outcome.Created); tally.ExitCode() != outcome.ExitUnfinished {
		t.Errorf("got %v", tally.ExitCode())
	}
}
