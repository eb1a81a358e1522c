package tests

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

// In each of these tests a guess of the client's is wrong, and that must do no harm.

const grantFields = `{"grant_type":"client_credentials","client_id":"c","scope":"read"}`

func TestDeclaredRouteBeatsTheGuessAtASignIn(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	s.Target = s.URL + "/v1/connections"
	s.Configure(func(c *oncehttp.Config) {
		c.Profile.Routes = []profile.Route{{Methods: []string{"POST"}, Path: "/v1/connections", Protection: profile.Protected}}
	})
	s.Inject(oncehttptest.DropAfterCommit, oncehttptest.DropAfterCommit)
	s.Send("a", grantFields).Succeeds()
	s.Send("a", grantFields).Succeeds()
	s.WantEffects(1)
}

func TestWhatOnlyLooksLikeASignInIsNotResent(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	log := keepLog(&s.Rig)
	s.Inject(oncehttptest.DropAfterCommit)
	ctx, result := oncehttp.Track(oncehttp.WithOperation(t.Context(), "a"))
	_ = s.Do(s.Request("", grantFields).WithContext(ctx)).Fails(oncehttp.ErrInDoubt)
	rig.Equal(t, "Track's InDoubt", result().InDoubt, true)
	rig.Contains(t, "the log", log.String(), "only the fields of a sign-in", "/v1/orders")
	s.WantEffects(1)
}

func TestWhatOnlyLooksLikeASignInIsNeitherDoneNorWithoutEffect(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created)
	ctx, result := oncehttp.Track(t.Context())
	for _, step := range []struct {
		body          string
		done, inDoubt bool
	}{{grantFields, false, true}, {rig.Deal, true, false}, {grantFields, true, false}} {
		s.Do(s.Request("", step.body).WithContext(ctx)).Succeeds()
		rig.Equal(t, "Done and InDoubt after "+step.body, [2]bool{result().Done, result().InDoubt}, [2]bool{step.done, step.inDoubt})
	}
}

func TestRejectionThatWasNotRecordedIsInDoubt(t *testing.T) {
	var s *rig.Script
	s = rig.NewScript(t, rig.H1, func(w http.ResponseWriter, r *http.Request) {
		_ = s.Journal.Close()
		rig.Says(429, "")(w, r)
	})
	inDoubt(t, s.Do(once(s.Request("a", rig.Deal))), 429)
}

func TestWithNoProfileADoneWriteIsNeverSentAgain(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(201, `{"id":1,"password":"hunter2!"}`))
	s.Send("a", rig.Deal).Succeeds()
	for range 2 {
		rig.Equal(t, "Redacted", s.Send("a", rig.Deal).Succeeds().Redacted, true)
	}
	e := s.Send("a", rig.Deal, "Authorization", "Bearer another-token").Fails(oncehttp.ErrInDoubt)
	rig.ErrorContains(t, "with other credentials", e, "no profile", "Config.Scope")
	s.WantSame(1)
}

func TestResendOnTrustIsFlagged(t *testing.T) {
	for name, tc := range map[string]struct {
		dialect oncehttptest.Dialect
		profile profile.Profile
		fault   oncehttptest.Fault
		flagged bool
		effects int
	}{
		"no keys":            {oncehttptest.Keyless, profile.Profile{}, oncehttptest.DropAfterCommit, true, 2},
		"a marked replay":    {oncehttptest.LendWorks, profile.Profile{}, oncehttptest.DropAfterCommit, false, 1},
		"no doubt":           {oncehttptest.Keyless, profile.Profile{}, oncehttptest.TooManyRequests, false, 1},
		"a declared profile": {oncehttptest.Banklyze, profile.Generic(), oncehttptest.DropAfterCommit, false, 1},
	} {
		s := rig.NewSandbox(t, tc.dialect, rig.H1)
		s.SetRetryAfter(0)
		s.Declare(tc.profile)
		s.Send("first", rig.Edited).Succeeds() // so that the connection is one that net/http resends on
		s.Inject(tc.fault)
		got := s.Send("a", rig.Deal).Succeeds()
		rig.Equal(t, name, got.MayBeDuplicate, tc.flagged)
		s.Restart()
		rig.Equal(t, name+": the repeat", s.Send("a", rig.Deal).Succeeds().MayBeDuplicate, tc.flagged)
		rig.Equal(t, name+": the operation", rig.Must(s.Journal.Get(t.Context(), got.ID)).MayBeDuplicate, tc.flagged)
		s.WantEffects(1 + tc.effects)
	}
}

