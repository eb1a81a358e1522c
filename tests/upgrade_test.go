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
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/pgtest"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

// An upgrade is today's client on a copy of a release's journal.
type upgrade struct {
	rig.Rig
	sent map[string]sentKeys          // by label
	apis map[string]*oncehttptest.API // by host
}

func eachUpgrade(t *testing.T, test func(*upgrade)) {
	t.Parallel()
	eachUpgradeJournal(t, func(t *testing.T, backend, kind string) {
		fixture := filepath.Join("testdata", "upgrade", "e9cf423", backend+"-"+kind)
		u := &upgrade{Rig: rig.Rig{T: t, Cfg: oncehttp.Config{Retry: rig.Quick}}, apis: make(map[string]*oncehttptest.API)}
		rig.Equal(t, "reading the keys", json.Unmarshal(rig.Must(os.ReadFile(fixture+".json")), &u.sent), nil)
		for _, l := range slices.Concat(leftPending, leftRejected) {
			u.apis[l.host()] = oncehttptest.NewAPI(oncehttptest.Dialect(cmp.Or(l.profile, "generic")))
		}
		u.Base = dialOnly(t, rig.Serve(t, rig.H1, func(w http.ResponseWriter, r *http.Request) { u.apis[r.Host].ServeHTTP(w, r) }))
		u.Skew.Store(int64(time.Hour))
		openUpgradeJournal(&u.Rig, backend, kind, restore(t, backend, fixture))
		rig.Equal(t, "counts", u.Counts(), oncehttp.Counts{Pending: len(leftPending), Rejected: len(leftRejected)})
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

func TestUpgradeFinishesPendingWritesUnderTheirKeys(t *testing.T) {
	eachUpgrade(t, func(u *upgrade) {
		u.each(leftPending, func(l leftover) {
			u.commit(l)
			got, key := u.Do(l.request(&u.Rig, "")), u.sent[l.label].Key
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
		u.each(leftPending, func(l leftover) {
			program := l.request(&u.Rig, "")
			var skipped oncehttp.SkipReason
			authorize := func(req *http.Request, op oncehttp.Operation) error {
				if hostOf(op) != l.host() {
					return os.ErrPermission
				}
				if token := program.Header.Get("Authorization"); token != "" {
					req.Header.Set("Authorization", token)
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
		u.each(leftPending, func(l leftover) {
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
			got, sent := u.Do(l.request(&u.Rig, l.corrected)).Succeeds(), u.sent[l.label]
			rig.NotEqual(u.T, "the next key", got.Key, sent.Key)
			u.wantEffect(l, cmp.Or(sent.Next, got.Key), l.corrected)
			u.wantState(l, oncehttp.Done)
		})
	})
}
