package main

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

// A fixture is a sandbox, a file of deals and a journal that lasts between runs.
type fixture struct {
	t             *testing.T
	dialect       oncehttptest.Dialect
	server        *oncehttptest.Server
	file, journal string
}

func newFixture(t *testing.T, d oncehttptest.Dialect, lines ...string) *fixture {
	dir := t.TempDir()
	f := &fixture{
		t:       t,
		dialect: d,
		server:  oncehttptest.NewServer(d),
		file:    filepath.Join(dir, "deals.jsonl"),
		journal: filepath.Join(dir, "state", "ops.db"),
	}
	t.Cleanup(f.server.Close)
	f.write(lines...)
	return f
}

func (f *fixture) write(lines ...string) {
	f.t.Helper()
	if err := os.WriteFile(f.file, []byte(strings.Join(lines, "\n")), 0o600); err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) args(extra ...string) []string {
	return append([]string{
		"-url", f.server.URL + f.dialect.Path(), "-profile", string(f.dialect),
		"-file", f.file, "-journal", f.journal, "-wait", "1ms",
	}, extra...)
}

func (f *fixture) run(extra ...string) (string, error) {
	var out strings.Builder
	err := run(f.t.Context(), f.args(extra...), &out)
	return out.String(), err
}

func (f *fixture) wantDone(summary string, extra ...string) {
	f.t.Helper()
	if out, err := f.run(extra...); err != nil || out != summary+"\n" {
		f.t.Fatalf("got %q, %v; want %q", out, err, summary)
	}
}

func (f *fixture) wantNotDone(extra []string, wants ...string) {
	f.t.Helper()
	out, err := f.run(extra...)
	if err == nil {
		f.t.Fatalf("no error after:\n%s", out)
	}
	wantText(f.t, out+err.Error(), wants...)
}

func (f *fixture) wantCreated(want ...string) {
	f.t.Helper()
	var got []string
	for _, e := range f.server.Effects() {
		got = append(got, string(e.Body))
	}
	slices.Sort(got)
	if !slices.Equal(got, want) {
		f.t.Errorf("the server created %q, want %q", got, want)
	}
}

func (f *fixture) wantRequests(want int) {
	f.t.Helper()
	if got := f.server.Requests(); got != want {
		f.t.Errorf("the server got %d requests, want %d", got, want)
	}
}

func (f *fixture) refuseNegativeAmounts() {
	f.server.SetCheck(func(_ *http.Request, body []byte) *oncehttptest.Refusal {
		if bytes.Contains(body, []byte(`"amount":-`)) {
			return &oncehttptest.Refusal{Message: "negative amount"}
		}
		return nil
	})
}

func TestARerunAfterTheWindowSendsOnlyNewDeals(t *testing.T) {
	for _, d := range oncehttptest.Dialects() {
		t.Run(string(d), func(t *testing.T) {
			f := newFixture(t, d, `{"ref":"a"}`, `{"ref":"b"}`)
			f.server.Inject(oncehttptest.DropAfterCommit, oncehttptest.ErrorAfterCommit)
			f.wantDone("Deals: 2 done now.", "-id", "ref")

			f.server.Advance(d.Window() + time.Hour)
			f.write(`{"ref":"c"}`, `{ "ref": "b" }`, `{"ref":"a"}`)
			f.wantDone("Deals: 1 done now, 2 done earlier.", "-id", "ref")
			f.wantCreated(`{"ref":"a"}`, `{"ref":"b"}`, `{"ref":"c"}`)
		})
	}
}

func TestALostJournalMakesNoDuplicateInsideTheWindow(t *testing.T) {
	f := newFixture(t, oncehttptest.Banklyze, `{"id":1}`)
	f.wantDone("Deals: 1 done now.")
	f.wantDone("Deals: 1 done now.", "-journal", f.journal+".new")
	f.wantCreated(`{"id":1}`)
}

