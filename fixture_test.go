package oncehttp_test

import (
	"context"
	"flag"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
)

var newFixtures = flag.String("new-fixtures", "", "write the journals of a new format to this new `folder` in testdata")

// The fixtures in testdata were written by fill, and are never written again.
var fixtureOptions = map[string][]oncehttp.JournalOption{
	"plain":     nil,
	"encrypted": {oncehttp.WithEncryption([]byte("a key that only this fixture has"))},
}

const fixtureToken = "Bearer fixture-token"

// newFixtureRig gives every run the same origin and time, as both are in the journal.
func newFixtureRig(t *testing.T, kind, path string, steps ...http.HandlerFunc) *script {
	s := newScript(t, h1, steps...)
	base := &http.Transport{DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, s.server.Listener.Addr().String())
	}}
	t.Cleanup(base.CloseIdleConnections)
	s.url, s.base, s.cfg.Retry.MaxAttempts = "http://api.example.com/v1/deals?source=crm", base, 1
	s.cfg.Scope = func(r *http.Request) string { return r.Header.Get("Team") }
	equal(t, "Close", s.journal.Close(), nil)
	s.path = path
	s.use(must(oncehttp.OpenJournal(path, append(fixtureOptions[kind], oncehttp.WithClock(func() time.Time {
		return time.Date(2026, 12, 18, 12, 0, 0, 0, time.UTC)
	}))...)))
	return s
}

// fill writes dir/kind.db with an operation of every sort, as a kill would leave it,
// and dir/kind.txt with what it holds.
func fill(t *testing.T, dir, kind string) {
	var s *script
	snapshot := func(w http.ResponseWriter, r *http.Request) {
		execSQL(t, s.path, "VACUUM INTO '"+filepath.Join(dir, kind+".db")+"'")
		writeFile(t, filepath.Join(dir, kind+".txt"), []byte(inventory(s)))
		created(w, r)
	}
	down := says(http.StatusBadGateway, "")
	s = newFixtureRig(t, kind, filepath.Join(t.TempDir(), "ops.db"),
		says(http.StatusCreated, `{"id":"deal_1"}`, "Location", "/v1/deals/1"), created,
		says(http.StatusUnprocessableEntity, `{"code":"too_small"}`), down, down, down, snapshot)

	s.send("done", `{"a":1,"b":2}`, "Authorization", fixtureToken).succeeds()
	s.send("scoped", `{"a":2}`, "Team", "blue").succeeds()
	s.send("rejected", `{"a":3}`).is(http.StatusUnprocessableEntity)
	s.send("pending", `{"a":4, "b":"é"}`).is(http.StatusBadGateway)
	s.send("", `{"a":5}`).is(http.StatusBadGateway)
	equal(t, "ResolveDone", s.journal.ResolveDone(t.Context(), s.send("resolved", `{"a":6}`).ID), nil)
	must(s.journal.Pin(t.Context(), "batch", "hash of its input"))
	s.send("killed", `{"a":7}`).succeeds()
}

func inventory(s *script) string {
	var b strings.Builder
	for _, op := range s.list(oncehttp.Filter{}) {
		fmt.Fprintf(&b, "%s %s %q %q %s %s %v %d %s %s %q %d %q %d %d %d\n",
			op.ID, op.Key, op.Name, op.Scope, op.Profile, op.State, op.Resolved, op.Attempts, op.Method, op.URL,
			op.RequestBody, op.StatusCode, op.ResponseBody, op.FirstSent.Unix(), op.Expires.Unix(), op.Updated.Unix())
	}
	return b.String()
}

func TestJournalsOfEveryFormatOpenWhole(t *testing.T) {
	today := t.TempDir()
	if *newFixtures != "" {
		today = filepath.Join("testdata", *newFixtures)
		if err := os.Mkdir(today, 0o750); err != nil {
			t.Fatal(err)
		}
	}
	released := must(filepath.Glob("testdata/format*"))
	equal(t, "there are fixtures", len(released) > 0, true)
	for kind := range fixtureOptions {
		fill(t, today, kind)
		for _, dir := range append(released, today) {
			t.Run(filepath.Base(dir)+"/"+kind, func(t *testing.T) { checkFixture(t, dir, kind) })
		}
	}
}

func checkFixture(t *testing.T, dir, kind string) {
	path := filepath.Join(t.TempDir(), "ops.db")
	writeFile(t, path, must(os.ReadFile(filepath.Join(dir, kind+".db"))))
	s := newFixtureRig(t, kind, path, created)
	equal(t, "operations", inventory(s), string(must(os.ReadFile(filepath.Join(dir, kind+".txt")))))
	equal(t, "counts", s.counts(), oncehttp.Counts{Done: 3, Rejected: 1, Pending: 3})
	equal(t, "pin", must(s.journal.Pin(t.Context(), "batch", "")), "hash of its input")
	keys := make(map[string]string)
	for _, op := range s.list(oncehttp.Filter{}) {
		keys[op.Name] = op.Key
	}

	done := s.send("done", `{"b":2, "a":1}`, "Authorization", fixtureToken).succeeds()
	equal(t, "stored response", done.header.Get("Location")+" "+done.body, `/v1/deals/1 {"id":"deal_1"}`)
	s.send("scoped", `{"a":2}`, "Team", "blue").succeeds()
	s.send("resolved", `{"a":6}`).is(http.StatusOK)
	_ = s.send("done", `{"a":1,"b":3}`, "Authorization", fixtureToken).conflicts()
	equal(t, "requests for settled operations", len(s.requests()), 0)

	for i, tc := range []struct{ name, body, sent string }{
		{"pending", `{"b":"é","a":4}`, `{"a":4, "b":"é"}`},
		{"", `{"a":5}`, `{"a":5}`},
		{"killed", `{"a":7}`, `{"a":7}`},
	} {
		s.send(tc.name, tc.body).succeeds()
		got := s.requests()[i]
		equal(t, tc.name+": key and bytes", got.key+got.body, keys[tc.name]+tc.sent)
	}
	equal(t, "a correction has the next key", s.send("rejected", `{"a":30}`).succeeds().Key != keys["rejected"], true)
	equal(t, "counts at the end", s.counts(), oncehttp.Counts{Done: 7})
}
