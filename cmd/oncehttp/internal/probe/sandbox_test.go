package probe_test

import (
	"bytes"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/probe"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store/memory"
)

// slowSandbox declines a negative amount. It holds the sample's third run, which is
// one of the two at once, until the other has arrived.
func slowSandbox(d oncehttptest.Dialect) http.Handler {
	api, start := oncehttptest.NewAPI(d), time.Now()
	var runs atomic.Int32
	both := make(chan struct{})
	release := sync.OnceFunc(func() { close(both) })
	api.SetCheck(func(_ *http.Request, body []byte) *oncehttptest.Refusal {
		if bytes.Contains(body, []byte("-1")) {
			return &oncehttptest.Refusal{Status: http.StatusPaymentRequired, Code: "declined"}
		}
		if string(body) == sample && runs.Add(1) == 3 {
			<-both
			linger(start)
		}
		return nil
	})
	var mu sync.Mutex
	uses := map[string]int{}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		key := inHeader(r, nil)
		if uses[key]++; uses[key] == 2 && len(uses) > 2 {
			release()
		}
		mu.Unlock()
		api.ServeHTTP(w, r)
	})
}

func TestEverySandboxDialectIsLearned(t *testing.T) {
	const waits, turnedAway, unnoticed = "the second waited", "turned away", "the change is not reported"
	wants := map[oncehttptest.Dialect]struct {
		marking, changed, together, stored string
		rules                              []string
	}{
		oncehttptest.Banklyze:  {"status 200 in place of 201", unnoticed, waits, "was not", nil},
		oncehttptest.Banked:    {"neither", "409", turnedAway, "yes", []string{"idempotency_conflict key_reused", "Processing in_progress"}},
		oncehttptest.Balam:     {"status 200", "409", waits, "was not", []string{"idempotency_key_reused key_reused"}},
		oncehttptest.LendWorks: {"Idempotency-Key-Replay", unnoticed, turnedAway, "was not", []string{"IDEMPOTENCY_CONFLICT in_progress"}},
		oncehttptest.Accounts:  {"Idempotent-Replayed", "422", turnedAway, "yes", []string{"IdempotencyKeyMismatch key_reused", "IdempotencyInProgress in_progress"}},
		oncehttptest.Generic:   {"Idempotent-Replayed", "422", turnedAway, "yes", []string{"IdempotencyKeyMismatch key_reused", "IdempotencyInProgress in_progress"}},
	}
	for _, d := range oncehttptest.Dialects() {
		t.Run(string(d), func(t *testing.T) {
			t.Parallel()
			want := wants[d]
			api := slowSandbox(d)
			claim, _ := profile.Lookup(string(d))
			r := run(t, api, probe.Config{URL: d.Path(), Claim: &claim, Refused: []byte(`{"amount":-1}`)})
			r.want(honoured, true, "yes").want(marking, true, want.marking).want(changed, true, want.changed).
				want(together, true, want.together).want(stored, true, want.stored).want(window, false, "documentation").
				wantRoute(d.Path(), profile.Protected).wantRoute(d.Path()+"/7/refunds", profile.Advisory).wantDisagreements()
			var rules []string
			for _, rule := range r.Profile.Rules {
				rules = append(rules, rule.Code+" "+string(rule.Meaning))
			}
			if !slices.Equal(rules, want.rules) || r.Profile.Window != 5*time.Minute || r.Profile.ErrorsFreeKey || r.Unfinished {
				t.Errorf("got %s, unfinished: %v", r.file(), r.Unfinished)
			}
			wantOneEffectThroughALostAnswer(t, d, *r.Profile, true)
		})
	}
}

