package tests

import (
	"cmp"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/pgtest"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

// A release is a commit whose journals are in testdata, and what it left in them.
type release struct {
	commit        string
	done, pending []leftover
	counts        oncehttp.Counts
}

var (
	firstRelease = release{
		commit:  "e9cf423",
		pending: leftPending,
		counts:  oncehttp.Counts{Pending: 25, Rejected: 8},
	}
	// This one left the write that was refused after a doubt pending.
	secondRelease = release{
		commit:  "c6f8584",
		done:    withAccounts(http.StatusCreated),
		pending: slices.Concat(leftPending, withAccounts(http.StatusBadGateway)),
		counts:  oncehttp.Counts{Done: 15, Pending: 41, Rejected: 7},
	}
)

// An upgrade is today's client on a copy of a release's journal.
type upgrade struct {
	rig.Rig
	release
	fixture string                       // the path of its files, less their extension
	sent    map[string]sentKeys          // by label
	apis    map[string]*oncehttptest.API // by host
	headers sync.Map                     // the last http.Header that arrived, by host
}

func eachUpgrade(t *testing.T, test func(*upgrade)) {
	t.Parallel()
	for _, from := range []release{firstRelease, secondRelease} {
		t.Run(from.commit, func(t *testing.T) { eachUpgradeFrom(t, from, test) })
	}
}

func eachUpgradeFrom(t *testing.T, from release, test func(*upgrade)) {
	eachUpgradeJournal(t, func(t *testing.T, backend, kind string) {
		u := &upgrade{
			Rig:     rig.Rig{T: t, Cfg: oncehttp.Config{Retry: rig.Quick}},
			release: from,
			fixture: filepath.Join("testdata", "upgrade", from.commit, backend+"-"+kind),
			apis:    make(map[string]*oncehttptest.API),
		}
		rig.NoError(t, "reading the keys", json.Unmarshal(rig.Must(os.ReadFile(u.fixture+".json")), &u.sent))
		for _, l := range slices.Concat(from.done, from.pending, leftRejected) {
			dialect := oncehttptest.Generic
			if l.profile == "accounts" {
				dialect = oncehttptest.Accounts
			}
			u.apis[l.host()] = oncehttptest.NewAPI(dialect)
		}
		u.Base = dialOnly(t, rig.Serve(t, rig.H1, func(w http.ResponseWriter, r *http.Request) {
			u.headers.Store(r.Host, r.Header)
			u.apis[r.Host].ServeHTTP(w, r)
		}))
		u.Skew.Store(int64(time.Hour))
		openUpgradeJournal(&u.Rig, backend, kind, restore(t, backend, u.fixture))
		rig.Equal(t, "counts", u.Counts(), from.counts)
		test(u)
	})
}

// restore returns the path or DSN of a new copy of a fixture.
func restore(t *testing.T, backend, fixture string) string {
	if backend == "sqlite" {
		path := filepath.Join(t.TempDir(), "ops.db")
		rig.WriteFile(t, path, rig.Must(os.ReadFile(fixture+".db")))
		return path
	}
	dsn := pgtest.DSN(t)
	conn := rig.Must(pgconn.Connect(t.Context(), dsn))
	defer conn.Close(t.Context())
	rig.Must(conn.Exec(t.Context(), string(rig.Must(os.ReadFile(fixture+".sql")))).ReadAll())
	return dsn
}

// each runs test for each leftover, as a subtest.
func (u *upgrade) each(leftovers []leftover, test func(leftover)) {
	parent := u.T
	defer func() { u.T = parent }()
	for _, l := range leftovers {
		parent.Run(l.label, func(t *testing.T) {
			u.T = t
			test(l)
		})
	}
}

// commit makes the release's request take effect, with no word to the journal.
func (u *upgrade) commit(l leftover) {
	req := l.request(&u.Rig, "")
	req.Header.Set("Idempotency-Key", u.sent[l.label].Key)
	resp := rig.Must(u.Base.RoundTrip(req))
	defer resp.Body.Close()
	rig.Must(io.Copy(io.Discard, resp.Body))
	rig.Equal(u.T, "the status of the release's request", resp.StatusCode, http.StatusCreated)
}

// wantEffect checks that l took effect once, with this key and body.
func (u *upgrade) wantEffect(l leftover, key, body string) {
	u.T.Helper()
	effects := u.apis[l.host()].Effects()
	if len(effects) != 1 {
		u.T.Fatalf("%d effects, want 1", len(effects))
	}
	rig.Equal(u.T, "the effect's key", effects[0].Key, key)
	rig.Equal(u.T, "the effect's body", string(effects[0].Body), cmp.Or(body, l.body, rig.Deal))
}

// wantHeader checks that l's last request had the program's own headers.
func (u *upgrade) wantHeader(l leftover) {
	u.T.Helper()
	last, _ := u.headers.Load(l.host())
	for pair := range slices.Chunk(l.header, 2) {
		rig.Equal(u.T, pair[0], last.(http.Header).Get(pair[0]), pair[1])
	}
}

func (u *upgrade) wantRequests(l leftover, n int) {
	u.T.Helper()
	rig.Equal(u.T, "requests", u.apis[l.host()].Requests(), n)
}

func (u *upgrade) wantState(l leftover, want oncehttp.State) {
	u.T.Helper()
	var states []oncehttp.State
	for _, op := range u.List(oncehttp.Filter{}) {
		if hostOf(op) == l.host() {
			states = append(states, op.State)
		}
	}
	if !slices.Equal(states, []oncehttp.State{want}) {
		u.T.Errorf("the journal has %v, want one operation that is %s", states, want)
	}
}

func hostOf(op oncehttp.Operation) string { return rig.Must(url.Parse(op.URL)).Host }

func TestUpgradeShowsAllThatTheReleaseShowed(t *testing.T) {
	t.Parallel()
	eachUpgradeFrom(t, secondRelease, func(u *upgrade) {
		rig.SameText(u.T, "the operations", inventory(&u.Rig), string(rig.Must(os.ReadFile(u.fixture+".txt"))))
	})
}

func TestUpgradeAnswersDoneWritesFromTheJournal(t *testing.T) {
	t.Parallel()
	eachUpgradeFrom(t, secondRelease, func(u *upgrade) {
		u.Skew.Store(int64(25 * time.Hour)) // The server could no longer be asked.
		u.each(u.done, func(l leftover) {
			got := u.Do(l.request(&u.Rig, "")).Succeeds()
			rig.Equal(u.T, "key", got.Key, u.sent[l.label].Key)
			rig.Equal(u.T, "body", got.Body, madeByTheRelease)
			u.wantRequests(l, 0)
		})
	})
}

// A machine that has never seen the journal must arrive at the release's IDs and keys.
func TestUpgradeDerivesTheSameKeysWithNoJournal(t *testing.T) {
	t.Parallel()
	eachUpgradeFrom(t, secondRelease, func(u *upgrade) {
		ids := make(map[string]string) // by host
		for _, op := range u.List(oncehttp.Filter{}) {
			ids[hostOf(op)] = op.ID
		}
		rig.NoError(u.T, "Close", u.Journal.Close())
		u.Use(rig.NewMemoryJournal(u.T))
		u.each(slices.Concat(u.done, u.pending), func(l leftover) {
			if l.name == "" && l.keys == nil {
				return // Nothing about it is derived.
			}
			got := u.Do(l.request(&u.Rig, "")).Succeeds()
			rig.Equal(u.T, "ID", got.ID, ids[l.host()])
			if l.keys != nil {
				rig.Equal(u.T, "key", got.Key, u.sent[l.label].Key)
			}
		})
	})
}

func TestUpgradeFinishesPendingWritesUnderTheirKeys(t *testing.T) {
	eachUpgrade(t, func(u *upgrade) {
		u.each(u.pending, func(l leftover) {
			u.commit(l)
			got := u.Do(l.request(&u.Rig, ""))
			key := u.sent[l.label].Key
			u.wantEffect(l, key, "")
			if l.losesProtection {
				_ = got.Fails(oncehttp.ErrInDoubt)
				u.wantRequests(l, 1)
				u.wantState(l, oncehttp.Pending)
				return
			}
			rig.Equal(u.T, "key", got.Succeeds().Key, key)
			rig.Equal(u.T, "Replayed", got.Replayed, true)
			u.wantState(l, oncehttp.Done)
			if l.name != "" || l.keys != nil {
				rig.Equal(u.T, "a repeat's key", u.Do(l.request(&u.Rig, "")).Succeeds().Key, key)
				u.wantEffect(l, key, "")
			}
		})
	})
}

func TestUpgradeResumesPendingWritesUnderTheirKeys(t *testing.T) {
	eachUpgrade(t, func(u *upgrade) {
		u.each(u.pending, func(l leftover) {
			program := l.request(&u.Rig, "")
			var skipped oncehttp.SkipReason
			authorize := func(req *http.Request, op oncehttp.Operation) error {
				if hostOf(op) != l.host() {
					return os.ErrPermission
				}
				// These are the headers that every release has kept out of the journal.
				for _, name := range []string{"Authorization", "Stripe-Account"} {
					if value := program.Header.Get(name); value != "" {
						req.Header.Set(name, value)
					}
				}
				return nil
			}
			// PostgreSQL gives a holder that is gone some time to speak up.
			rig.Eventually(u.T, "it has no other sender", func() bool {
				for resumed, err := range u.Transport().Resume(u.T.Context(), oncehttp.Filter{}, authorize) {
					if hostOf(rig.Must(resumed, err).Operation) == l.host() {
						skipped = resumed.Skipped
					}
				}
				return skipped != oncehttp.SkipOtherSender
			})
			if l.losesProtection || l.secretBody && skipped == oncehttp.SkipBodyOmitted {
				u.wantRequests(l, 0)
				u.wantState(l, oncehttp.Pending)
				return
			}
			u.wantEffect(l, u.sent[l.label].Key, "")
			u.wantHeader(l)
			u.wantState(l, oncehttp.Done)
		})
	})
}

// The body's key was the program's, and the header's the journal's. A profile that puts
// the journal's key in the body must not send the write with a key that is new there.
func TestUpgradeToAProfileWithTheKeyInTheBody(t *testing.T) {
	eachUpgrade(t, func(u *upgrade) {
		u.each(slices.DeleteFunc(slices.Clone(leftPending), func(l leftover) bool { return l.body != squareLike }), func(l leftover) {
			l.profile = "square"
			got := u.Do(l.request(&u.Rig, ""))
			if l.name != "" {
				_ = got.Fails(oncehttp.ErrInDoubt)
				u.wantRequests(l, 0)
				return
			}
			rig.Equal(u.T, "key", got.Succeeds().Key, "the-callers-own")
			u.wantEffect(l, "", squareLike)
		})
	})
}

func TestUpgradeSendsNothingAfterTheWindow(t *testing.T) {
	eachUpgrade(t, func(u *upgrade) {
		u.Skew.Store(int64(25 * time.Hour))
		u.each(u.pending, func(l leftover) {
			if l.name == "" && l.keys == nil && !slices.Equal(l.header, ownKey) {
				return // nothing ties it to the old write any more
			}
			got := u.Do(l.request(&u.Rig, ""))
			u.wantRequests(l, 0)
			rig.Equal(u.T, "key", got.Fails(oncehttp.ErrInDoubt).Key, u.sent[l.label].Key)
		})
	})
}

func TestUpgradeRepeatsRejectedWritesUnderTheirKeys(t *testing.T) {
	eachUpgrade(t, func(u *upgrade) {
		u.each(leftRejected, func(l leftover) {
			if strings.HasSuffix(l.label, "after-doubt") {
				u.commit(l)
			}
			u.Do(l.request(&u.Rig, "")).Succeeds()
			u.wantEffect(l, u.sent[l.label].Key, "")
			u.wantState(l, oncehttp.Done)
		})
	})
}

func TestUpgradeCorrectsRejectedWritesAsTheReleaseWould(t *testing.T) {
	eachUpgrade(t, func(u *upgrade) {
		u.each(leftRejected, func(l leftover) {
			if l.corrected == "" {
				return
			}
			got := u.Do(l.request(&u.Rig, l.corrected)).Succeeds()
			sent := u.sent[l.label]
			rig.NotEqual(u.T, "the next key", got.Key, sent.Key)
			u.wantEffect(l, cmp.Or(sent.Next, got.Key), l.corrected)
			u.wantState(l, oncehttp.Done)
		})
	})
}
