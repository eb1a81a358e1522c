package oncehttp_test

import (
	"bytes"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store/memory"
)

const (
	deal   = `{"applicant":"A-1","amount":1250.50}`
	edited = `{"applicant":"A-1","amount":9999.00}`
)

func eachAPI(t *testing.T, test func(*testing.T, *sandbox)) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		for _, d := range oncehttptest.Dialects() {
			t.Run(string(d), func(t *testing.T) {
				t.Parallel()
				test(t, newSandbox(t, d, p))
			})
		}
	})
}

func TestEachFaultEndsInOneEffect(t *testing.T) {
	eachAPI(t, func(t *testing.T, s *sandbox) {
		for i, fault := range []oncehttptest.Fault{
			oncehttptest.DropBeforeCommit, oncehttptest.DropAfterCommit, oncehttptest.ErrorBeforeCommit,
			oncehttptest.ErrorAfterCommit, oncehttptest.TooManyRequests, oncehttptest.CutBody,
		} {
			before := s.Requests()
			s.Inject(fault, fault)
			got := s.send(fault.String(), deal).succeeds()
			s.wantEffects(i + 1)
			equal(t, "requests", s.Requests()-before, 3)
			equal(t, "the effect's key", s.Effects()[i].Key, got.Key)
			equal(t, "the body names the effect", strings.Contains(got.body, `"`+s.Effects()[i].ID+`"`), true)
		}
	})
}

func TestHungAttemptTimesOutAndTheNextSucceeds(t *testing.T) {
	eachAPI(t, func(t *testing.T, s *sandbox) {
		s.configure(func(c *oncehttp.Config) { c.Retry.AttemptTimeout = 300 * time.Millisecond })
		s.Inject(oncehttptest.Hang)
		equal(t, "retried", s.send("a", deal).succeeds().Attempts > 1, true)
		s.wantEffects(1)
	})
}

func TestWriteInProgressIsPolledToOneEffect(t *testing.T) {
	eachAPI(t, func(t *testing.T, s *sandbox) {
		// Another machine's request holds the key for as long as we say.
		release := make(chan struct{})
		s.SetCheck(func(r *http.Request, _ []byte) *oncehttptest.Refusal {
			select {
			case <-release:
			case <-r.Context().Done():
			}
			return nil
		})
		s.keys(oncehttp.Derived())
		s.attempts(1)
		other := must(oncehttp.Wrap(s.Client(), oncehttp.Config{Journal: newMemoryJournal(t), Profile: s.cfg.Profile, Keys: s.cfg.Keys}))
		finished := make(chan error)
		go func() {
			resp, err := other.Do(s.request("a", deal))
			if err == nil {
				err = resp.Body.Close()
			}
			finished <- err
		}()
		eventually(t, "the key is locked", func() bool { return s.Requests() == 1 })

		polls := 4
		if s.dialect == oncehttptest.Banklyze || s.dialect == oncehttptest.Balam {
			polls = 1 // these block instead of answering 409
		}
		go func() {
			for s.Requests() < 1+polls && t.Context().Err() == nil {
				time.Sleep(time.Millisecond)
			}
			close(release)
		}()
		equal(t, "polled past MaxAttempts", s.send("a", deal).succeeds().Attempts >= polls, true)
		equal(t, "the other machine's error", <-finished, nil)
		s.wantEffects(1)
	})
}

func newMemoryJournal(t testing.TB) *oncehttp.Journal {
	j := must(oncehttp.NewJournal(memory.New()))
	t.Cleanup(func() { _ = j.Close() })
	return j
}

func TestRestartReusesTheKey(t *testing.T) {
	eachAPI(t, func(t *testing.T, s *sandbox) {
		for i, name := range []string{"named", ""} {
			first := s.leavePending(s.request(name, deal))
			s.restart()
			equal(t, "key", s.send(name, deal).succeeds().Key, first.Key)
			s.wantEffects(i + 1)
		}
	})
}

func TestIdenticalPurchasesAreSeparate(t *testing.T) {
	eachAPI(t, func(t *testing.T, s *sandbox) {
		first, second := s.send("", deal).succeeds(), s.send("", deal).succeeds()
		equal(t, "keys differ", first.Key != second.Key, true)
		s.send("a", deal).succeeds()
		s.send("b", deal).succeeds()
		s.wantEffects(4)
	})
}

func TestChangedBodyIsALocalConflict(t *testing.T) {
	eachAPI(t, func(t *testing.T, s *sandbox) {
		keys := map[string]string{
			"done":    s.send("done", deal).succeeds().Key,
			"pending": s.leavePending(s.request("pending", deal)).Key,
		}
		defer s.sendsNothing()()
		for name, key := range keys {
			e := s.send(name, edited).conflicts()
			equal(t, "Local", e.Local, true)
			equal(t, "Name", e.Name, name)
			equal(t, "Key", e.Key, key)
		}
	})
}

