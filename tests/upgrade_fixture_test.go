package tests

import (
	"cmp"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/pgtest"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store/postgres"
)

// This file is the program that runs before an upgrade. Copied with internal/testonly/rig
// into a checkout of a release, it writes that release's journals. Each folder in
// testdata/upgrade is from the commit that it is named for, and is never written again.
var upgradeFixtures = flag.String("upgrade-fixtures", "", "write unfinished journals to this new `folder`")

// A leftover is a write that the program left in its journal.
type leftover struct {
	label           string // also its host, so that each has a server of its own
	name            string
	keys            oncehttp.KeyStrategy
	profile         string
	path, body      string
	header          []string
	answers         []int  // what the release was told, attempt by attempt; 502 by default
	corrected       string // the body that mends a rejected one
	derivesNextKey  bool
	secretBody      bool // Resume may find that the body is gone
	losesProtection bool // the profile no longer trusts the route's key
}

const (
	formType   = "application/x-www-form-urlencoded"
	signUp     = "user=ada&password=correct-horse"
	putItem    = `{"TableName":"deals","Token":"t-1"}`
	squareLike = `{"idempotency_key":"the-callers-own","amount_money":{"amount":100}}`
	upload     = "--b\r\nContent-Disposition: form-data; name=\"file\"; filename=\"a.txt\"\r\n\r\ntext\r\n--b--\r\n"
)

var (
	asForm    = []string{"Content-Type", formType}
	asPutItem = []string{"Content-Type", "application/x-amz-json-1.1", "X-Amz-Target", "Deals.PutItem"}
	ownKey    = []string{"Idempotency-Key", "the-callers-own"}
)

var leftPending = []leftover{
	{label: "named", name: "a"},
	{label: "unnamed"},
	{label: "derived", name: "a", keys: oncehttp.Derived()},
	{label: "derived-field", keys: oncehttp.DerivedFromField("applicant")},
	{label: "content", keys: oncehttp.ContentHash()},
	{label: "content-ignoring", keys: oncehttp.ContentHash("amount")},
	{label: "own-key", header: ownKey},
	{label: "scoped", name: "a", header: []string{"Team", "blue"}},
	{label: "credentials", name: "a", header: []string{"Authorization", "Bearer the-token"}},
	{label: "upload", body: upload, header: []string{"Content-Type", "multipart/form-data; boundary=b"}},
	{label: "graphql", name: "a", path: "/graphql", body: `{"query":"mutation { pay(amount: 1) { id } }"}`},
	{label: "password-named", name: "a", body: signUp, header: asForm, secretBody: true},
	{label: "password-unnamed", body: signUp, header: asForm, secretBody: true},
	{label: "password-content", keys: oncehttp.ContentHash(), body: signUp, header: asForm, secretBody: true},
	{label: "card-content", keys: oncehttp.ContentHash(), body: `{"card":{"number":"4242424242424242","cvc":"314"}}`, secretBody: true},
	{label: "action-named", name: "a", path: "/", body: putItem, header: asPutItem},
	{label: "action-unnamed", path: "/", body: putItem, header: asPutItem},
	{label: "action-content", keys: oncehttp.ContentHash("Token"), path: "/", body: putItem, header: asPutItem},
	{label: "body-key-named", name: "a", path: "/v2/payments", body: squareLike},
	{label: "body-key-content", keys: oncehttp.ContentHash(), path: "/v2/payments", body: squareLike},
	{label: "body-key-unnamed", path: "/v2/payments", body: squareLike},
	{label: "accounts-transfer", name: "a", profile: "accounts", path: "/accounts/1/transfers"},
	{label: "accounts-other-named", name: "a", profile: "accounts", path: "/user/contacts", losesProtection: true},
	{label: "accounts-other-content", keys: oncehttp.ContentHash(), profile: "accounts", path: "/user/contacts", losesProtection: true},
	{label: "killed", name: "a", answers: []int{killed}},
}

