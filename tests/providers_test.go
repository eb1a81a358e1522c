package tests

import (
	"net/http"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

func TestEachFaultEndsInOneEffect(t *testing.T) {
	rig.EachAPI(t, func(t *testing.T, s *rig.Sandbox) {
		for i, fault := range []oncehttptest.Fault{
			oncehttptest.DropBeforeCommit, oncehttptest.DropAfterCommit, oncehttptest.ErrorBeforeCommit,
			oncehttptest.ErrorAfterCommit, oncehttptest.TooManyRequests, oncehttptest.CutBody,
		} {
			before := s.Requests()
			s.Inject(fault, fault)
			got := s.Send(fault.String(), rig.Deal).Succeeds()
			s.WantEffects(i + 1)
			rig.Equal(t, "requests", s.Requests()-before, 3)
			rig.Equal(t, "the effect's key", s.Effects()[i].Key, got.Key)
			rig.Contains(t, "the body names the effect", got.Body, `"`+s.Effects()[i].ID+`"`)
		}
	})
}

func TestHungAttemptTimesOutAndTheNextSucceeds(t *testing.T) {
	rig.EachAPI(t, func(t *testing.T, s *rig.Sandbox) {
		s.Configure(func(c *oncehttp.Config) { c.Retry.AttemptTimeout = 300 * time.Millisecond })
		s.Inject(oncehttptest.Hang)
		rig.AtLeast(t, "attempts", s.Send("a", rig.Deal).Succeeds().Attempts, 2)
		s.WantEffects(1)
	})
}

func TestWriteInProgressIsPolledToOneEffect(t *testing.T) {
	rig.EachAPI(t, func(t *testing.T, s *rig.Sandbox) {
		// Another machine's request holds the key for as long as we say.
		release := make(chan struct{})
		s.SetCheck(func(r *http.Request, _ []byte) *oncehttptest.Refusal {
			select {
			case <-release:
			case <-r.Context().Done():
			}
			return nil
		})
		s.Keys(oncehttp.Derived())
		s.Attempts(1)
		other := rig.Must(oncehttp.Wrap(s.Client(), oncehttp.Config{Journal: rig.NewMemoryJournal(t), Profile: s.Cfg.Profile, Keys: s.Cfg.Keys}))
		finished := make(chan error)
		go func() {
			resp, err := other.Do(s.Request("a", rig.Deal))
			if err == nil {
				err = resp.Body.Close()
			}
			finished <- err
		}()
		rig.Eventually(t, "the key is locked", func() bool { return s.Requests() == 1 })

		polls := 4
		if s.Dialect == oncehttptest.Banklyze || s.Dialect == oncehttptest.Balam {
			polls = 1 // these block instead of answering 409
		}
		go func() {
			for s.Requests() < 1+polls && t.Context().Err() == nil {
				time.Sleep(time.Millisecond)
			}
			close(release)
		}()
		rig.AtLeast(t, "attempts, past MaxAttempts", s.Send("a", rig.Deal).Succeeds().Attempts, polls)
		rig.Equal(t, "the other machine's error", <-finished, nil)
		s.WantEffects(1)
	})
}

func TestRestartReusesTheKey(t *testing.T) {
	rig.EachAPI(t, func(t *testing.T, s *rig.Sandbox) {
		for i, name := range []string{"named", ""} {
			first := s.LeavePending(s.Request(name, rig.Deal))
			s.Restart()
			rig.Equal(t, "key", s.Send(name, rig.Deal).Succeeds().Key, first.Key)
			s.WantEffects(i + 1)
		}
	})
}

func TestIdenticalPurchasesAreSeparate(t *testing.T) {
	rig.EachAPI(t, func(t *testing.T, s *rig.Sandbox) {
		first := s.Send("", rig.Deal).Succeeds()
		second := s.Send("", rig.Deal).Succeeds()
		rig.NotEqual(t, "one of two keys", first.Key, second.Key)
		s.Send("a", rig.Deal).Succeeds()
		s.Send("b", rig.Deal).Succeeds()
		s.WantEffects(4)
	})
}

func TestChangedBodyIsALocalConflict(t *testing.T) {
	rig.EachAPI(t, func(t *testing.T, s *rig.Sandbox) {
		keys := map[string]string{
			"done":    s.Send("done", rig.Deal).Succeeds().Key,
			"pending": s.LeavePending(s.Request("pending", rig.Deal)).Key,
		}
		defer s.SendsNothing()()
		for name, key := range keys {
			e := s.Send(name, rig.Edited).Conflicts()
			rig.Equal(t, "Local", e.Local, true)
			rig.Equal(t, "Name", e.Name, name)
			rig.Equal(t, "Key", e.Key, key)
		}
	})
}

func TestServersMismatchIsTheSameType(t *testing.T) {
	rig.EachAPI(t, func(t *testing.T, s *rig.Sandbox) {
		s.Keys(oncehttp.Derived())
		first := s.Send("a", rig.Deal).Succeeds()
		s.Path += ".elsewhere"
		s.Restart()
		got := s.Send("a", rig.Edited)
		defer s.WantEffects(1)
		if s.Dialect == oncehttptest.Banklyze || s.Dialect == oncehttptest.LendWorks {
			rig.Equal(t, "the old answer, which only a journal can catch", got.Succeeds().Body, first.Body)
			return
		}
		e := got.Conflicts()
		rig.Equal(t, "Local", e.Local, false)
		rig.Equal(t, "Key", e.Key, first.Key)
		rig.NotEqual(t, "Code", e.Code, "")
		rig.Contains(t, "Body", e.Body, e.Code)
		rig.OneOf(t, "StatusCode", e.StatusCode, http.StatusConflict, http.StatusUnprocessableEntity)

		// Neither another edit nor the passing of time cures it with a second effect.
		rig.Equal(t, "the key after an edit", s.Send("a", `{"amount":3}`).Conflicts().Key, first.Key)
		s.Pass(s.Dialect.Window() + time.Hour)
		rig.Equal(t, "Local past the window", s.Send("a", rig.Edited).Conflicts().Local, true)
	})
}

func TestBusinessConflictReachesTheCallerUntouched(t *testing.T) {
	rig.EachAPI(t, func(t *testing.T, s *rig.Sandbox) {
		rig.RefuseWhen(s, "A-1", http.StatusConflict, "account_closed")
		got := s.Send("a", rig.Deal).Is(http.StatusConflict)
		rig.Contains(t, "the body has the code", got.Body, "account_closed")
		rig.Equal(t, "Result", got.Result, oncehttp.Result{ID: got.ID, Key: got.Key, Attempts: 1})
		s.WantEffects(0)
	})
}

func TestRerunPastTheWindow(t *testing.T) {
	rig.EachAPI(t, func(t *testing.T, s *rig.Sandbox) {
		first := s.Send("done", rig.Deal).Is(http.StatusCreated)
		pending := s.LeavePending(s.Request("pending", rig.Deal))
		s.Pass(s.Dialect.Window() + time.Hour)
		s.Restart()
		defer s.SendsNothing()()

		again := s.Send("done", rig.Deal).Is(http.StatusCreated)
		rig.Equal(t, "body", again.Body, first.Body)
		rig.Equal(t, "Content-Type", again.Header.Get("Content-Type"), first.Header.Get("Content-Type"))
		rig.Equal(t, "Result", again.Result, oncehttp.Result{ID: first.ID, Key: first.Key, Done: true, FromJournal: true})

		e := s.Send("pending", rig.Deal).Fails(oncehttp.ErrExpired)
		rig.Equal(t, "Key", e.Key, pending.Key)
		rig.Equal(t, "ID", e.ID, pending.ID)
	})
}

func TestRejectedRequestCanBeCorrected(t *testing.T) {
	rig.EachAPI(t, func(t *testing.T, s *rig.Sandbox) {
		effects := 0
		for name, keys := range map[string]oncehttp.KeyStrategy{"random": oncehttp.Random(), "derived": oncehttp.Derived(), "content": oncehttp.ContentHash()} {
			for _, status := range []int{http.StatusUnprocessableEntity, http.StatusPaymentRequired} {
				op := name + http.StatusText(status)
				s.Keys(keys)
				rig.RefuseWhen(s, "9999", status, "too_much")
				bad := s.Send(op, rig.Edited).Is(status)
				rig.Equal(t, "InDoubt", bad.InDoubt, false)
				rig.Equal(t, "the key of the same request", s.Send(op, rig.Edited).Is(status).Key, bad.Key)
				good := s.Send(op, rig.Deal).Is(http.StatusCreated)
				if s.Cfg.Profile.ErrorsFreeKey && name != "content" {
					rig.Equal(t, op+": the corrected key", good.Key, bad.Key)
				} else {
					rig.NotEqual(t, op+": the corrected key", good.Key, bad.Key)
				}
				effects++
				s.WantEffects(effects)
			}
		}
	})
}

func TestTenantsNeverSeeEachOthersResponses(t *testing.T) {
	const key, one, two = "X-API-Key", "key-of-tenant-one", "key-of-tenant-two"
	rig.EachAPI(t, func(t *testing.T, s *rig.Sandbox) {
		first := s.Send("a", rig.Deal, key, one).Succeeds()
		second := s.Send("a", rig.Deal, key, two).Succeeds()
		rig.Contains(t, "the second tenant has its own answer: Body", second.Body, "tenant-2")
		rig.Equal(t, "the second tenant has its own answer: FromJournal", second.FromJournal, false)
		rig.Equal(t, "OtherCredentials", [2]bool{first.OtherCredentials, second.OtherCredentials}, [2]bool{false, true})
		rig.Equal(t, "the first tenant's answer", s.Send("a", rig.Deal, key, one).Succeeds().Body, first.Body)
		rig.Equal(t, "the second tenant's replay", s.Send("a", rig.Deal, key, two).Succeeds().Body, second.Body)
		rig.Equal(t, "no credentials are a tenant too", s.Send("a", rig.Deal).Succeeds().FromJournal, false)
		s.WantEffects(3)

		s.Pass(s.Dialect.Window())
		check := s.SendsNothing()
		for _, got := range []rig.Reply{s.Send("a", rig.Deal, key, two), s.Send("a", rig.Edited, key, two)} {
			rig.ErrorContains(t, "other credentials", got.Err, "Config.Scope")
		}
		check()

		s.Configure(func(c *oncehttp.Config) { c.Scope = func(r *http.Request) string { return r.Header.Get("Team") } })
		first = s.Send("b", rig.Deal, key, one, "Team", "1").Succeeds()
		second = s.Send("b", rig.Edited, key, two, "Team", "2").Succeeds()
		rig.NotEqual(t, "scopes have their own keys", first.Key, second.Key)
		rotated := s.Send("b", rig.Deal, key, "rotated-key", "Team", "1").Succeeds()
		rig.Equal(t, "a scope outlives its credentials: FromJournal", rotated.FromJournal, true)
		rig.Equal(t, "a scope outlives its credentials: Body", rotated.Body, first.Body)
		s.WantEffects(5)
	})
}

func TestRotatedCredentialsSettleAPendingOperation(t *testing.T) {
	rig.EachAPI(t, func(t *testing.T, s *rig.Sandbox) {
		s.SameTenant("old-token", "new-token")
		for i, name := range []string{"a", ""} {
			first := s.LeavePending(s.Request(name, rig.Deal, "Authorization", "Bearer old-token"))
			rig.Equal(t, "key", s.Send(name, rig.Deal, "Authorization", "Bearer new-token").Succeeds().Key, first.Key)
			s.WantEffects(i + 1)
		}
		rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Done: 2})
	})
}