func TestServersMismatchIsTheSameType(t *testing.T) {
	eachAPI(t, func(t *testing.T, s *sandbox) {
		s.keys(oncehttp.Derived())
		first := s.send("a", deal).succeeds()
		s.path += ".elsewhere"
		s.restart()
		got := s.send("a", edited)
		defer s.wantEffects(1)
		if s.dialect == oncehttptest.Banklyze || s.dialect == oncehttptest.LendWorks {
			equal(t, "the old answer, which only a journal can catch", got.succeeds().body, first.body)
			return
		}
		e := got.conflicts()
		equal(t, "Local", e.Local, false)
		equal(t, "Key", e.Key, first.Key)
		equal(t, "the body holds the code", e.Code != "" && bytes.Contains(e.Body, []byte(e.Code)), true)
		equal(t, "a 409 or 422", e.StatusCode == http.StatusConflict || e.StatusCode == http.StatusUnprocessableEntity, true)

		// Neither another edit nor the passing of time cures it with a second effect.
		equal(t, "the key after an edit", s.send("a", `{"amount":3}`).conflicts().Key, first.Key)
		s.pass(s.dialect.Window() + time.Hour)
		equal(t, "Local past the window", s.send("a", edited).conflicts().Local, true)
	})
}

func refuseWhen(s *sandbox, marker string, status int, code string) {
	s.SetCheck(func(_ *http.Request, body []byte) *oncehttptest.Refusal {
		if bytes.Contains(body, []byte(marker)) {
			return &oncehttptest.Refusal{Status: status, Code: code, Message: "no"}
		}
		return nil
	})
}

func TestBusinessConflictReachesTheCallerUntouched(t *testing.T) {
	eachAPI(t, func(t *testing.T, s *sandbox) {
		refuseWhen(s, "A-1", http.StatusConflict, "account_closed")
		got := s.send("a", deal).is(http.StatusConflict)
		equal(t, "the body has the code", strings.Contains(got.body, "account_closed"), true)
		equal(t, "Result", got.Result, oncehttp.Result{ID: got.ID, Key: got.Key, Attempts: 1})
		s.wantEffects(0)
	})
}

func TestRerunPastTheWindow(t *testing.T) {
	eachAPI(t, func(t *testing.T, s *sandbox) {
		first := s.send("done", deal).is(http.StatusCreated)
		pending := s.leavePending(s.request("pending", deal))
		s.pass(s.dialect.Window() + time.Hour)
		s.restart()
		defer s.sendsNothing()()

		again := s.send("done", deal).is(http.StatusCreated)
		equal(t, "body", again.body, first.body)
		equal(t, "Content-Type", again.header.Get("Content-Type"), first.header.Get("Content-Type"))
		equal(t, "Result", again.Result, oncehttp.Result{ID: first.ID, Key: first.Key, Done: true, FromJournal: true})

		e := s.send("pending", deal).fails(oncehttp.ErrExpired)
		equal(t, "Key", e.Key, pending.Key)
		equal(t, "ID", e.ID, pending.ID)
	})
}

func TestRejectedRequestCanBeCorrected(t *testing.T) {
	eachAPI(t, func(t *testing.T, s *sandbox) {
		effects := 0
		for name, keys := range map[string]oncehttp.KeyStrategy{"random": oncehttp.Random(), "derived": oncehttp.Derived(), "content": oncehttp.ContentHash()} {
			for _, status := range []int{http.StatusUnprocessableEntity, http.StatusPaymentRequired} {
				op := name + http.StatusText(status)
				s.keys(keys)
				refuseWhen(s, "9999", status, "too_much")
				bad := s.send(op, edited).is(status)
				equal(t, "InDoubt", bad.InDoubt, false)
				equal(t, "the key of the same request", s.send(op, edited).is(status).Key, bad.Key)
				good := s.send(op, deal).is(http.StatusCreated)
				equal(t, op+" keeps its key", good.Key == bad.Key, s.cfg.Profile.ErrorsFreeKey && name != "content")
				effects++
				s.wantEffects(effects)
			}
		}
	})
}