func TestADealInDoubtIsSettledByTheNextRun(t *testing.T) {
	for _, fault := range []oncehttptest.Fault{oncehttptest.DropAfterCommit, oncehttptest.ErrorAfterCommit} {
		f := newFixture(t, oncehttptest.Banklyze, `{"id":1}`)
		f.server.Inject(fault)
		f.wantNotDone([]string{"-attempts", "1"}, `line 1, deal "1": in doubt`, "Deals: 1 in doubt.")
		f.wantDone("Deals: 1 done now.")
		f.wantCreated(`{"id":1}`)
	}
}

func TestAnAnswerFromAGatewaySettlesNothing(t *testing.T) {
	for fault, want := range map[oncehttptest.Fault]string{
		oncehttptest.RefuseRetry: "in doubt: status 400",
		oncehttptest.SignInPage:  "in doubt: status 200, a web page",
	} {
		f := newFixture(t, oncehttptest.Banklyze, `{"id":1}`)
		f.server.Inject(fault)
		f.wantNotDone(nil, want, "Deals: 1 in doubt.")
		f.wantDone("Deals: 1 done now.")
		f.wantCreated(`{"id":1}`)
	}
}

func TestARefusalIsReportedAndStopsNoOtherDeal(t *testing.T) {
	f := newFixture(t, oncehttptest.Banklyze, `{"id":1,"amount":-5}`, `{"id":2}`)
	f.refuseNegativeAmounts()
	f.wantNotDone(nil, `line 1, deal "1": failed: status 422`, "negative amount", "Deals: 1 done now, 1 failed.", "1 of 2 not done")
}

func TestAChangedDealIsNotSent(t *testing.T) {
	f := newFixture(t, oncehttptest.Banklyze, `{"id":1,"amount":5}`)
	f.wantDone("Deals: 1 done now.")
	f.write(`{"id":1,"amount":6}`)
	f.wantNotDone(nil, `line 1, deal "1": failed: oncehttp: conflict`)
	f.wantRequests(1)
}

func TestAMistakeOnTheLastLineStopsTheFirstFromBeingSent(t *testing.T) {
	f := newFixture(t, oncehttptest.Banklyze, `{"id":1}`, "", `{"id":2`)
	f.wantNotDone(nil, "deals.jsonl:3: ", "nothing was sent")
	f.wantRequests(0)
}

func TestCredentialsComeFromTheEnvironment(t *testing.T) {
	t.Setenv("INGEST_API_KEY", "key-1\r")
	t.Setenv("INGEST_TOKEN", "token-1")
	f := newFixture(t, oncehttptest.Balam, `{"id":1}`)
	f.server.SetCheck(func(r *http.Request, _ []byte) *oncehttptest.Refusal {
		if r.Header.Get("X-API-Key") != "key-1" || r.Header.Get("Authorization") != "Bearer token-1" {
			return &oncehttptest.Refusal{Status: http.StatusUnauthorized}
		}
		return nil
	})
	f.wantDone("Deals: 1 done now.")
}

func TestARedirectIsNeitherFollowedNorTakenForSuccess(t *testing.T) {
	f := newFixture(t, oncehttptest.Banklyze, `{"id":1}`)
	moved := httptest.NewServer(http.RedirectHandler(f.server.URL+"/login", http.StatusFound))
	defer moved.Close()
	f.wantNotDone([]string{"-url", moved.URL + "/v1/deals"}, "status 302")
	f.wantRequests(0)
}

func TestAnInterruptedRunAccountsForEveryDeal(t *testing.T) {
	var lines []string
	for id := 10; id < 30; id++ {
		lines = append(lines, fmt.Sprintf(`{"id":%d}`, id))
	}
	f := newFixture(t, oncehttptest.Banklyze, lines...)
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	var held atomic.Int32
	f.server.SetCheck(func(r *http.Request, _ []byte) *oncehttptest.Refusal {
		if held.Add(1) == senders {
			interrupt()
		}
		<-r.Context().Done()
		return nil
	})

	var out strings.Builder
	if err := run(ctx, f.args(), &out); err == nil {
		t.Error("the interrupted run returned no error, want one")
	}
	wantText(t, out.String(), "Deals: 8 in doubt, 12 not tried.")

	f.server.SetCheck(nil)
	f.wantDone("Deals: 20 done now.")
	f.wantCreated(lines...)
}
