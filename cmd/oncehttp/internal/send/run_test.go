package send

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/report"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

type fixture struct {
	t    *testing.T
	dir  string
	api  *oncehttptest.Server
	name string // of the profile
	spec plan.Spec
	opts Options
	tell func(outcome.Report) error

	attempts int
	stopped  error // the last run
}

func newFixture(t *testing.T) *fixture {
	const d = oncehttptest.Generic
	t.Parallel()
	f := &fixture{t: t, dir: t.TempDir(), api: oncehttptest.NewServer(d), name: string(d), opts: Options{Concurrency: 1}}
	t.Cleanup(f.api.Close)
	f.spec = plan.Spec{Method: http.MethodPost, URL: must(request.ParseTemplate(f.api.URL + d.Path()))}
	f.tell = func(outcome.Report) error { return nil }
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

type onRecord func(outcome.Report) error

func (f onRecord) Record(r outcome.Report) error { return f(r) }
func (onRecord) Waiting(oncehttp.Wait)           {}
func (onRecord) Warn(string)                     {}

// send checks the outcomes of a table, and the effects that the server has seen in all.
func (f *fixture) send(table string, effects int, want ...outcome.Outcome) (reports []outcome.Report, tally report.Tally) {
	f.t.Helper()
	in := must(plan.Open(f.write("in.csv", table), f.spec))
	defer in.Close()
	s := must(client.Flags{
		Profile: f.name, Journal: filepath.Join(f.dir, "ops.db"), Retention: time.Hour,
		Retry: oncehttp.RetryPolicy{MaxAttempts: cmp.Or(f.attempts, 3), MinWait: time.Millisecond, MaxWait: 2 * time.Second},
	}.Load())
	journal := must(s.OpenJournal(f.t.Context(), s.Location.Open))
	defer journal.Close()
	run := must(Prepare(f.t.Context(), in, journal, s, f.opts))
	stopper := NewStopper(f.t.Context(), io.Discard)
	defer stopper.Release()
	run.Send(stopper, onRecord(func(r outcome.Report) error {
		reports = append(reports, r)
		tally.Add(r)
		return f.tell(r)
	}))
	f.stopped = stopper.Cause()
	slices.SortFunc(reports, func(a, b outcome.Report) int { return cmp.Compare(a.Index, b.Index) })
	sameOutcome := func(r outcome.Report, o outcome.Outcome) bool { return r.Outcome == o }
	if !slices.EqualFunc(reports, want, sameOutcome) || f.api.EffectCount() != effects {
		f.t.Fatalf("got %d effects and %+v\nwant %d and %v", f.api.EffectCount(), reports, effects, want)
	}
	return reports, tally
}

func TestIdenticalRecordsAreSentOnlyWhenAsked(t *testing.T) {
	f := newFixture(t)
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

func TestOneAtATimeKeepsTheOrderOfTheInput(t *testing.T) {
	f := newFixture(t)
	var lines []int
	f.tell = func(r outcome.Report) error {
		lines = append(lines, r.Line)
		return nil
	}
	f.send("payee,amount\nAcme,10\nAcme,10\nMetro,5\nAcme,10\n", 2, outcome.Created, outcome.Repeat, outcome.Created, outcome.Repeat)
	if !slices.IsSorted(lines) {
		t.Errorf("the lines came as %v", lines)
	}
}

func TestAFileThatVanishesCostsOnlyItsRecord(t *testing.T) {
	f := newFixture(t)
	f.spec.Parts = []string{"file=@{pdf}"}
	f.write("a.pdf", "a")
	f.write("c.pdf", "c")
	vanishes := f.write("b.pdf", "b")
	f.tell = func(outcome.Report) error { return os.RemoveAll(vanishes) }
	f.send("n,pdf\n1,a.pdf\n2,b.pdf\n3,c.pdf\n", 2, outcome.Created, outcome.NotSent, outcome.Created)
}

func TestARunStopsWhenItCannotTell(t *testing.T) {
	f := newFixture(t)
	f.tell = func(outcome.Report) error { return errors.New("the disk is full") }
	f.send("ref,n\na,1\nb,2\nc,3\n", 1, outcome.Created)
	rig.ErrorContains(t, "why it stopped", f.stopped, "the disk is full")
}

const oneDeal = "ref,amount\na,5\n"

func TestA200IsNotAlwaysDone(t *testing.T) {
	f := newFixture(t)
	f.api.Inject(oncehttptest.SignInPage, oncehttptest.SignInPage)
	f.attempts = 1
	reports, tally := f.send(oneDeal, 0, outcome.InDoubt)
	if !strings.Contains(reports[0].Error, "web page") || tally.Doubts.Answered != 1 {
		t.Errorf("got %+v and %+v, want the cause and another try", reports[0], tally)
	}
	f.spec.Method = http.MethodPut
	f.send(oneDeal, 0, outcome.InDoubt)
}

func TestASignInPageIsNotTheAnswerToAnyKindOfBody(t *testing.T) {
	for name, change := range map[string]func(*plan.Spec){
		"a form":    func(s *plan.Spec) { s.Form = true },
		"an upload": func(s *plan.Spec) { s.Parts = []string{"ref={ref}"} },
		"no body":   func(s *plan.Spec) { s.Method = http.MethodDelete },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.attempts = 1
			change(&f.spec)
			f.api.Inject(oncehttptest.SignInPage)
			f.send(oneDeal, 0, outcome.InDoubt)
			f.send(oneDeal, 1, outcome.Created)
		})
	}
}

