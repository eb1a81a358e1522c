package main

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestResumeLooksUpWhatNoKeyProtects(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	u.env = append(u.env, "ONCEHTTP_HEADERS=X-API-Key: sk_test_123456")
	u.api.SetSearchLag(time.Hour)
	u.write("deals.csv", deals(2))
	u.api.Inject(oncehttptest.DropAfterCommit, oncehttptest.DropBeforeCommit)
	u.send("--concurrency", "1").want(exitUnfinished).wantOutcomes(inDoubt, inDoubt)

	plain := []string{"journal", "resume", "--url", u.api.URL, "--profile", "keyless"}
	resume := func(more ...string) *process {
		return u.run(slices.Concat(plain, []string{"--lookup", u.url() + "?ref={ref}", "--lookup-match", "data"}, more)...)
	}
	u.run(plain...).want(exitUnfinished, "journal resolve").prints("pass --lookup")
	u.run(append(plain, "--lookup", u.url()+"?ref={ref}")...).want(exitUsage, "needs --lookup-match")
	resume().want(exitUnfinished, "2 in doubt").prints("searches lag")
	u.api.Advance(time.Hour)
	resume("--lookup-after", "1ns", "--lookup-match", "items").want(exitUnfinished, "2 in doubt").prints(`no "items"`)
	resume("--lookup-after", "1ns", "--profile", "generic").want(exitUnfinished, "2 in doubt").prints("--profile (keyless)")
	resume("--lookup-after", "1ns", "--scope", "other").want(exitDone, "left alone")
	u.wantEffects(1)

	resume().want(exitUnfinished, "1 already done", "1 in doubt")
	resume("--lookup-after", "1ns").want(exitDone, "1 created")
	results := u.send().want(exitDone).wantOutcomes(alreadyDone, alreadyDone).results()
	if got := string(results[0].Response); !strings.Contains(got, `"id":"res_1"`) {
		t.Errorf("the first record's response is %s", got)
	}
	u.wantEffects(2)
}

func TestAnOperatorGivesTheResponse(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	id := u.leaveInDoubt(1, oncehttptest.ErrorAfterCommit)[0].Operation
	resolve := func(more ...string) *process { return u.run(append([]string{"journal", "resolve", id}, more...)...) }
	const made = `{"id":"res_1","amount":1.50}`
	u.write("made.json", made)
	u.write("login.html", "<html>Sign in</html>")
	resolve().want(exitUsage, "response")
	resolve("--response", "made.json").want(exitUsage, "with an @")
	resolve("--response", "@login.html").want(exitUsage, "web page")
	resolve("--response", "@made.json", "--as", "rejected").want(exitUsage, "cannot go with")
	u.run("journal", "reissue", id).want(exitUsage, "pending")

	resolve("--response", "@made.json").want(exitDone)
	wantEqual(t, string(u.send().want(exitDone).wantOutcomes(alreadyDone).results()[0].Response), made)
	u.wantEffects(1)
}

func TestAStoredDeclineIsReissued(t *testing.T) {
	u := newUser(t, oncehttptest.Accounts)
	u.api.SetCheck(func(*http.Request, []byte) *oncehttptest.Refusal {
		return &oncehttptest.Refusal{Status: http.StatusPaymentRequired, Code: "InsufficientFunds"}
	})
	args := []string{"request", u.url(), "--profile", "accounts", "-d", `{"amount":5}`, "--op", "rent"}
	u.run(args...).want(exitRejected, "It had no effect")
	u.api.SetCheck(nil)
	id := decodeLines[operationView](u.run("journal", "list", "--json"))[0].Operation
	u.run(args...).want(exitRejected, "oncehttp journal reissue "+id)

	u.run("journal", "reissue", id, "--json").want(exitDone).prints(`{"reissued":"` + id)
	u.run(args...).want(exitDone, "created")
	u.run("journal", "reissue", id).want(exitUsage, "done")
	u.wantEffects(1)
}