var leftRejected = []leftover{
	{label: "rejected-named", name: "a", answers: []int{422}, corrected: rig.Edited},
	{label: "rejected-derived", name: "a", keys: oncehttp.Derived(), answers: []int{422}, corrected: rig.Edited, derivesNextKey: true},
	{label: "rejected-content", name: "a", keys: oncehttp.ContentHash(), answers: []int{422}, corrected: rig.Edited, derivesNextKey: true},
	{label: "rejected-own-key", header: ownKey, answers: []int{422}},
	{label: "rejected-password", name: "a", body: signUp, header: asForm, answers: []int{422}, corrected: signUp + "-battery"},
	{label: "rejected-action", keys: oncehttp.ContentHash("Token"), path: "/", body: putItem, header: asPutItem, answers: []int{400}},
	{label: "throttled-unnamed", answers: []int{429}},
	{label: "rejected-after-doubt", name: "a", answers: []int{502, 400}},
}

// accountHeaders name the account that a request acts for. Releases differ in which of
// them they know as such, and that must change no write's ID or key.
var accountHeaders = []leftover{
	{label: "stripe-context", profile: "stripe", header: []string{"Authorization", "Bearer the-token", "Stripe-Context", "acct_A"}},
	{label: "stripe-account", profile: "stripe", header: []string{"Authorization", "Bearer the-token", "Stripe-Account", "acct_A"}},
	{label: "tenant", header: []string{"Acme-Tenant-Id", "tenant-a"}},
	{label: "account", header: []string{"Acme-Account", "account-a"}},
	{label: "scoped-context", header: []string{"Team", "blue", "Stripe-Context", "acct_A"}},
}

// withAccounts returns a write that got this answer for each account header, under each
// strategy by which a repeat finds it. The first release's journals have none of these.
func withAccounts(status int) []leftover {
	var leftovers []leftover
	for _, account := range accountHeaders {
		for _, l := range []leftover{
			{label: "named", name: "a"},
			{label: "derived", name: "a", keys: oncehttp.Derived()},
			{label: "content", keys: oncehttp.ContentHash()},
		} {
			l.label = fmt.Sprintf("%s-%s-%d", account.label, l.label, status)
			l.profile = account.profile
			l.header = account.header
			l.answers = []int{status}
			leftovers = append(leftovers, l)
		}
	}
	return leftovers
}

// madeByTheRelease is the body of every 201 that the release was given.
const madeByTheRelease = `{"id":"deal_1"}`

// killed stands for a status: the journal is copied while the request is in flight.
const killed = 0

func (l leftover) host() string { return l.label + ".example.com" }

// request sets r up as the program has it for l, and returns l's request.
func (l leftover) request(r *rig.Rig, body string) *http.Request {
	r.Target = "http://" + l.host() + cmp.Or(l.path, "/v1/deals")
	r.Configure(func(c *oncehttp.Config) {
		c.Keys = l.keys
		c.Profile, _ = profile.Lookup(cmp.Or(l.profile, "generic"))
		c.Scope = func(req *http.Request) string { return req.Header.Get("Team") }
	})
	return r.Request(l.name, cmp.Or(body, l.body, rig.Deal), l.header...)
}

// sentKeys are the keys that the release put on the wire: before the journal was
// copied, and afterwards for the correction.
type sentKeys struct {
	Key  string `json:"key"`
	Next string `json:"next,omitempty"`
}

// dialOnly returns a transport that takes every host to server.
func dialOnly(t *testing.T, server *httptest.Server) *http.Transport {
	base := &http.Transport{DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, server.Listener.Addr().String())
	}}
	t.Cleanup(base.CloseIdleConnections)
	return base
}

// openUpgradeJournal opens a file or a DSN, with a clock that stands at a fixed time plus r.Skew.
func openUpgradeJournal(r *rig.Rig, backend, kind, where string) {
	opts := []oncehttp.JournalOption{oncehttp.WithClock(func() time.Time {
		return time.Date(2026, 12, 18, 12, 0, 0, 0, time.UTC).Add(time.Duration(r.Skew.Load()))
	})}
	if kind == "encrypted" {
		opts = append(opts, oncehttp.WithEncryption([]byte("a key that only this fixture has")))
	}
	if backend == "sqlite" {
		r.Path = where
		r.Use(rig.Must(oncehttp.OpenJournal(where, opts...)))
	} else {
		r.Use(rig.Must(oncehttp.NewJournal(rig.Must(postgres.Open(r.T.Context(), where, postgres.WithLease(2*time.Second))), opts...)))
	}
	opened := r.Journal
	r.T.Cleanup(func() { _ = opened.Close() })
}

