package main

import (
	"compress/gzip"
	"compress/zlib"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/andybalholm/brotli"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestAPartialBatchIsReportedAndNotResent(t *testing.T) {
	for name, flags := range map[string][]string{"with bodies": nil, "without": {"--no-bodies"}} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t, oncehttptest.Generic)
			var requests atomic.Int64
			url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
				requests.Add(1)
				w.WriteHeader(http.StatusMultiStatus)
				fmt.Fprint(w, `{"succeeded":0,"failed":2}`)
			})
			u.write("deals.csv", deals(2))
			for range 2 {
				u.send(append(flags, "--url", url, "--batch", "2", "--wrap", "items", "--batch-id", "a")...).
					want(exitRejected, "0 created", "2 partial", "is not sent again").wantOutcomes(outcome.Partial, outcome.Partial)
			}
			wantEqual(t, requests.Load(), 1)
		})
	}
}

func TestACorrectableRowInDoubtIsAmongTheRejects(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.api.SetCheck(oncehttptest.RejectNegative("amount"))
	u.api.Inject(oncehttptest.ErrorBeforeCommit)
	u.write("deals.csv", strings.Replace(deals(1), "1.50", "-1.50", 1))
	u.send("--rejects", "rejects.csv").want(exitUnfinished, "can be corrected under the same ID", "rejects.csv").wantOutcomes(inDoubt).neverShows("to finish")
	u.write("deals.csv", strings.Replace(u.read("rejects.csv"), "-1.50", "1.50", 1))
	u.send().want(exitDone).wantOutcomes(created)
	u.wantEffects(1)
}

func TestASignInIsSentEveryTimeAndNotStored(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("in.csv", "grant_type,client_secret\nclient_credentials,hunter2-secret\n")
	for range 2 {
		u.run("send", "in.csv", "--url", u.url(), "--form").want(exitDone, "is not journaled").wantOutcomes(created)
	}
	wantEqual(t, u.api.Requests(), 2)
	wantNotStored(t, u, "hunter2")
}

func TestARerunShowsAResponseWhoseSecretWasBlanked(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	var requests atomic.Int64
	url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"id":"pi_%d","client_secret":"hunter2-secret"}`, requests.Add(1))
	})
	u.write("deals.csv", deals(1))
	u.send("--url", url).want(exitDone)
	p := u.send("--url", url).want(exitDone).wantOutcomes(alreadyDone)
	p.neverShows("hunter2")
	if !strings.Contains(p.out.String(), `"id":"pi_1"`) || requests.Load() != 1 {
		t.Errorf("got %s after %d requests", &p.out, requests.Load())
	}
}

func TestACompressedResponseIsShownAsText(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("deals.csv", deals(1))
	u.api.Inject(oncehttptest.Compressed)
	for range 2 {
		p := u.send("-H", "Accept-Encoding: gzip").want(exitDone)
		wantEqual(t, string(p.results()[0].Response), `{"id":"res_1","tenant":"tenant-1"}`)
	}
}

func TestARefusalIsReadInAnyCoding(t *testing.T) {
	for name, compress := range map[string]func(io.Writer) io.WriteCloser{
		"gzip":    func(w io.Writer) io.WriteCloser { return gzip.NewWriter(w) },
		"deflate": func(w io.Writer) io.WriteCloser { return zlib.NewWriter(w) },
		"br":      func(w io.Writer) io.WriteCloser { return brotli.NewWriter(w) },
	} {
		t.Run(name, func(t *testing.T) {
			const refusal = `{"code":"declined"}`
			u := newUser(t, oncehttptest.Generic)
			url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set("Content-Encoding", name)
				z := compress(w)
				defer z.Close()
				fmt.Fprint(z, refusal)
			})
			u.write("api.json", `{"extends":"generic","rules":[{"status":200,"code":"declined","meaning":"refused"}]}`)
			u.write("deals.csv", deals(1))
			for _, method := range []string{"POST", "PUT"} { // a PUT is not journaled
				p := u.send("--url", url, "-X", method, "--profile", "api.json", "-H", "Accept-Encoding: "+name)
				p.want(exitRejected).wantOutcomes(rejected)
				wantEqual(t, string(p.results()[0].Response), refusal)
			}
		})
	}
}

func TestReissueGivesOnlyRejectedRowsNewKeys(t *testing.T) {
	u := newUser(t, oncehttptest.Banked)
	var funded atomic.Bool
	u.api.SetCheck(func(_ *http.Request, body []byte) *oncehttptest.Refusal {
		if strings.Contains(string(body), "2.50") && !funded.Load() {
			return &oncehttptest.Refusal{Code: "insufficient_funds"}
		}
		return nil
	})
	u.write("deals.csv", deals(2))
	u.send().want(exitRejected)
	funded.Store(true)
	u.send("--reissue", "--dry-run").want(exitDone)
	u.send().want(exitRejected, "--reissue").wantOutcomes(alreadyDone, rejected)

	u.write("deals.csv", deals(3))
	u.api.Inject(oncehttptest.ErrorAfterCommit, oncehttptest.ErrorAfterCommit)
	u.send("--reissue", "--max-attempts", "1").want(exitUnfinished).wantOutcomes(alreadyDone, inDoubt, inDoubt)
	u.send("--reissue").want(exitDone)
	u.wantEffects(3)
}

func TestALookupSettlesWhatNoKeyProtects(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	u.api.SetSearchLag(time.Hour)
	u.write("deals.csv", deals(2))
	flags := []string{"--concurrency", "1", "--lookup", u.url() + "?ref={ref}", "--lookup-match", "data"}
	u.api.Inject(oncehttptest.ErrorAfterCommit, oncehttptest.ErrorBeforeCommit)
	u.send(flags...).want(exitUnfinished, "Run it again").wantOutcomes(inDoubt, inDoubt)
	u.send(flags...).want(exitUnfinished, "searches lag").wantOutcomes(inDoubt, inDoubt)
	u.wantEffects(1)

	u.api.Advance(time.Hour)
	u.send(append(flags, "--lookup-after", "1ns")...).want(exitDone).wantOutcomes(alreadyDone, created)
	u.wantEffects(2)
	u.send(append(flags, "--lookup", u.url()+"?ref={nope}")...).want(exitUsage, "nope")
}

// advised returns the arguments of the last command on standard error that has this
// text. It must need no quotes.
func (p *process) advised(text string) (args []string) {
	p.t.Helper()
	for line := range strings.Lines(p.log.String()) {
		if command, ok := strings.CutPrefix(line, "  oncehttp "); ok && strings.Contains(command, text) {
			args = strings.Fields(strings.ReplaceAll(command, "'", ""))
		}
	}
	if args == nil {
		p.t.Fatalf("no command has %q:\n%s", text, &p.log)
	}
	return args
}

func TestTheCommandForTheRejectsSendsThemAndCompletesTheResults(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.api.SetCheck(func(_ *http.Request, body []byte) *oncehttptest.Refusal {
		if strings.Contains(string(body), "wrong") {
			return &oncehttptest.Refusal{Code: "invalid"}
		}
		return nil
	})
	must(os.Mkdir(filepath.Join(u.dir, "in"), 0o700))
	u.write("in/a.pdf", "%PDF")
	u.write("in/docs.csv", "ref,kind,pdf\na,first,a.pdf\nb,wrong,a.pdf\n")
	u.write("fix-2.csv", "mine")
	p := u.run("send", "in/docs.csv", "--url", u.url(), "--id", "ref", "-F", "kind={kind}", "-F", "file=@{pdf}", "--results", "done.csv", "--rejects", "fix.csv", "--concurrency", "1")
	u.write("fix.csv", strings.Replace(u.read("fix.csv"), "wrong", "second", 1))
	u.run(p.want(exitRejected).advised("send fix.csv")...).want(exitDone).wantOutcomes(created)
	wantEqual(t, u.read("done.csv"), `ref,kind,pdf,outcome,error,http_status,response.id,response.tenant,response.error.code,response.error.message,oncehttp_result_line,oncehttp_corrects
