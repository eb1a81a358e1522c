package main

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestAnAbandonedWriteIsNotSentByAnyCommand(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	id := u.leaveInDoubt(1, oncehttptest.ErrorBeforeCommit)[0].Operation
	u.run("journal", "list").want(exitDone).prints("waiting for a rerun")
	u.run("journal", "abandon", id).want(exitDone).prints("may have taken effect already")
	u.run("journal", "list").want(exitDone).prints("(not resent: abandoned)")
	rig.Equal(t, "skip", decodeLines[operationView](u.run("journal", "list", "--json"))[0].Skip, oncehttp.SkipAbandoned)

	u.send().want(exitUnfinished, "it was abandoned", "journal resolve").wantOutcomes(inDoubt).neverShows("Run it again")
	u.run("journal", "resume", "--url", u.api.URL, "--profile", "generic").want(exitUnfinished, "journal resolve").prints("it was abandoned")
	u.run("journal", "resolve", id, "--as", "rejected").want(exitDone)
	u.send("--reissue").want(exitRejected, "Abandoned, so not sent", "journal reissue").wantOutcomes(rejected).neverShows("Correct")
	rig.Equal(t, "requests", u.api.Requests(), 1)

	u.run("journal", "reissue", id).want(exitDone)
	u.send().want(exitDone).wantOutcomes(created)
	u.run("journal", "abandon", id).want(exitUsage, "done")
	u.wantEffects(1)
}

func TestALookupSettlesAnAbandonedWriteWithoutSendingIt(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	s := (&shop{lose: map[string]bool{"002": true, "003": false}}).open(t)
	u.write("deals.csv", deals(3))
	for _, r := range u.sendTo(s).want(exitUnfinished).results()[1:] {
		u.run("journal", "abandon", r.Operation).want(exitDone)
	}
	resume := append([]string{"journal", "resume", "--url", s.url, "--profile", "keyless"}, s.lookup()...)
	u.run(resume...).want(exitRejected, "1 already done, 1 rejected, 0 conflicts, 0 in doubt")
	s.wantMade(t, "001", "002")
}

func TestAJobThatWasOnlyAcceptedCanBeOverturnedAndSentAgain(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	keys := make(chan string, 4)
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		keys <- r.Header.Get("Idempotency-Key")
		w.WriteHeader(http.StatusAccepted)
	})
	u.write("deals.csv", deals(1))
	id := u.send("--url", url).want(exitDone, "Only accepted, with status 202: 1 record", "journal overturn").results()[0].Operation
	u.run("journal", "overturn", id, "--json").want(exitDone).prints(`{"overturned":"` + id)
	u.send("--url", url).want(exitDone).wantOutcomes(created)
	rig.Equal(t, "requests", len(keys), 2)
	rig.NotEqual(t, "the second key", <-keys, <-keys)

	u.run("request", url, "-d", "{}").want(exitDone, "only accepted", "journal overturn")
	pending := u.leaveInDoubt(1, oncehttptest.ErrorAfterCommit, "--scope", "other")[0].Operation
	u.run("journal", "overturn", pending).want(exitUsage, "pending")
}

func TestTheListSaysWhyAnOperationIsNotResent(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	u.leaveInDoubt(1, oncehttptest.ErrorAfterCommit)
	u.leaveInDoubt(1, oncehttptest.ErrorAfterCommit, "--url", u.url()+"/7", "--profile", "generic", "--no-bodies")
	p := u.run("journal", "list").want(exitDone)
	rig.Contains(t, "the list", p.out.String(), "(not resent: no key protects it)", "(not resent: its body was not stored)")
}

func TestAPendingWriteDoesNotUndoALaterRunsWrite(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	api := &notes{texts: map[string]string{}, failure: http.StatusServiceUnavailable}
	flags := []string{"--url", serve(t, api.ServeHTTP) + "/notes/{note}", "-X", "PATCH", "--max-attempts", "1"}
	u.write("deals.csv", "ref,note,text\na,7,old\n")
	u.send(flags...).want(exitUnfinished)
	u.write("deals.csv", "ref,note,text\nc,7,new\n")
	u.send(flags...).want(exitDone)
	u.write("deals.csv", twoEdits)
	u.send(flags...).want(exitUnfinished, "a later write").wantOutcomes(inDoubt, created, alreadyDone)
	u.run("journal", "list").prints("a later write went to its URL")
	api.want(t, "/notes/7", "new")
}

