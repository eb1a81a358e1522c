package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestARecordBecomesOneRequestAndOneLine(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("deals.csv", "Deals\n\nref;user;amount;paid;address.city\n007;a/b c;1.250,50;yes;Zürich\n")
	p := u.send("--url", u.api.URL+"/users/{user}/deals", "--number", "amount", "--bool", "paid").want(exitDone, "the header is on line 3")

	e := u.api.Effects()[0]
	wantEqual(t, string(e.Body), `{"ref":"007","user":"a/b c","amount":1250.50,"paid":true,"address":{"city":"Zürich"}}`)
	wantEqual(t, p.out.String(), fmt.Sprintf(
		`{"line":4,"id":"007","outcome":"created","status":201,"key":%q,"operation":%q,"attempts":1,"response":{"id":"res_1","tenant":"tenant-1"}}`+"\n",
		e.Key, p.results()[0].Operation))
	op := decodeLines[operationView](u.run("journal", "list", "--json"))[0]
	wantEqual(t, op.URL, u.api.URL+"/users/a%2Fb%20c/deals")
}

func TestBadInputOrUsageSendsNothing(t *testing.T) {
	for name, tt := range map[string]struct {
		lastRow string
		flags   []string
		says    string
	}{
		"a short row":          {"004,x", nil, "deals.csv: line 5: the row has 2 cells"},
		"a missing ID":         {",x,1", nil, `deals.csv: line 5: the ID in "ref" is empty`},
		"a rounded ID":         {"1.23457E+11,x,1", nil, "a spreadsheet has rounded"},
		"one ID, two contents": {"002,x,1", nil, `line 5: the ID "002" is also on line 3, with different content`},
		"a bad amount":         {"004,x,n/a", []string{"--number", "amount"}, `line 5: "n/a" in "amount"`},
		"a dot segment":        {"004,..,1", []string{"--url", "http://127.0.0.1:1/{name}/a"}, `line 5: ".." in "name"`},
		"a host placeholder":   {"", []string{"--url", "http://{name}/"}, "in its host"},
		"half the batch flags": {"", []string{"--batch", "2"}, "need all of"},
		"one key for all":      {"", []string{"-H", "Idempotency-Key: k"}, "each record needs its own key"},
		"an unset variable":    {"", []string{"--scope", ""}, "--scope is empty"},
		"an unknown profile":   {"", []string{"--profile", "nope"}, "banklyze"},
		"an unknown flag":      {"", []string{"--nope"}, "see oncehttp send --help"},
		"an unquoted header":   {"", []string{"-H", "Authorization:", "hunter2"}, "needs quotes"},
		"a mistyped database":  {"", []string{"--journal", "postgress://me:hunter2@127.0.0.1/db"}, "starts with postgres://"},
		"a malformed database": {"", []string{"--journal", "postgres://me:a/hunter2@127.0.0.1:1/db"}, "DSN"},
	} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t, oncehttptest.Generic)
			u.write("deals.csv", deals(3)+tt.lastRow)
			u.send(tt.flags...).want(exitUsage, tt.says).wantOutcomes().neverShows("hunter2")
			wantEqual(t, u.api.Requests(), 0)
			wantEmptyDir(t, u.state)
		})
	}
}

func TestStandardInputIsCheckedWholeAndRepeatsAreSentOnce(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	pipe := func(input string) *process {
		p := u.command("send", "-", "--url", u.url())
		p.Stdin = strings.NewReader(input)
		return p.start().wait()
	}
	const input = `{"a":1,"b":2}` + "\n" + `{"a":2}` + "\n" + `{"b":2, "a":1}` + "\n"
	pipe(input+"{oops}").want(exitUsage, "standard input: line 4: invalid JSON")
	wantEqual(t, u.api.Requests(), 0)

	p := pipe(input).want(exitDone, "2 created", "1 repeat").wantOutcomes(created, created, repeat)
	wantEqual(t, p.results()[2].RepeatOf, 1)
	pipe(input).want(exitDone).wantOutcomes(alreadyDone, alreadyDone, repeat)
	u.wantEffects(2)
}