func TestServerThatHasShownKeysIsTrusted(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.LendWorks, rig.H1)
	s.Declare(profile.Profile{})
	s.Inject(oncehttptest.ErrorAfterCommit)
	s.Send("a", rig.Deal).Succeeds()
	s.Inject(oncehttptest.ErrorBeforeCommit)
	rig.Equal(t, "MayBeDuplicate", s.Send("b", rig.Deal).Succeeds().MayBeDuplicate, false)
}

func TestLookupComesBeforeAResendOnTrust(t *testing.T) {
	s := newSearchable(t, oncehttptest.Keyless)
	s.Declare(profile.Profile{})
	s.SetSearchLag(0)
	s.Send("first", order("first")).Succeeds()

	s.Inject(oncehttptest.DropAfterCommit)
	made := s.Send("made", order("made")).Succeeds()
	rig.Equal(t, "found", made.Result, oncehttp.Result{ID: made.ID, Key: made.Key, Attempts: 1, Done: true, LookedUp: true})

	s.Inject(oncehttptest.ErrorBeforeCommit)
	rig.Equal(t, "not found, but too soon to be sure", s.Send("soon", order("soon")).Succeeds().MayBeDuplicate, true)

	leaveUnmade(s, s.Request("late", order("late")))
	s.Pass(time.Hour)
	rig.Equal(t, "surely absent", s.Send("late", order("late")).Succeeds().MayBeDuplicate, false)
	s.WantEffects(4)

	errDown := errors.New("search is down")
	s.Configure(func(c *oncehttp.Config) {
		c.Lookup = func(context.Context, oncehttp.Operation) (*http.Response, error) { return nil, errDown }
	})
	s.Inject(oncehttptest.DropAfterCommit)
	for range 2 {
		rig.ErrorIs(t, "with no search", s.Send("unknown", order("unknown")).Fails(oncehttp.ErrInDoubt), errDown)
	}
	s.WantEffects(5)
}

func TestFailureToFetchABlankedResponseIsAnError(t *testing.T) {
	const intent = `{"id":"pi_1","client_secret":"pi_1_secret"}`
	s := rig.NewScript(t, rig.H1, rig.Says(201, intent), rig.Says(503, ""), rig.Says(201, intent))
	s.Declare(profile.Stripe())
	s.Send("a", rig.Deal).Succeeds()

	ctx, result := oncehttp.Track(oncehttp.WithOperation(t.Context(), "a"))
	_ = s.Do(once(s.Request("", rig.Deal).WithContext(ctx))).Fails(oncehttp.ErrInDoubt)
	rig.Equal(t, "Done and InDoubt", [2]bool{result().Done, result().InDoubt}, [2]bool{true, false})
	rig.Equal(t, "the next repeat", s.Send("a", rig.Deal).Succeeds().Body, intent)
}

func TestSignOutDoesNotHideADoubt(t *testing.T) {
	for _, method := range []string{http.MethodDelete, http.MethodPost} {
		s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(200, `{"ok":true}`))
		s.Declare(profile.Keyless())
		ctx, result := oncehttp.Track(oncehttp.WithOperation(t.Context(), "charge"))
		charge := s.Do(s.Request("", rig.Deal).WithContext(ctx)).Is(502)
		s.Target = s.Server.URL + "/v1/current"
		s.Do(withMethod(method, s.Request("", "{}")).WithContext(ctx)).Succeeds()
		rig.Equal(t, "after a "+method, result(), charge.Result)
	}
}

func TestPutWithoutAKeyIsSentOnce(t *testing.T) {
	for _, method := range []string{http.MethodPut, http.MethodDelete} {
		s := rig.NewScript(t, rig.H1, rig.Drops)
		req := withMethod(method, s.Request("", rig.Deal))
		_ = s.Do(req.WithContext(oncehttp.WithoutKey(t.Context()))).Fails(oncehttp.ErrInDoubt)
		s.WantSame(1)
	}
}