func TestRekeyRetiresTheOldKey(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	plain := slices.Clone(u.env)
	old := strings.Repeat("ab", 32)
	next := strings.Repeat("cd", 32)
	useKeys := func(present, former string) {
		u.env = slices.Concat(plain, []string{client.EncryptionEnv + "=" + present, client.FormerKeysEnv + "=" + former})
	}
	u.leaveInDoubt(1, oncehttptest.ErrorAfterCommit)
	u.run("journal", "rekey").want(exitUsage, client.EncryptionEnv)
	useKeys(old, "")
	u.run("journal", "rekey").want(exitDone)
	wantNotStored(t, u, "Firm 1")

	useKeys(next, "")
	u.run("journal", "rekey").want(exitUsage)
	useKeys(next, "hunter2")
	u.run("journal", "rekey").want(exitUsage, client.FormerKeysEnv).neverShows("hunter2")
	useKeys(next, strings.Repeat("ef", 16)+","+old)
	u.run("journal", "list").want(exitDone, "1 pending")
	u.run("journal", "rekey").want(exitDone).neverShows(old, next)

	useKeys(old, "")
	u.run("journal", "list").want(exitUsage)
	useKeys(next, "")
	u.send().want(exitDone)
	u.wantEffects(1)
}

// A mover is an API that keeps one set of keys for all its versions. It refuses what is
// named bad, and loses the answer to what is named lost, until it is given to /v3.
type mover struct {
	mu   sync.Mutex
	keys map[string]bool
	made int
}

func (m *mover) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	m.mu.Lock()
	defer m.mu.Unlock()
	name := r.FormValue("name")
	isOld := !strings.HasPrefix(r.URL.Path, "/v3/")
	if name == "bad" && isOld {
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	if key := r.Header.Get("Idempotency-Key"); !m.keys[key] {
		m.keys[key] = true
		m.made++
	}
	if name == "lost" && isOld {
		w.WriteHeader(http.StatusGatewayTimeout)
	}
}

func (m *mover) want(t *testing.T, made int) {
	t.Helper()
	m.mu.Lock()
	defer m.mu.Unlock()
	rig.Equal(t, "effects", m.made, made)
}

func TestFormerlyFindsWhatWasSentBeforeTwoMoves(t *testing.T) {
	for name, naming := range map[string][]string{"by ID": {"--id", "ref"}, "by content": nil} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t, oncehttptest.Generic)
			api := &mover{keys: map[string]bool{}}
			base := serve(t, api.ServeHTTP)
			at := func(version int) string { return fmt.Sprintf("%s/v%d/firms/{ref}/orders", base, version) }
			send := func(version int, more ...string) *process {
				args := []string{"send", "deals.csv", "--form", "--profile", "generic", "--max-attempts", "1", "--url", at(version)}
				return u.run(slices.Concat(args, naming, more)...)
			}
			const rows = "ref,name\na,good\nb,lost\nc,bad\n"
			u.write("deals.csv", rows)
			send(1).wantOutcomes(created, inDoubt, rejected)

			u.write("deals.csv", rows+"d,later\n")
			send(2).want(exitUsage, "lines 2-3", "--formerly '"+at(1)+"'")
			send(2, "--formerly", at(1)).wantOutcomes(alreadyDone, inDoubt, rejected, created)

			send(3, "--formerly", at(2)).want(exitUsage, "lines 2-3", at(1))
			both := []string{"--formerly", at(1), "--formerly", at(2)}
			send(3, append(both, "--scope", "live")...).want(exitUsage, "lines 2-3, 5", "a --scope")
			api.want(t, 3)
			send(3, both...).want(exitDone).wantOutcomes(alreadyDone, created, created, alreadyDone)
			send(3, both...).want(exitDone, "4 already done")
			api.want(t, 4)
		})
	}
}

func TestFormerlyFollowsAMoveToAnotherHost(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	api := &mover{keys: map[string]bool{}}
	oldHost := serve(t, api.ServeHTTP)
	newHost := serve(t, api.ServeHTTP)
	old := oldHost + "/v1/orders"
	moved := newHost + "/v3/orders"
	u.write("deals.csv", "ref,name\na,good\nb,lost\n")
	u.send("--form", "--url", old, "--max-attempts", "1").wantOutcomes(created, inDoubt)
	u.run("request", old, "-d", "name=one", "--profile", "generic").want(exitDone)

	u.send("--form", "--url", moved, "--dry-run").want(exitDone, "note: line 2", "--formerly "+old)
	u.send("--form", "--url", moved, "--formerly", oldHost).want(exitUsage, "but has "+old, "whole URL")
	u.run("journal", "resume", "--url", newHost+"/v3", "--formerly", oldHost+"/v1", "--profile", "generic").want(exitDone, "1 created")
	u.run("request", moved, "-d", "name=one", "--profile", "generic", "--formerly", old).want(exitDone, "already done")
	u.send("--form", "--url", moved, "--formerly", old).want(exitDone, "2 already done")

	// Once a run has said that the API moved, leaving that out is refused.
	u.send("--form", "--url", moved).want(exitUsage, "by a run that had --formerly")
	api.want(t, 3)
}