func TestWhatIsSentIsWhatWasChecked(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	long := strings.ReplaceAll(deals(5), "Firm", strings.Repeat("a", 20<<10)) // past any buffer
	u.write("deals.csv", long)
	waitForHeld, release := u.holdAfter(0)
	p := u.command(u.sendArgs("--concurrency", "1")...).start()
	waitForHeld(1)
	u.write("deals.csv", strings.ReplaceAll(long, ".50", ".99"))
	release()
	p.wait().want(exitDone, "5 created")
	if last := u.api.Effects()[4].Body; !strings.HasSuffix(string(last), `"5.50"}`) {
		t.Errorf("the last record ends in %s", last[len(last)-20:])
	}
}

func TestADryRunChangesNothingAndPrintsACommandThatWorks(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("it's $(x).csv", deals(1))
	p := u.run("send", "it's $(x).csv", "--url", u.url()+"?api_key=hunter2", "--id", "ref", "-H", "X-API-Key: hunter3", "--no-bodies", "--dry-run")
	p.want(exitDone, "1 to send").wantOutcomes(wouldSend).neverShows("hunter2", "hunter3")
	planned := p.results()[0]
	wantEqual(t, string(planned.Body), `{"ref":"001","name":"Firm 1","amount":"1.50"}`)
	wantEqual(t, u.api.Requests(), 0)
	wantEmptyDir(t, u.state)

	if runtime.GOOS == "windows" {
		t.Skip("the command is for a POSIX shell")
	}
	_, next, _ := strings.Cut(p.log.String(), "To send:\n")
	next, _, _ = strings.Cut(next, "\n")
	shell := exec.Command("sh", "-c", next)
	shell.Dir = u.dir
	shell.Env = slices.Concat(u.env, []string{"PATH=" + filepath.Dir(binary), "SAME_URL=" + u.url(), "X_API_KEY_HEADER=hunter3"})
	if out, err := shell.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", next, err, out)
	}
	wantEqual(t, u.api.Effects()[0].Key, planned.Key)
}

func TestAChangedFileIsRefusedUnderItsBatchID(t *testing.T) {
	u := newUser(t, oncehttptest.Banklyze)
	batch := func(more ...string) *process {
		return u.send(append([]string{"--url", u.api.URL + "/v1/ingest", "--batch", "2", "--wrap", "applications", "--batch-id", "march"}, more...)...)
	}
	u.write("deals.csv", deals(4))
	batch("--dry-run").want(exitDone, "4 to send")
	u.write("deals.csv", deals(3)+"001,Firm 1,1.50\n")
	u.api.Inject(oncehttptest.DropAfterCommit)
	p := batch().want(exitDone, "3 created").wantOutcomes(created, created, created, repeat)
	wantEqual(t, [3]int{p.results()[0].Batch, p.results()[1].Batch, p.results()[2].Batch}, [3]int{1, 1, 2})
	sent := u.api.Requests()

	batch().want(exitDone, "3 already done")
	batch("--batch", "3").want(exitUsage, `differ from the first run with --batch-id "march"`)
	batch("--url", u.api.URL+"/v1/ingest?v=2").want(exitUsage, `holds a different request as "march/1"`)
	u.write("deals.csv", strings.Replace(deals(3), "001,", "000,New,1\n001,", 1))
	batch().want(exitUsage, "rows that moved would be made twice")
	batch("--dry-run").want(exitUsage, "rows that moved")
	wantEqual(t, u.api.Requests(), sent)
	u.wantEffects(3)
}