func wantOneEffectThroughALostAnswer(t *testing.T, d oncehttptest.Dialect, p profile.Profile, done bool) {
	t.Helper()
	server := oncehttptest.NewServer(d)
	defer server.Close()
	server.Inject(oncehttptest.DropAfterCommit)
	journal, err := oncehttp.NewJournal(memory.New())
	if err != nil {
		t.Fatal(err)
	}
	defer journal.Close()
	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: p, Retry: oncehttp.RetryPolicy{MinWait: time.Millisecond}})
	if err != nil {
		t.Fatal(err)
	}
	resp, err := client.Post(server.URL+d.Path(), "application/json", strings.NewReader(sample))
	if err == nil {
		resp.Body.Close()
	}
	if (err == nil) != done || server.EffectCount() != 1 {
		t.Errorf("under the written profile: %v, and %d effects", err, server.EffectCount())
	}
}

func TestAServerThatIgnoresKeysIsFoundOutInThreeRequests(t *testing.T) {
	api := oncehttptest.NewAPI(oncehttptest.Keyless)
	r := run(t, api, probe.Config{URL: "/v1/orders", Claim: new(profile.Generic())})
	r.want(honoured, true, "no:").want(changed, false, "not tried").wantDisagreements("a repeat made a second resource")
	if api.EffectCount() != 3 || r.Protects {
		t.Errorf("%d effects, and the profile %s", api.EffectCount(), r.file())
	}
	wantOneEffectThroughALostAnswer(t, oncehttptest.Keyless, *r.Profile, false)

	run(t, api, probe.Config{URL: "/v1/orders", Claim: new(profile.Keyless())}).wantDisagreements()
}

func TestAWrongProfileIsToldWhereItIsWrong(t *testing.T) {
	check := func(d oncehttptest.Dialect, claim profile.Profile) report {
		return run(t, slowSandbox(d), probe.Config{URL: d.Path(), Claim: &claim, Refused: []byte(`{"amount":-1}`)})
	}
	check(oncehttptest.Banked, profile.LendWorks()).wantDisagreements(
		"expects Idempotency-Key-Replay", "as in_progress and not as key_reused", "as refused and not as in_progress", "frees its key")
	check(oncehttptest.LendWorks, profile.Banked()).wantDisagreements(
		"which the profile does not know", "expects a changed body to be refused", "as key_reused and not as in_progress")
	check(oncehttptest.Balam, profile.Banklyze()).wantDisagreements("unprotected, but it honours a key", "not as key_reused")
}

func TestAFaultTeachesNothing(t *testing.T) {
	for _, fault := range []oncehttptest.Fault{
		oncehttptest.DropBeforeCommit, oncehttptest.DropAfterCommit, oncehttptest.ErrorBeforeCommit, oncehttptest.ErrorAfterCommit,
		oncehttptest.TooManyRequests, oncehttptest.CutBody, oncehttptest.RelayError, oncehttptest.SignInPage,
		oncehttptest.ThrottleIn200, oncehttptest.ThrottleIn403,
	} {
		for at, question := range []int{honoured, honoured, honoured, changed, changed, together, together} {
			api := oncehttptest.NewAPI(oncehttptest.Generic)
			api.Inject(append(make([]oncehttptest.Fault, at), fault)...)
			r := run(t, api, probe.Config{URL: "/v1/orders", Claim: new(profile.Generic())})
			if r.Findings[question].Learned || !r.Unfinished || r.Disagreements != nil || (r.Profile == nil) != (at == 0) || r.Protects != (at > 2) {
				t.Errorf("%v on request %d: %+v", fault, at+1, r.Report)
			}
		}
	}
}

func TestWithNoOtherBodiesItMakesItsOwn(t *testing.T) {
	api := oncehttptest.NewAPI(oncehttptest.Banked)
	api.Inject(slices.Repeat([]oncehttptest.Fault{oncehttptest.Compressed}, probe.MaxRequests)...)
	run(t, api, probe.Config{URL: "/v2/payment_sessions"}).want(changed, true, "idempotency_conflict").want(stored, true, "yes")
	if got := string(api.Effects()[2].Body); got != `{"account_id":"a1","amount":19.91}` {
		t.Errorf("the changed body is %s", got)
	}
	run(t, api, probe.Config{URL: "/v2/payment_sessions", Sample: []byte(`{"to":"+15550100"}`)}).want(changed, false, "--changed")
}
