package main

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/andybalholm/brotli"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestKilledAndRerunMakesEachRecordOnce(t *testing.T) {
	for _, d := range oncehttptest.Dialects() {
		t.Run(string(d), func(t *testing.T) {
			u := newUser(t, d)
			u.write("deals.csv", deals(30))
			waitForHeld, release := u.holdAfter(10)
			p := u.command(u.sendArgs()...).start()
			waitForHeld(4)
			must(p.Process.Kill())
			p.wait()
			release()
			eventually(t, func() bool { return u.api.EffectCount() == 14 })
			wantEmptyDir(t, u.temp)
			u.run("journal", "list").want(exitDone, "4 pending, 10 done")

			u.send().want(exitDone, "0 rejected, 0 conflicts, 0 in doubt")
			u.wantEffects(30)
		})
	}
}

func TestEveryFaultIsRiddenOut(t *testing.T) {
	u := newUser(t, oncehttptest.LendWorks)
	u.write("deals.csv", deals(12))
	u.api.Inject(oncehttptest.DropBeforeCommit, oncehttptest.DropAfterCommit, oncehttptest.ErrorBeforeCommit,
		oncehttptest.ErrorAfterCommit, oncehttptest.TooManyRequests, oncehttptest.SlowCommit, oncehttptest.CutBody)
	u.send("--concurrency", "12", "--rate", "200").want(exitDone, "12 records: 12 created, 0 already done")
	u.wantEffects(12)
}

func TestARerunAfterTheServerForgotSendsNothing(t *testing.T) {
	for name, flags := range map[string][]string{"with bodies": nil, "without": {"--no-bodies"}} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t, oncehttptest.Banklyze)
			u.write("deals.csv", deals(2))
			u.send(flags...).want(exitDone, "2 created", "journal: "+u.state)
			u.api.Advance(48 * time.Hour)

			u.dir = t.TempDir() // the journal is found from any folder
			u.write("deals.csv", "\ufeffamount;name;ref\r\n2.50;Firm 2;002\r\n1.50;Firm 1;001\r\n")
			u.send(flags...).want(exitDone, "0 created, 2 already done").wantOutcomes(alreadyDone, alreadyDone)
			wantEqual(t, u.api.Requests(), 2)
		})
	}
}

func TestOneEditedRowIsReportedAlone(t *testing.T) {
	u := newUser(t, oncehttptest.Banklyze)
	u.write("deals.csv", deals(3))
	u.send().want(exitDone)
	u.write("deals.csv", strings.Replace(deals(3), "2.50", "25.00", 1))
	p := u.send().want(exitRejected, "2 already done, 0 rejected, 1 conflict", "first conflict: line 3")
	p.wantOutcomes(alreadyDone, conflict, alreadyDone).want(exitRejected, "oncehttp journal show "+p.results()[1].Operation)
	wantEqual(t, u.api.Requests(), 3)
}

func TestARejectedRowCanBeCorrected(t *testing.T) {
	u := newUser(t, oncehttptest.Banked)
	u.api.SetCheck(func(_ *http.Request, body []byte) *oncehttptest.Refusal {
		if strings.Contains(string(body), "2.50") {
			return &oncehttptest.Refusal{Code: "too_small"}
		}
		return nil
	})
	u.write("deals.csv", deals(2))
	u.send().want(exitRejected, "first rejected: line 3: status 400", "too_small").wantOutcomes(created, rejected)
	u.write("deals.csv", strings.Replace(deals(2), "2.50", "25.00", 1))
	u.send().want(exitDone).wantOutcomes(alreadyDone, created)
	u.wantEffects(2)
}

func TestALostJournalIsCoveredByTheKeys(t *testing.T) {
	u := newUser(t, oncehttptest.LendWorks)
	u.write("deals.csv", deals(2))
	u.send().want(exitDone)
	u.send("--journal", "new.db").want(exitDone).wantOutcomes(alreadyDone, alreadyDone)
	u.wantEffects(2)
}

func TestTwoRunsAtOnceShareTheWork(t *testing.T) {
	u := newUser(t, oncehttptest.Banked)
	u.write("deals.csv", deals(40))
	other := u.command(u.sendArgs()...).start()
	u.send().want(exitDone)
	other.wait().want(exitDone)
	wantEqual(t, u.api.Requests(), 40)
}

func TestOtherCredentialsSendNothingThatIsDone(t *testing.T) {
	u := newUser(t, oncehttptest.Banklyze)
	u.write("deals.csv", deals(1))
	u.send("-H", "X-API-Key: old").want(exitDone)
	u.write("deals.csv", deals(2))
	u.send("-H", "X-API-Key: new").want(exitUnfinished, "Done with other credentials: 1 record", "rotated key", "--same-account").wantOutcomes(inDoubt, created)
	p := u.send("-H", "X-API-Key: new", "--same-account").want(exitDone).wantOutcomes(alreadyDone, alreadyDone)
	wantEqual(t, string(p.results()[0].Response), `{"id":"res_1","tenant":"tenant-1"}`)
	u.send("-H", "X-API-Key: new", "--same-account", "--other-account").want(exitUsage)
	wantEqual(t, u.api.Requests(), 2)
	u.wantEffects(2)
	u.send("-H", "X-API-Key: new", "--other-account").want(exitDone, "1 resent").wantOutcomes(resent, alreadyDone)
	u.wantEffects(3)
}