func eachUpgradeJournal(t *testing.T, test func(t *testing.T, backend, kind string)) {
	for _, backend := range []string{"sqlite", "postgres"} {
		for _, kind := range []string{"plain", "encrypted"} {
			t.Run(backend+"-"+kind, func(t *testing.T) {
				t.Parallel()
				test(t, backend, kind)
			})
		}
	}
}

func TestWriteUpgradeFixtures(t *testing.T) {
	if *upgradeFixtures == "" {
		t.Skip("only with -upgrade-fixtures")
	}
	if err := os.Mkdir(*upgradeFixtures, 0o750); err != nil {
		t.Fatal(err)
	}
	eachUpgradeJournal(t, func(t *testing.T, backend, kind string) {
		out := filepath.Join(*upgradeFixtures, backend+"-"+kind)
		where := filepath.Join(t.TempDir(), "ops.db")
		if backend == "postgres" {
			where = pgtest.DSN(t)
		}
		statuses := make(chan int, 1)
		seenKeys := make(chan string, 1)
		r := &rig.Rig{T: t, Cfg: oncehttp.Config{Retry: oncehttp.RetryPolicy{MaxAttempts: 1}}}
		r.Base = dialOnly(t, rig.Serve(t, rig.H1, func(w http.ResponseWriter, req *http.Request) {
			status := <-statuses
			if status == killed {
				copyJournal(t, backend, where, out)
				rig.WriteFile(t, out+".txt", []byte(inventory(r)))
			}
			seenKeys <- req.Header.Get("Idempotency-Key")
			w.WriteHeader(cmp.Or(status, http.StatusCreated))
			if status == http.StatusCreated {
				_, _ = io.WriteString(w, madeByTheRelease)
			}
		}))
		openUpgradeJournal(r, backend, kind, where)
		send := func(l leftover, body string, status int) string {
			statuses <- status
			r.Do(l.request(r, body)).Is(cmp.Or(status, http.StatusCreated))
			return <-seenKeys
		}

		keys := make(map[string]sentKeys)
		// The last of leftPending is the one that is killed.
		for _, l := range slices.Concat(withAccounts(http.StatusCreated), withAccounts(http.StatusBadGateway), leftRejected, leftPending) {
			if l.answers == nil {
				l.answers = []int{http.StatusBadGateway}
			}
			for _, status := range l.answers {
				keys[l.label] = sentKeys{Key: send(l, "", status)}
			}
		}
		for _, l := range leftRejected {
			if l.derivesNextKey {
				keys[l.label] = sentKeys{keys[l.label].Key, send(l, l.corrected, http.StatusCreated)}
			}
		}
		rig.WriteFile(t, out+".json", append(rig.Must(json.MarshalIndent(keys, "", "\t")), '\n'))
	})
}

// inventory lists all that the journal shows of its operations.
func inventory(r *rig.Rig) string {
	var b strings.Builder
	for _, op := range r.List(oncehttp.Filter{}) {
		fmt.Fprintf(&b, "%s %s %q %q %s %s %v %d %s %s %q %d %q %d %d %d\n",
			op.ID, op.Key, op.Name, op.Scope, op.Profile, op.State, op.Resolved, op.Attempts, op.Method, op.URL,
			op.RequestBody, op.StatusCode, op.ResponseBody, op.FirstSent.Unix(), op.Expires.Unix(), op.Updated.Unix())
	}
	return b.String()
}

func copyJournal(t *testing.T, backend, where, out string) {
	if backend == "sqlite" {
		rig.ExecSQL(t, where, "VACUUM INTO '"+out+".db'")
		return
	}
	dump := rig.Must(exec.Command("pg_dump", "--inserts", "--no-owner", "--no-privileges", where).Output())
	// What is left is plain SQL for any version of the server.
	noise := regexp.MustCompile(`(?m)^(--.*|\\.*|SET .*|SELECT pg_catalog.*|)\n`)
	rig.WriteFile(t, out+".sql", []byte(strings.TrimSpace(noise.ReplaceAllString(string(dump), ""))+"\n"))
}
