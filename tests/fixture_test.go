package tests

import (
	"flag"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
)

var newFixtures = flag.String("new-fixtures", "", "write the journals of a new format to this new `folder` in testdata")

// The fixtures in ../testdata were written by fill, fillFields and fillRekeyed,
// and are never written again.
var fixtureOptions = map[string][]oncehttp.JournalOption{
	"plain":     nil,
	"encrypted": {oncehttp.WithEncryption(fixtureKey)},
}

var fixtureKey = []byte("a key that only this fixture has")

const fixtureToken = "Bearer fixture-token"

// newFixtureRig gives every run the same origin and time, as both are in the journal.
func newFixtureRig(t *testing.T, kind, path string, steps ...http.HandlerFunc) *rig.Script {
	s := newFixtureScript(t, steps...)
	s.Path = path
	s.Use(rig.Must(oncehttp.OpenJournal(path, append(fixtureOptions[kind], fixtureClock)...)))
	return s
}

// newFixtureScript is newFixtureRig with no journal yet.
func newFixtureScript(t *testing.T, steps ...http.HandlerFunc) *rig.Script {
	s := rig.NewScript(t, rig.H1, steps...)
	s.Target = "http://api.example.com/v1/deals?source=crm"
	s.Base = dialOnly(t, s.Server)
	s.Cfg.Retry.MaxAttempts = 1
	s.Cfg.Scope = func(r *http.Request) string { return r.Header.Get("Team") }
	rig.NoError(t, "Close", s.Journal.Close())
	return s
}

var fixtureClock = oncehttp.WithClock(func() time.Time { return time.Date(2026, 12, 18, 12, 0, 0, 0, time.UTC) })

// fill writes dir/kind.db with an operation of every sort, as a kill would leave it,
// and dir/kind.txt with what it holds.
func fill(t *testing.T, dir, kind string) {
	var s *rig.Script
	snapshot := func(w http.ResponseWriter, r *http.Request) {
		rig.ExecSQL(t, s.Path, "VACUUM INTO '"+filepath.Join(dir, kind+".db")+"'")
		rig.WriteFile(t, filepath.Join(dir, kind+".txt"), []byte(inventory(&s.Rig)))
		rig.Created(w, r)
	}
	down := rig.Says(http.StatusBadGateway, "")
	s = newFixtureRig(t, kind, filepath.Join(t.TempDir(), "ops.db"),
		rig.Says(http.StatusCreated, `{"id":"deal_1"}`, "Location", "/v1/deals/1"), rig.Created,
		rig.Says(http.StatusUnprocessableEntity, `{"code":"too_small"}`), down, down, down, snapshot)

	s.Send("done", `{"a":1,"b":2}`, "Authorization", fixtureToken).Succeeds()
	s.Send("scoped", `{"a":2}`, "Team", "blue").Succeeds()
	s.Send("rejected", `{"a":3}`).Is(http.StatusUnprocessableEntity)
	s.Send("pending", `{"a":4, "b":"é"}`).Is(http.StatusBadGateway)
	s.Send("", `{"a":5}`).Is(http.StatusBadGateway)
	rig.Equal(t, "ResolveDone", s.Journal.ResolveDone(t.Context(), s.Send("resolved", `{"a":6}`).ID), nil)
	rig.Must(s.Journal.Pin(t.Context(), "batch", "hash of its input"))
	s.Send("killed", `{"a":7}`).Succeeds()
}

func TestJournalsOfEveryFormatOpenWhole(t *testing.T) {
	today := t.TempDir()
	if *newFixtures != "" {
		today = filepath.Join("../testdata", *newFixtures)
		if err := os.Mkdir(today, 0o750); err != nil {
			t.Fatal(err)
		}
	}
	released := rig.Must(filepath.Glob("../testdata/format*"))
	rig.AtLeast(t, "fixtures", len(released), 1)
	fillRekeyed(t, today)
	for _, dir := range append(released, today) {
		if formatOf(dir) >= 3 {
			t.Run(filepath.Base(dir)+"/rekeyed", func(t *testing.T) { checkRekeyed(t, dir) })
		}
	}
	for kind := range fixtureOptions {
		fill(t, today, kind)
		fillFields(t, today, kind)
		for _, dir := range append(released, today) {
			t.Run(filepath.Base(dir)+"/"+kind, func(t *testing.T) {
				checkFixture(t, dir, kind)
				checkFields(t, dir, kind)
			})
		}
	}
}

func checkFixture(t *testing.T, dir, kind string) {
	path := filepath.Join(t.TempDir(), "ops.db")
	rig.WriteFile(t, path, rig.Must(os.ReadFile(filepath.Join(dir, kind+".db"))))
	s := newFixtureRig(t, kind, path, rig.Created)
	rig.Equal(t, "operations", inventory(&s.Rig), string(rig.Must(os.ReadFile(filepath.Join(dir, kind+".txt")))))
	rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Done: 3, Rejected: 1, Pending: 3})
	rig.Equal(t, "pin", rig.Must(s.Journal.Pin(t.Context(), "batch", "")), "hash of its input")
	keys := make(map[string]string)
	for _, op := range s.List(oncehttp.Filter{}) {
		keys[op.Name] = op.Key
	}

	done := s.Send("done", `{"b":2, "a":1}`, "Authorization", fixtureToken).Succeeds()
	rig.Equal(t, "stored response", done.Header.Get("Location")+" "+done.Body, `/v1/deals/1 {"id":"deal_1"}`)
	s.Send("scoped", `{"a":2}`, "Team", "blue").Succeeds()
	s.Send("resolved", `{"a":6}`).Is(http.StatusOK)
	_ = s.Send("done", `{"a":1,"b":3}`, "Authorization", fixtureToken).Conflicts()
	rig.Equal(t, "requests for settled operations", len(s.Requests()), 0)

	for i, tc := range []struct{ name, body, sent string }{
		{"pending", `{"b":"é","a":4}`, `{"a":4, "b":"é"}`},
		{"", `{"a":5}`, `{"a":5}`},
		{"killed", `{"a":7}`, `{"a":7}`},
	} {
		s.Send(tc.name, tc.body).Succeeds()
		got := s.Requests()[i]
		rig.Equal(t, tc.name+": key and bytes", got.Key+got.Body, keys[tc.name]+tc.sent)
	}
	rig.NotEqual(t, "a correction has the next key", s.Send("rejected", `{"a":30}`).Succeeds().Key, keys["rejected"])
	rig.Equal(t, "counts at the end", s.Counts(), oncehttp.Counts{Done: 7})
}