func TestIgnoredNameIsLoggedOnce(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created)
	s.Declare(profile.Generic())
	log := keepLog(&s.Rig)
	for range 3 {
		s.Do(withMethod(http.MethodPut, s.Request("a", rig.Deal))).Succeeds()
	}
	rig.Equal(t, "warnings", strings.Count(log.String(), "\n"), 1)
	rig.Contains(t, "the log", log.String(), "a name is ignored", `Path: \"/v1/deals\"`)
}

func TestStray402EndsNoDoubt(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
	s.Inject(oncehttptest.RefuseRetryIn402)
	inDoubt(t, s.Send("a", rig.Deal), 402)
	_ = s.Send("a", rig.Edited).Conflicts()
	s.Send("a", rig.Deal).Succeeds()
	s.WantEffects(1)
}

func TestRefusedKeyHidesNoEarlierDoubt(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(400, `{"code":"bad_key"}`))
	p := profile.Generic()
	p.Rules = []profile.Rule{{Status: 400, Code: "bad_key", Meaning: profile.InvalidKey}}
	s.Declare(p)
	rig.ErrorIs(t, "after a 502", s.Send("a", rig.Deal).Fails(oncehttp.ErrInvalidKey), oncehttp.ErrInDoubt)
	rig.NotErrorIs(t, "at once", s.Send("b", rig.Deal).Fails(oncehttp.ErrInvalidKey), oncehttp.ErrInDoubt)
}

func TestWithNoProfileASuccessThatIsCutShortIsNotResent(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Begins(rig.Says(201, `{"id":`, "Content-Length", "15"), rig.Drops), rig.Created)
	s.Configure(func(c *oncehttp.Config) {
		c.Lookup = findsNothing
		c.LookupAfter = time.Nanosecond
	})
	rig.Equal(t, "Done", s.Send("a", rig.Deal).Done, true)
	s.WantSame(1)
}

func TestCorrectionThatIsDoneOnTrustIsLogged(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(400, ""), rig.Created)
	s.Declare(profile.Generic())
	log := keepLog(&s.Rig)
	inDoubt(t, s.Send("a", rig.Deal), 400)
	s.Send("a", rig.Edited).Succeeds()
	rig.Contains(t, "the log", log.String(), "a correction is taken to be done")
}

func TestCorrectionThatMayHaveBeenMadeIsInDoubt(t *testing.T) {
	for _, status := range []int{200, 202, 204} {
		s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(400, ""), rig.Says(status, ""))
		s.Declare(profile.Generic())
		inDoubt(t, s.Send("a", rig.Deal), 400)
		rig.ErrorIs(t, "the conflict", s.Send("a", rig.Edited).Conflicts(), oncehttp.ErrInDoubt)
	}
}

func TestLookupSearchesForTheRequestBeforeACorrection(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(400, ""), rig.Says(502, ""), rig.Created)
	s.Declare(profile.Generic())
	inDoubt(t, s.Send("a", rig.Deal), 400)
	inDoubt(t, s.Do(once(s.Request("a", rig.Edited))), 502)

	s.Cfg.Lookup = func(_ context.Context, op oncehttp.Operation) (*http.Response, error) {
		if string(op.RequestBody) == rig.Deal {
			return made(`{"id":1}`), nil
		}
		return nil, oncehttp.ErrNotFound
	}
	s.Skew.Store(int64(25 * time.Hour))
	s.Restart()
	rig.ErrorContains(t, "the repeat", s.Send("a", rig.Edited).Fails(oncehttp.ErrInDoubt), "before its correction")
	rig.Equal(t, "requests", len(s.Requests()), 3)
}

func TestAnotherAccountsReplayedRefusalEndsNoDoubt(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(402, ""), rig.Says(402, "", "Idempotent-Replayed", "true"))
	s.Declare(profile.Generic())
	inDoubt(t, s.Do(once(s.Request("a", rig.Deal, "Authorization", "Bearer first-account"))), 502)
	for range 2 {
		inDoubt(t, s.Send("a", rig.Deal, "Authorization", "Bearer second-account"), 402)
	}
}