func TestUnprotectedRoutesAreNeverResent(t *testing.T) {
	routes := map[oncehttptest.Dialect]string{
		oncehttptest.Banklyze: "/v1/webhooks",
		oncehttptest.Balam:    "/v1/quotes",
		oncehttptest.Accounts: "/user/bank-account/remote/link",
	}
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		for d, path := range routes {
			s := rig.NewSandbox(t, d, p)
			s.Send("warms the connection", rig.Deal).Succeeds() // net/http resends only on a used one
			s.Target = s.URL + path
			for i, body := range []string{rig.Deal, ""} {
				s.Send("warms it again"+body, rig.Deal).Succeeds()
				s.Inject(oncehttptest.DropAfterCommit)
				_ = s.Send("a"+body, body).Fails(oncehttp.ErrInDoubt)
				_ = s.Send("a"+body, body).Fails(oncehttp.ErrInDoubt)
				s.WantEffects(3 + 2*i)
			}
			s.Inject(oncehttptest.TooManyRequests)
			rig.Equal(t, "attempts when the first had no effect", s.Send("b", rig.Deal).Succeeds().Attempts, 2)
			rig.Equal(t, "FromJournal", s.Send("b", rig.Deal).Succeeds().FromJournal, true)

			s.LeavePending(s.Request("", rig.Deal))
			s.Send("", rig.Deal).Succeeds()
			rig.Equal(t, "an unnamed one stays listed", s.Counts().Pending, 3)
		}
	})
}