func TestThrottlingIsNotBlamedOnCredentialsOrRecords(t *testing.T) {
	for _, method := range []string{http.MethodPost, http.MethodPut} {
		for _, fault := range []oncehttptest.Fault{oncehttptest.ThrottleIn200, oncehttptest.ThrottleIn403, oncehttptest.TooManyRequests} {
			t.Run(fmt.Sprint(method, fault), func(t *testing.T) {
				f := newFixture(t)
				f.spec.Method = method
				f.attempts = 1
				f.opts.StopAfter = 1
				f.name = f.write("api.json", `{"extends":"generic","rules":[{"status":200,"code":"THROTTLED","meaning":"throttled"}]}`)
				f.api.Inject(fault)
				_, tally := f.send(oneDeal+"b,6\n", 0, outcome.Rejected)
				if tally.Rejections.Throttled != 1 || !strings.Contains(fmt.Sprint(f.stopped), "throttle") {
					t.Errorf("got %+v, stopped by %v", tally, f.stopped)
				}
				f.send(oneDeal, 1, outcome.Created)
			})
		}
	}
}

func TestARowInDoubtAfterARefusalCanBeCorrected(t *testing.T) {
	f := newFixture(t)
	f.spec.IDField = "ref"
	f.api.SetCheck(oncehttptest.RejectNegative("amount"))
	f.api.Inject(oncehttptest.ErrorBeforeCommit)
	first, _ := f.send("ref,amount\na,-5\n", 0, outcome.InDoubt)
	then, _ := f.send(oneDeal, 1, outcome.Created)
	if !first[0].Fixable || then[0].Key != first[0].Key {
		t.Errorf("got %+v and then %+v, want a correction under one key", first[0], then[0])
	}

	// With no ID, a corrected row would have another key.
	f.spec.IDField = ""
	f.api.Inject(oncehttptest.ErrorBeforeCommit)
	if reports, _ := f.send("ref,amount\nb,-5\n", 1, outcome.InDoubt); reports[0].Fixable {
		t.Errorf("got %+v, want no offer to correct a row with no ID", reports[0])
	}
}

func TestACorrectionOfWhatTookEffectIsAConflict(t *testing.T) {
	f := newFixture(t)
	f.spec.IDField = "ref"
	f.api.Inject(oncehttptest.RefuseRetry)
	f.send(oneDeal, 1, outcome.InDoubt)
	if reports, _ := f.send("ref,amount\na,6\n", 1, outcome.Conflict); !strings.Contains(reports[0].Error, "before a correction") {
		t.Errorf("got %+v", reports[0])
	}
}
