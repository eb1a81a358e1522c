package main

import (
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/internal/testonly/pgtest"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestJournalCommandsWorkDuringASend(t *testing.T) {
	u := newUser(t, oncehttptest.Banked)
	u.write("deals.csv", deals(3))
	waitForHeld, release := u.holdAfter(1)
	send := u.command(u.sendArgs("--concurrency", "1")...).start()
	waitForHeld(1)

	pending := decodeLines[operationView](u.run("journal", "list", "--state", "pending", "--json").want(exitDone))
	if len(pending) != 1 || pending[0].Name != "002" || !pending[0].Sending {
		t.Fatalf("got %+v, want 002 being sent", pending)
	}
	id := pending[0].Operation
	shown := decodeLines[operationView](u.run("journal", "show", id, "--json").want(exitDone))[0]
	wantEqual(t, string(shown.Body), `{"ref":"002","name":"Firm 2","amount":"2.50"}`)
	u.run("journal", "resolve", id, "--as", "rejected").want(exitUnfinished, "being sent")
	u.run("journal", "forget", id, "--even-if-pending").want(exitUnfinished, "being sent")
	u.run("journal", "resume", "--url", u.api.URL, "--profile", "banked").want(exitUnfinished, "1 in doubt")
	wantEqual(t, u.run("journal", "prune", "--older-than", "1d").want(exitDone).out.String(), "pruned 0 operations\n")

	release()
	send.wait().want(exitDone, "3 created")
	u.wantEffects(3)
}

func TestJournalCommandsCreateNoJournal(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	id := strings.Repeat("a", 32)
	for _, args := range [][]string{
		{"list"}, {"show", id}, {"resolve", id, "--as", "done"}, {"forget", id}, {"prune", "--older-than", "1d"}, {"resume", "--url", u.api.URL},
	} {
		u.run(slices.Concat([]string{"journal"}, args, []string{"--journal", "typo/ops.db"})...).want(exitUsage, "there is no journal at")
	}
	wantEmptyDir(t, u.dir)
}

// leaveInDoubt sends n records, each of which meets the fault.
func (u *user) leaveInDoubt(n int, fault oncehttptest.Fault, flags ...string) []result {
	u.t.Helper()
	u.write("deals.csv", deals(n))
	u.api.Inject(slices.Repeat([]oncehttptest.Fault{fault}, n)...)
	return u.send(append(flags, "--max-attempts", "1")...).want(exitUnfinished).wantOutcomes(slices.Repeat([]outcome.Outcome{inDoubt}, n)...).results()
}

func TestAnOperatorSettlesWhatIsInDoubt(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	ops := u.leaveInDoubt(4, oncehttptest.ErrorBeforeCommit)
	u.run("journal", "resolve", ops[0].Operation, "--as", "done").want(exitDone)
	u.run("journal", "resolve", ops[1].Operation, "--as", "rejected").want(exitDone)
	u.run("journal", "forget", ops[2].Operation).want(exitUsage, "--even-if-pending")
	u.run("journal", "list").want(exitDone, "2 pending, 1 done, 1 rejected")
	u.run("journal", "forget", ops[2].Operation, "--even-if-pending").want(exitDone)
	u.run("journal", "show", ops[2].Operation).want(exitUsage, "no such operation")

	u.send().want(exitDone).wantOutcomes(alreadyDone, created, created, created)
	wantEqual(t, u.run("journal", "prune", "--older-than", "1ns", "--json").want(exitDone).out.String(), `{"pruned":4}`+"\n")
}

func TestResumeGivesCredentialsOnlyToTheirOwnURLAndScope(t *testing.T) {
	u := newUser(t, oncehttptest.Banked)
	u.leaveInDoubt(2, oncehttptest.ErrorAfterCommit, "--scope", "live", "-H", "X-API-Key: k")
	resume := func(more ...string) *process {
		return u.run(append([]string{"journal", "resume", "--json", "--url", u.api.URL, "--profile", "banked", "--scope", "live"}, more...)...)
	}
	const leftAlone = "for another --url or --scope: 2 pending"
	resume("-H", "X-API-Key: other", "--scope", "test").want(exitDone, leftAlone)
	resume("-H", "X-API-Key: other", "--url", "http://127.0.0.1:1").want(exitDone, leftAlone)
	resume("-H", "X-API-Key: other", "--url", strings.TrimSuffix(u.url(), "s")).want(exitDone, leftAlone)
	resume().want(exitUnfinished).wantOutcomes(inDoubt, inDoubt)
	wantEqual(t, u.api.Requests(), 2)

	resume("-H", "X-API-Key: k").want(exitDone).wantOutcomes(created, created)
	u.run("journal", "list").want(exitDone, "0 pending, 2 done")
	u.wantEffects(2)
}

func TestAnEncryptedJournalOpensOnlyWithItsKey(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	plain := slices.Clone(u.env)
	u.env = append(u.env, client.EncryptionEnv+"="+strings.Repeat("ab", 32))
	u.leaveInDoubt(1, oncehttptest.ErrorAfterCommit)
	wantNotStored(t, u, "Firm 1")
	u.run("journal", "list").want(exitDone, "1 pending")
	u.env = plain
	u.send().want(exitUsage, "encrypted")
	u.env = append(u.env, client.EncryptionEnv+"=hunter2")
	u.send().want(exitUsage, "hex digits").neverShows("hunter2")
}

func TestTheGuardHoldsOnAnEncryptedPostgresJournal(t *testing.T) {
	dsn := pgtest.DSN(t)
	if !client.Location(dsn).IsPostgres() {
		t.Skip("the test database is not given as a URL")
	}
	u := newUser(t, oncehttptest.Banked)
	u.env = append(u.env, client.JournalEnv+"="+dsn, client.EncryptionEnv+"="+strings.Repeat("5a", 32))
	u.write("deals.csv", deals(2))
	u.send().want(exitDone)
	u.write("deals.csv", strings.ReplaceAll(deals(3), "\n00", "\n"))
	u.send().want(exitUsage, "lines 2-3", `"001" for what is now "1"`)
	u.write("deals.csv", deals(3))
	u.send("--scope", "live").want(exitUsage, "lines 2-3", "made twice")
	u.send().want(exitDone).wantOutcomes(alreadyDone, alreadyDone, created)
	u.wantEffects(3)
}

func TestAPostgresJournalIsSharedAndItsPasswordNeverShown(t *testing.T) {
	dsn, err := url.Parse(pgtest.DSN(t))
	if err != nil || dsn.User == nil {
		t.Skip("the test database is not given as a URL with a user")
	}
	password, set := dsn.User.Password()
	if !set {
		password = "hunter2"
		dsn.User = url.UserPassword(dsn.User.Username(), password)
	}
	secret, journal := ":"+password+"@", dsn.String()

	u := newUser(t, oncehttptest.Banked)
	u.write("deals.csv", deals(3))
	u.send("--journal", journal, "--dry-run").want(exitDone, `--journal "${SAME_JOURNAL:?}"`).neverShows(secret)
	u.run("journal", "list", "--journal", journal).want(exitUsage, "there is no journal at postgres").neverShows(secret)
	u.leaveInDoubt(2, oncehttptest.ErrorAfterCommit, "--journal", journal)

	u.env = append(u.env, client.JournalEnv+"="+journal)
	u.write("deals.csv", deals(3))
	u.send().want(exitDone, "journal: postgres", "3 created").neverShows(secret)
	u.run("journal", "list").want(exitDone, "0 pending, 3 done")
	u.wantEffects(3)
	wantEmptyDir(t, u.state)
}