func TestGoCardlessConflictIsSuccess(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Drops, rig.Says(409, `{"error":{"type":"invalid_state","code":409,"errors":[
		{"reason":"idempotent_creation_conflict","links":{"conflicting_resource_id":"PM123"}}]}}`))
	s.Configure(func(c *oncehttp.Config) { c.Profile = profile.GoCardless() })
	got := s.Send("a", rig.Deal).Is(409)
	rig.Equal(t, "Result", got.Result, oncehttp.Result{ID: got.ID, Key: got.Key, Attempts: 2, Done: true, Replayed: true, ResourceID: "PM123"})
	again := s.Send("a", rig.Deal).Is(409)
	rig.Equal(t, "Result", again.Result, oncehttp.Result{ID: got.ID, Key: got.Key, Done: true, FromJournal: true, ResourceID: "PM123"})
	s.WantSame(2)
}

func TestQuotedKeys(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created)
	s.Configure(func(c *oncehttp.Config) { c.Profile = profile.IETF() })
	rig.Equal(t, "Key", s.Send("", rig.Deal, "Idempotency-Key", `"abc"`).Succeeds().Key, "abc")
	rig.Equal(t, "the bare key is the same", s.Send("", rig.Deal, "Idempotency-Key", "abc").Succeeds().FromJournal, true)
	rig.Equal(t, "on the wire", s.WantSame(1).Key, `"abc"`)
}