func TestAScopeOutlivesItsCredentials(t *testing.T) {
	u := newUser(t, oncehttptest.Banklyze)
	u.write("deals.csv", deals(1))
	u.send("--scope", "live", "-H", "X-API-Key: old").want(exitDone).wantOutcomes(created)
	u.send("--scope", "live", "-H", "X-API-Key: new").want(exitDone).wantOutcomes(alreadyDone)
	u.send("--scope", "test", "-H", "X-API-Key: test").want(exitDone).wantOutcomes(created)
	u.wantEffects(2)
}

func TestFlagsThatRenameOperationsAreRefused(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("deals.csv", deals(1))
	u.send().want(exitDone)
	u.send("--scope", "live").want(exitUsage, `were sent to this URL with --id "ref" and no --scope`)
	u.send("--id", "name").want(exitUsage, "--new-identity")
	u.send("--url", u.api.URL+oncehttptest.Generic.Path()+"/").want(exitUsage, "a slash at the end")
	u.send("--id", "REF").want(exitDone).wantOutcomes(alreadyDone)
	wantEqual(t, u.api.Requests(), 1)
	u.send("--id", "name", "--new-identity").want(exitDone).wantOutcomes(created)
}

func TestAnUnprotectedWriteInDoubtIsNeverSentAgain(t *testing.T) {
	u := newUser(t, oncehttptest.Banklyze)
	u.write("deals.csv", deals(1))
	u.api.Inject(oncehttptest.DropAfterCommit)
	url := u.api.URL + "/v1/notes"
	u.send("--url", url).want(exitUnfinished, "no key protects POST /v1/notes", "oncehttp journal resolve").wantOutcomes(inDoubt).neverShows("Run it again")
	p := u.send("--url", url).want(exitUnfinished, "oncehttp journal list --state pending").wantOutcomes(inDoubt)
	u.run("journal", "resolve", p.results()[0].Operation, "--as", "done").want(exitDone)
	u.send("--url", url).want(exitDone).wantOutcomes(alreadyDone)
	wantEqual(t, u.api.Requests(), 1)
}

func TestCtrlCStopsCleanly(t *testing.T) {
	u := newUser(t, oncehttptest.Banked)
	u.write("deals.csv", deals(20))
	waitForHeld, release := u.holdAfter(5)
	p := u.command(u.sendArgs("--concurrency", "2")...).start()
	waitForHeld(2)
	p.interrupt()
	p.wait().want(exitUnfinished, "stopped: interrupted", "5 created", "2 in doubt, 13 not reached", "oncehttp send deals.csv --url "+u.url())
	release()
	u.send().want(exitDone, "15 created, 5 already done")
	u.wantEffects(20)
}

func TestAClosedOutputPipeLosesNothing(t *testing.T) {
	u := newUser(t, oncehttptest.Banked)
	u.write("deals.csv", deals(20))
	r, w, err := os.Pipe()
	must(err)
	r.Close()
	defer w.Close()
	p := u.command(u.sendArgs()...)
	p.Stdout = w
	p.start().wait().want(exitUnfinished, "stopped: standard output failed", "not reached")
	u.send().want(exitDone)
	u.wantEffects(20)
}

func TestAuthFailuresStopTheRun(t *testing.T) {
	u := newUser(t, oncehttptest.Balam)
	u.write("deals.csv", deals(20))
	u.api.SetCheck(func(r *http.Request, _ []byte) *oncehttptest.Refusal {
		if r.Header.Get("Authorization") != "Bearer right" {
			return &oncehttptest.Refusal{Status: http.StatusUnauthorized}
		}
		return nil
	})
	u.send("--concurrency", "1").want(exitUnfinished, "5 requests in a row failed", "check the credentials", "15 not reached")
	wantEqual(t, u.api.Requests(), 5)
	u.send("--stop-after", "0").want(exitRejected, "20 rejected")
	u.send("-H", "Authorization: Bearer right").want(exitDone, "20 created")
	u.wantEffects(20)
}

func TestADeadHostStopsTheRunWithNothingInDoubt(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("deals.csv", deals(50))
	// No listener can be given the port of an open connection's own end.
	conn, err := net.Dial("tcp", strings.TrimPrefix(u.api.URL, "http://"))
	must(err)
	defer conn.Close()
	u.send("--url", "http://"+conn.LocalAddr().String()+"/v1/deals").
		want(exitUnfinished, "the host cannot be reached", "0 in doubt, 4 not sent, 46 not reached")
	u.run("journal", "list").want(exitDone, "0 pending")
}

func TestAnotherAccountNeedsNoProfile(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("deals.csv", deals(1))
	u.run(u.hurriedArgs("-H", "X-API-Key: one")...).want(exitDone)
	u.run(u.hurriedArgs("-H", "X-API-Key: two")...).want(exitUnfinished, "Done with other credentials")
	u.run(u.hurriedArgs("-H", "X-API-Key: two", "--same-account")...).want(exitDone).wantOutcomes(alreadyDone)
	u.run(u.hurriedArgs("-H", "X-API-Key: two", "--other-account")...).want(exitDone).wantOutcomes(resent)
	u.wantEffects(2)
}

func TestAStoredResponseIsShownDecoded(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", "br")
		z := brotli.NewWriter(w)
		defer z.Close()
		fmt.Fprint(z, `{"id":1}`)
	})
	u.write("deals.csv", deals(1))
	flags := []string{"--url", url, "-H", "Accept-Encoding: br", "--same-account", "-H"}
	u.send(append(flags, "X-API-Key: old")...).want(exitDone)
	r := u.send(append(flags, "X-API-Key: new")...).want(exitDone).results()[0]
	wantEqual(t, string(r.Response), `{"id":1}`)
	u.run("journal", "show", r.Operation).want(exitDone).prints(`{"id":1}`)
}