func TestCancelledRepeatStillReportsTheDoubt(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
	s.LeavePending(s.Request("a", rig.Deal))
	ctx, cancel := context.WithCancel(oncehttp.WithOperation(t.Context(), "a"))
	cancel()
	rig.ErrorIs(t, "the error", s.Do(s.Request("", rig.Deal).WithContext(ctx)).Err, context.Canceled)
	rig.ErrorIs(t, "the error", s.Do(s.Request("", rig.Deal).WithContext(ctx)).Err, oncehttp.ErrInDoubt)
}

func TestAnyHeaderMayChooseTheAccount(t *testing.T) {
	for _, header := range []string{"Stripe-Context", "Acme-Tenant-Id", "Acme-Account", "Acme-Realm"} {
		s := rig.NewScript(t, rig.H1, func(w http.ResponseWriter, r *http.Request) {
			rig.Says(201, `{"for":"`+r.Header.Get(header)+`"}`)(w, r)
		})
		s.Declare(profile.Stripe())
		for _, account := range []string{"A", "B", "A"} {
			rig.Equal(t, header, s.Send("payout", rig.Deal, header, account).Succeeds().Body, `{"for":"`+account+`"}`)
		}
		s.WantSame(2)
	}
}

func TestRefusalInDoubtIsLookedUpAtOnce(t *testing.T) {
	for found, lookup := range map[bool]lookupFunc{
		true:  func(context.Context, oncehttp.Operation) (*http.Response, error) { return made(`{"id":1}`), nil },
		false: findsNothing,
	} {
		s := rig.NewScript(t, rig.H1, rig.Says(504, ""), rig.Says(409, `{"code":"not_unique"}`))
		s.Declare(profile.Generic())
		s.Configure(func(c *oncehttp.Config) {
			c.Lookup = lookup
			c.LookupAfter = time.Nanosecond
		})
		got := s.Send("a", rig.Deal)
		rig.Equal(t, "Done and InDoubt", [2]bool{got.Done, got.InDoubt}, [2]bool{found, !found})
		s.WantSame(2)
	}
}

func TestWriteIsFoundUnderAnotherVersionOfItsAPI(t *testing.T) {
	const refund = `{"query":"mutation($k: String!) { refundCreate @idempotent(key: $k) { id } }"}`
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(200, `{"data":{"refundCreate":{"id":"1"}}}`))
	s.Declare(profile.Shopify())
	s.Target = s.Server.URL + "/admin/api/2026-04/graphql.json"
	inDoubt(t, s.Do(once(s.Request("refund", refund))), 502)
	for _, version := range []string{"2026-07", "2026-10"} {
		s.Target = s.Server.URL + "/admin/api/" + version + "/graphql.json"
		s.Send("refund", refund).Succeeds()
	}
	s.WantSame(2)
}

func TestNetHTTPDoesNotResendBeforeTheLeastWait(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created, rig.Drops, rig.Created)
	var waits []time.Duration
	s.Configure(func(c *oncehttp.Config) {
		c.Profile = profile.Generic()
		c.Profile.MinWait = 20 * time.Millisecond
		c.Hooks = []oncehttp.Hooks{{OnRetry: func(_ context.Context, _ oncehttp.Attempt, wait time.Duration) { waits = append(waits, wait) }}}
	})
	s.Send("first", rig.Deal).Succeeds()
	rig.Equal(t, "attempts", s.Send("a", rig.Deal).Succeeds().Attempts, 2)
	rig.Equal(t, "requests", len(s.Requests()), 3)
	rig.DeepEqual(t, "waits", waits, []time.Duration{20 * time.Millisecond})
}

func TestProxysRefusalStopsAtOnce(t *testing.T) {
	var connects atomic.Int32
	proxy := rig.Serve(t, rig.H1, func(w http.ResponseWriter, _ *http.Request) {
		connects.Add(1)
		w.WriteHeader(http.StatusProxyAuthRequired)
	})
	s := rig.NewScript(t, rig.H2, rig.Created)
	s.Base = &http.Transport{Proxy: http.ProxyURL(rig.Must(url.Parse(proxy.URL)))}
	s.Declare(profile.Generic())
	s.Send("a", rig.Deal).FailsPlainly("the proxy " + proxy.Listener.Addr().String() + " refused")
	rig.Equal(t, "tries", connects.Load(), 1)
}
