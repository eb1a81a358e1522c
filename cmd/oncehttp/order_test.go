package main

import (
	"encoding/json"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

// notes is an API that keeps the texts that each URL was given, in order.
type notes struct {
	mu      sync.Mutex
	texts   map[string]string
	failure int // the status for the text "old", if not zero
}

func (n *notes) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var note struct{ Text string }
	must(json.NewDecoder(r.Body).Decode(&note))
	if note.Text == "old" {
		time.Sleep(50 * time.Millisecond) // so that a later request would overtake it
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if note.Text == "old" && n.failure != 0 {
		w.WriteHeader(n.failure)
		n.failure = 0
		return
	}
	n.texts[r.URL.Path] += note.Text + " "
}

func (n *notes) want(t *testing.T, path, texts string) {
	t.Helper()
	n.mu.Lock()
	defer n.mu.Unlock()
	rig.Equal(t, "the texts of "+path, strings.TrimSpace(n.texts[path]), texts)
}

const twoEdits = "ref,note,text\na,7,old\nb,8,other\nc,7,new\n"

func TestTheLastRecordForAURLHasTheLastWord(t *testing.T) {
	for name, tt := range map[string]struct {
		method  string
		failure int
		code    int
		want    string
	}{
		"a slow PATCH":     {"PATCH", 0, 0, "old new"},
		"a PATCH in doubt": {"PATCH", http.StatusServiceUnavailable, 3, "old new"},
		"a refused PATCH":  {"PATCH", http.StatusBadRequest, 1, "old new"},
		"a slow PUT":       {"PUT", 0, 0, "old new old new"},
		"a PUT in doubt":   {"PUT", http.StatusServiceUnavailable, 3, "old new"},
	} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t, oncehttptest.Generic)
			api := &notes{texts: map[string]string{}, failure: tt.failure}
			flags := []string{"--url", serve(t, api.ServeHTTP) + "/notes/{note}", "-X", tt.method, "--max-attempts", "1"}
			u.write("deals.csv", twoEdits)
			p := u.send(flags...)
			rig.Equal(t, "the exit code", p.ProcessState.ExitCode(), tt.code)
			api.want(t, "/notes/8", "other")
			if tt.failure != 0 {
				rig.Contains(t, "the last record's error", p.results()[2].Error, "waits for line 2")
			}
			u.send(flags...).want(exitDone)
			api.want(t, "/notes/7", tt.want)
		})
	}
}

func TestARecordThatWaitsFollowsTheRejectedOneIntoTheRejects(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	api := &notes{texts: map[string]string{}, failure: http.StatusBadRequest}
	u.write("deals.csv", twoEdits)
	p := u.send("--url", serve(t, api.ServeHTTP)+"/notes/{note}", "-X", "PATCH", "--rejects", "fix.csv")
	p.want(exitRejected, "to keep the order of the input: line 4").wantOutcomes(rejected, created, notSent)
	u.run(p.advised("send fix.csv")...).want(exitDone)
	api.want(t, "/notes/7", "old new")
}

func TestAURLWithNoFieldKeepsItsOrderButNoRefusalHoldsItUp(t *testing.T) {
	for failure, want := range map[int]string{0: "old other new", http.StatusServiceUnavailable: "", http.StatusBadRequest: "other new"} {
		t.Run(http.StatusText(failure), func(t *testing.T) {
			u := newUser(t, oncehttptest.Generic)
			api := &notes{texts: map[string]string{}, failure: failure}
			u.write("deals.csv", twoEdits)
			u.send("--url", serve(t, api.ServeHTTP)+"/notes", "-X", "PATCH", "--max-attempts", "1")
			api.want(t, "/notes", want)
		})
	}
}

func TestOneResourceKeepsItsOrderHoweverItsURLIsWritten(t *testing.T) {
	for _, path := range []string{"/notes/7", "/notes/{note}?rev={ref}"} {
		t.Run(path, func(t *testing.T) {
			u := newUser(t, oncehttptest.Generic)
			api := &notes{texts: map[string]string{}, failure: http.StatusBadRequest}
			flags := []string{"--url", serve(t, api.ServeHTTP) + path, "-X", "PATCH"}
			u.write("deals.csv", "ref,note,text\na,7,old\nc,7,new\n")
			u.send(flags...).want(exitRejected).wantOutcomes(rejected, notSent)
			u.send(flags...).want(exitDone)
			api.want(t, "/notes/7", "old new")
		})
	}
}

func TestAPendingRecordIsNotResentOnceALaterOneIsDone(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	api := &notes{texts: map[string]string{}, failure: http.StatusServiceUnavailable}
	flags := []string{"--url", serve(t, api.ServeHTTP) + "/notes/{note}", "-X", "PATCH", "--max-attempts", "1"}
	// The later record goes first, as it could when the two were sent at once.
	u.write("deals.csv", "ref,note,text\nc,7,new\n")
	u.send(flags...).want(exitDone)
	u.write("deals.csv", "ref,note,text\na,7,old\n")
	u.send(flags...).want(exitUnfinished)

	u.write("deals.csv", twoEdits)
	u.send(flags...).want(exitUnfinished, "a later write has gone to the same URL").wantOutcomes(inDoubt, created, alreadyDone)
	api.want(t, "/notes/7", "new")
}

func TestAChangedRecordIsSentThoughALaterOneForItsURLIsDone(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	api := &notes{texts: map[string]string{}}
	args := []string{"send", "deals.csv", "--url", serve(t, api.ServeHTTP) + "/shops/{shop}/stock", "-X", "PATCH"}
	for _, table := range []string{"shop,text\n1,pipes=5\n1,wire=2\n1,pipes=5\n", "shop,text\n1,pipes=4\n1,wire=2\n"} {
		u.write("deals.csv", table)
		u.run(args...).want(exitDone)
	}
	api.want(t, "/shops/1/stock", "pipes=5 wire=2 pipes=4")
}

func TestARepeatThatShouldHaveTheLastWordIsNotPassedOver(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	api := &notes{texts: map[string]string{}}
	args := []string{"send", "deals.csv", "--url", serve(t, api.ServeHTTP) + "/notes/{note}", "-X", "PATCH"}
	u.write("deals.csv", "note,text\n7,open\n7,closed\n7,open\n")
	u.run(args...).want(exitUsage, "line 4 repeats line 2", "--repeats send")
	u.write("deals.csv", `[{"note":7,"text":"open"},{"note":7,"text":"closed"},{"note":7,"text":"open"}]`)
	u.run(args...).want(exitUsage, "--repeats send")
	u.run(append(args, "--repeats", "send")...).want(exitDone)
	api.want(t, "/notes/7", "open closed open")

	// Here the last word is the same whether or not the repeats are sent.
	u.write("deals.csv", "note,text\n8,open\n8,closed\n8,open\n8,closed\n")
	u.run(args...).want(exitDone)
	api.want(t, "/notes/8", "open closed")
}