a,first,a.pdf,created,,201,res_1,tenant-1,,,2,
b,second,a.pdf,created,,201,res_2,tenant-1,,,3,rfacb09938a1d27a8
`)
	wantEqual(t, u.read("fix-2.csv"), "mine")
	u.wantEffects(2)
}

func TestEachVerdictOnADoubtIsACommandOfItsOwn(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.api.Inject(oncehttptest.RefuseRetry)
	p := u.run("request", u.url(), "-d", "{}", "--max-attempts", "2").want(exitUnfinished, "--as rejected")
	p.neverShows("|")
	u.run(p.advised("--as done")...).want(exitDone)
	u.run("request", u.url(), "-d", "{}").want(exitDone, "already done")
	u.wantEffects(1)
}

func TestAnExpiredTokenIsNotBlamedOnTheRows(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	var made atomic.Int64
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") == "Bearer expiring" && made.Load() == 2 {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		made.Add(1)
	})
	u.write("deals.csv", deals(3))
	u.send("--url", url, "--concurrency", "1", "-H", "Authorization: Bearer expiring").want(exitRejected, "add --same-account").neverShows("Correct", "--reissue")
	u.send("--url", url, "-H", "Authorization: Bearer renewed", "--same-account").want(exitDone)
	wantEqual(t, made.Load(), 3)
}

func TestTheOnlyCopyOfTheResponsesIsNotReplaced(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("deals.csv", deals(1))
	u.send("--no-bodies", "--results", "done.csv").want(exitDone)
	done := u.read("done.csv")
	u.send("--no-bodies", "--results", "done.csv").want(exitUsage, "only copy")
	wantEqual(t, u.read("done.csv"), done)
}

func TestARefusalThatCannotSettleADoubtHasAWayOut(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("deals.csv", deals(1))
	u.api.Inject(oncehttptest.RefuseRetry)
	p := u.run("send", "deals.csv", "--url", u.url(), "--max-attempts", "2")
	p.want(exitUnfinished, "Run it again", "same answer", "resolve OPERATION --as rejected").wantOutcomes(inDoubt)
}