func TestTenantsNeverSeeEachOthersResponses(t *testing.T) {
	const key, one, two = "X-API-Key", "key-of-tenant-one", "key-of-tenant-two"
	eachAPI(t, func(t *testing.T, s *sandbox) {
		first := s.send("a", deal, key, one).succeeds()
		second := s.send("a", deal, key, two).succeeds()
		equal(t, "the second tenant has its own answer", strings.Contains(second.body, "tenant-2") && !second.FromJournal, true)
		equal(t, "OtherCredentials", [2]bool{first.OtherCredentials, second.OtherCredentials}, [2]bool{false, true})
		equal(t, "the first tenant's answer", s.send("a", deal, key, one).succeeds().body, first.body)
		equal(t, "the second tenant's replay", s.send("a", deal, key, two).succeeds().body, second.body)
		equal(t, "no credentials are a tenant too", s.send("a", deal).succeeds().FromJournal, false)
		s.wantEffects(3)

		s.pass(s.dialect.Window())
		check := s.sendsNothing()
		for _, got := range []reply{s.send("a", deal, key, two), s.send("a", edited, key, two)} {
			equal(t, "the error explains Scope", got.err != nil && strings.Contains(got.err.Error(), "Config.Scope"), true)
		}
		check()

		s.configure(func(c *oncehttp.Config) { c.Scope = func(r *http.Request) string { return r.Header.Get("Team") } })
		first = s.send("b", deal, key, one, "Team", "1").succeeds()
		second = s.send("b", edited, key, two, "Team", "2").succeeds()
		equal(t, "scopes have their own keys", first.Key != second.Key, true)
		rotated := s.send("b", deal, key, "rotated-key", "Team", "1").succeeds()
		equal(t, "a scope outlives its credentials", rotated.FromJournal && rotated.body == first.body, true)
		s.wantEffects(5)
	})
}

func TestRotatedCredentialsSettleAPendingOperation(t *testing.T) {
	eachAPI(t, func(t *testing.T, s *sandbox) {
		s.SameTenant("old-token", "new-token")
		for i, name := range []string{"a", ""} {
			first := s.leavePending(s.request(name, deal, "Authorization", "Bearer old-token"))
			equal(t, "key", s.send(name, deal, "Authorization", "Bearer new-token").succeeds().Key, first.Key)
			s.wantEffects(i + 1)
		}
		equal(t, "counts", s.counts(), oncehttp.Counts{Done: 2})
	})
}

func TestUnprotectedRoutesAreNeverResent(t *testing.T) {
	routes := map[oncehttptest.Dialect]string{
		oncehttptest.Banklyze: "/v1/webhooks",
		oncehttptest.Balam:    "/v1/quotes",
		oncehttptest.Accounts: "/user/bank-account/remote/link",
	}
	eachProtocol(t, func(t *testing.T, p protocol) {
		for d, path := range routes {
			s := newSandbox(t, d, p)
			s.send("warms the connection", deal).succeeds() // net/http resends only on a used one
			s.url = s.URL + path
			for i, body := range []string{deal, ""} {
				s.send("warms it again"+body, deal).succeeds()
				s.Inject(oncehttptest.DropAfterCommit)
				_ = s.send("a"+body, body).fails(oncehttp.ErrInDoubt)
				_ = s.send("a"+body, body).fails(oncehttp.ErrInDoubt)
				s.wantEffects(3 + 2*i)
			}
			s.Inject(oncehttptest.TooManyRequests)
			equal(t, "attempts when the first had no effect", s.send("b", deal).succeeds().Attempts, 2)
			equal(t, "FromJournal", s.send("b", deal).succeeds().FromJournal, true)

			s.leavePending(s.request("", deal))
			s.send("", deal).succeeds()
			equal(t, "an unnamed one stays listed", s.counts().Pending, 3)
		}
	})
}

func TestGoCardlessConflictIsSuccess(t *testing.T) {
	s := newScript(t, h1, drops, says(409, `{"error":{"type":"invalid_state","code":409,"errors":[
		{"reason":"idempotent_creation_conflict","links":{"conflicting_resource_id":"PM123"}}]}}`))
	s.configure(func(c *oncehttp.Config) { c.Profile = profile.GoCardless() })
	got := s.send("a", deal).is(409)
	equal(t, "Result", got.Result, oncehttp.Result{ID: got.ID, Key: got.Key, Attempts: 2, Done: true, Replayed: true, ResourceID: "PM123"})
	again := s.send("a", deal).is(409)
	equal(t, "Result", again.Result, oncehttp.Result{ID: got.ID, Key: got.Key, Done: true, FromJournal: true, ResourceID: "PM123"})
	s.wantSame(2)
}

func TestQuotedKeys(t *testing.T) {
	s := newScript(t, h1, created)
	s.configure(func(c *oncehttp.Config) { c.Profile = profile.IETF() })
	equal(t, "Key", s.send("", deal, "Idempotency-Key", `"abc"`).succeeds().Key, "abc")
	equal(t, "the bare key is the same", s.send("", deal, "Idempotency-Key", "abc").succeeds().FromJournal, true)
	equal(t, "on the wire", s.wantSame(1).key, `"abc"`)
}