func TestAProfileLoadsFromAFile(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("deals.csv", deals(1))
	u.write("mine.json", `{"extends":"generic","header":"X-Once"}`)
	keys := make(chan string, 1)
	u.api.SetCheck(func(r *http.Request, _ []byte) *oncehttptest.Refusal {
		keys <- r.Header.Get("X-Once")
		return nil
	})
	p := u.send("--profile", "mine.json").want(exitDone)
	wantEqual(t, <-keys, p.results()[0].Key)
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func TestCredentialsArriveAndAreNeitherShownNorStored(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(http.StatusBadGateway)
		fmt.Fprint(w, r.Header["X-One"], r.Header["X-Two"], r.Header["Authorization"])
	})
	u.write("deals.csv", deals(1))
	u.write("live.headers", "X-Two: hunter2-file\n")
	u.env = append(u.env, "ONCEHTTP_HEADERS=X-One: hunter2-env")
	u.send("--url", url, "-H", "@live.headers", "-H", "Authorization: Bearer hunter2-flag", "--max-attempts", "1").
		want(exitUnfinished, "[REDACTED] [REDACTED] [Bearer REDACTED]", "--header @live.headers").neverShows("hunter2")
	wantNotStored(t, u, "hunter2")
}

func wantNotStored(t *testing.T, u *user, text string) {
	t.Helper()
	files, _ := filepath.Glob(filepath.Join(u.state, "oncehttp", "journal.db*"))
	if len(files) == 0 {
		t.Fatal("there is no journal")
	}
	for _, file := range files {
		if data, _ := os.ReadFile(file); strings.Contains(string(data), text) {
			t.Errorf("%s holds %q", file, text)
		}
	}
}

func TestNoTextControlsTheTerminal(t *testing.T) {
	const hostile = "\x1b[2J\u009b\u202e\a"
	u := newUser(t, oncehttptest.Generic)
	url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusBadRequest)
		fmt.Fprint(w, "no"+hostile+"\x9b")
	})
	u.write("deals.csv", "ref,name\nid"+hostile+",x\n")
	p := u.send("--url", url).want(exitRejected)
	wantEqual(t, p.results()[0].ID, "id"+hostile)
	for _, p := range []*process{
		p,
		u.send("--url", url, "--dry-run").want(exitDone),
		u.send("--number", "ref").want(exitUsage),
		u.run("journal", "list").want(exitDone),
		u.run("journal", "show", p.results()[0].Operation).want(exitDone),
		u.run("request", url).want(exitRejected, "were escaped"),
	} {
		p.neverShows("\x1b", "\x9b", "\u202e", "\a")
	}
}

func TestARedirectIsNotFollowed(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("deals.csv", deals(1))
	url := serve(t, http.RedirectHandler(u.url(), http.StatusTemporaryRedirect).ServeHTTP)
	u.send("--url", url).want(exitRejected, "redirect")
	wantEqual(t, u.api.Requests(), 0)
}

func TestTheFlagThatAMessageNamesSettlesIt(t *testing.T) {
	for flag, tt := range map[string]struct{ value, input string }{
		"--encoding":    {"windows-1252", "name,n\nZo\xeb,1250\n"},
		"--decimal":     {"comma", "name;n\nZoë;1.250\n"},
		"--totals":      {"skip", "name,n\nZoë,1250\nTotal,1250\n"},
		"--header-line": {"2", "Exported,today\nname,n\nZoë,1250\n"},
	} {
		t.Run(flag, func(t *testing.T) {
			u := newUser(t, oncehttptest.Generic)
			u.write("in.TXT", tt.input)
			args := []string{"send", "in.TXT", "--url", u.url(), "--number", "n"}
			u.run(args...).want(exitUsage, "in.TXT: line ", flag)
			u.run(append(args, flag, tt.value)...).want(exitDone)
			wantEqual(t, string(u.api.Effects()[0].Body), `{"name":"Zoë","n":1250}`)
		})
	}
}

func TestWithNoProfileTheAssumptionIsSaidOnce(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("deals.csv", deals(3))
	for _, args := range [][]string{{"send", "deals.csv", "--url", u.url()}, {"request", u.url(), "-d", "{}"}} {
		p := u.run(args...).want(exitDone, "--profile keyless")
		wantEqual(t, strings.Count(p.log.String(), "assumes that the API honours Idempotency-Key"), 1)
		u.run(append(args, "--profile", "generic")...).want(exitDone).neverShows("assumes")
	}
}
