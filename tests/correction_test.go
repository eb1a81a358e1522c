package tests

import (
	"fmt"
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

func TestGatewaysRefusalDoesNotEraseALostAnswer(t *testing.T) {
	rig.EachAPI(t, func(t *testing.T, s *rig.Sandbox) {
		s.SameTenant("old-token", "new-token")
		for i, name := range []string{"a", ""} {
			s.Inject(oncehttptest.RefuseRetry)
			first := inDoubt(t, s.Send(name, rig.Deal, "Authorization", "Bearer old-token"), 400)
			rig.Equal(t, "key", s.Send(name, rig.Deal, "Authorization", "Bearer new-token").Succeeds().Key, first.Key)
			s.WantEffects(i + 1)
		}
	})
}

func TestCorrectionNeverJoinsARequestThatStands(t *testing.T) {
	rig.EachAPI(t, func(t *testing.T, s *rig.Sandbox) {
		for i, keys := range []oncehttp.KeyStrategy{oncehttp.Random(), oncehttp.Derived(), oncehttp.ContentHash()} {
			name := strconv.Itoa(i)
			s.Keys(keys)
			s.Inject(oncehttptest.RefuseRetry)
			first := inDoubt(t, s.Send(name, rig.Deal), 400)
			s.Restart()
			conflict := s.Send(name, rig.Edited).Conflicts()
			rig.Equal(t, "key", conflict.Key, first.Key)
			rig.Equal(t, "it is sent only where the server would tell", !conflict.Local, first.Correctable)
			rig.Equal(t, "Correctable", first.Correctable, s.Dialect != oncehttptest.Banklyze)

			op := s.List(oncehttp.Filter{Name: name})[0]
			rig.Equal(t, "what is in doubt", string(op.State)+string(op.RequestBody), "pending"+rig.Deal)
			s.Send(name, rig.Deal).Succeeds()
			_ = s.Send(name, rig.Edited).Conflicts()
			s.WantEffects(i + 1)
		}
	})
}

func TestBadRowThatMeetsFaultsNeedsNoOperator(t *testing.T) {
	rig.EachAPI(t, func(t *testing.T, s *rig.Sandbox) {
		// The sandbox keeps a decline under the key. No built-in profile can know that of a 402.
		s.Configure(func(c *oncehttp.Config) {
			c.Profile.Rules = append(c.Profile.Rules, profile.Rule{Status: 402, Code: "too_much", Meaning: profile.Refused, AfterKey: true})
		})
		effects := 0
		for _, status := range []int{400, 402, 422} {
			for _, fault := range []oncehttptest.Fault{oncehttptest.DropAfterCommit, oncehttptest.ErrorBeforeCommit, oncehttptest.RelayError} {
				name := fmt.Sprint(status, fault)
				rig.RefuseWhen(s, "9999", status, "too_much")
				s.Inject(fault)
				s.Send(name, rig.Edited).Is(status)
				if s.Dialect != oncehttptest.Generic { // which does not promise to compare bodies
					s.Inject(fault)
				}
				s.Send(name, rig.Deal).Succeeds()
				rig.Equal(t, "the repeat", s.Send(name, rig.Deal).Succeeds().FromJournal, true)
				effects++
				s.WantEffects(effects)
			}
		}
	})
}

func TestReplayIsNeverTakenForTheCorrections(t *testing.T) {
	replay := rig.Says(201, `{"id":"first"}`, "Idempotent-Replayed", "true")
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(400, ""), rig.Says(502, ""), replay)
	inDoubt(t, s.Send("a", rig.Deal), 400)
	// Either request may have arrived by now, so a replay speaks for neither.
	for _, body := range []string{rig.Edited, rig.Edited, rig.Deal} {
		rig.Equal(t, "status", s.Send("a", body).Conflicts().StatusCode, 201)
		s.Restart()
	}
	rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Pending: 1})
	for _, r := range s.Requests() {
		rig.Equal(t, "key", r.Key, s.Requests()[0].Key)
	}
}

func TestStoredRefusalFreesACorrectionForTheNextKey(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(400, ""), rig.Says(422, "", "Idempotent-Replayed", "true"), rig.Created)
	first := inDoubt(t, s.Send("a", rig.Deal), 400)
	rig.Equal(t, "InDoubt", s.Send("a", rig.Edited).Is(422).InDoubt, false)
	rig.NotEqual(t, "the next key", s.Send("a", rig.Edited).Succeeds().Key, first.Key)
}

func TestCorrectionStopsAtTheWindow(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(400, ""))
	inDoubt(t, s.Send("a", rig.Deal), 400)
	s.Skew.Store(int64(24 * time.Hour))
	rig.Equal(t, "Local", s.Send("a", rig.Edited).Conflicts().Local, true)
	s.WantSame(2)
}

func TestUnnamedIsNotCorrectable(t *testing.T) {
	for name, keys := range map[string]oncehttp.KeyStrategy{"Random": oncehttp.Random(), "ContentHash": oncehttp.ContentHash()} {
		t.Run(name, func(t *testing.T) {
			s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
			s.Keys(keys)
			s.Inject(oncehttptest.RefuseRetry)
			if s.Send("", rig.Deal).Is(400).Correctable {
				s.Send("", rig.Edited)
			}
			s.WantEffects(1)
		})
	}
}

func TestAnotherAccountsRefusalSettlesNothing(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	s.SetCheck(func(r *http.Request, _ []byte) *oncehttptest.Refusal {
		if r.Header.Get("Authorization") == "Bearer other-account" {
			return &oncehttptest.Refusal{Status: 402, Code: "insufficient_funds"}
		}
		return nil
	})
	s.LeavePending(s.Request("a", rig.Deal, "Authorization", "Bearer my-account"))
	rig.Equal(t, "InDoubt", s.Send("a", rig.Deal, "Authorization", "Bearer other-account").Is(402).InDoubt, true)
	s.Send("a", rig.Edited, "Authorization", "Bearer my-account")
	s.WantEffects(1)
}

func TestAWebhookDoesNotMakeACorrectionDone(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	s.Inject(oncehttptest.RefuseRetry)
	id := s.Send("a", rig.Deal).Is(400).ID
	s.Attempts(1)
	s.Inject(oncehttptest.ErrorBeforeCommit)
	s.Send("a", rig.Edited).Is(503)
	_ = s.Journal.ResolveWith(t.Context(), id, answer(`{"id":"res_1"}`)) // the webhook of rig.Deal
	rig.Equal(t, "the correction, which never took effect, is Done", s.Send("a", rig.Edited).Done, false)
}

func TestUpgradeKeepsTheKeyOfWhatWasRejectedAfterDoubt(t *testing.T) {
	eachUpgrade(t, func(u *upgrade) {
		l := leftRejected[len(leftRejected)-1] // 502, then 400
		u.commit(l)
		u.Do(l.request(&u.Rig, rig.Edited))
		u.wantEffect(l, u.sent[l.label].Key, "")
	})
}

func TestAnotherActionIsNoCorrection(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(401, ""), rig.Says(200, `{"Table":{}}`))
	s.Send("a", `{"T":1}`, "X-Amz-Target", "Db.CreateTable").Is(401)
	got := s.Send("a", `{"T":1}`, "X-Amz-Target", "Db.DescribeTable")
	rig.ErrorIs(t, "conflict", got.Err, oncehttp.ErrConflict)
	rig.Equal(t, "the create is still in doubt", s.Counts(), oncehttp.Counts{Pending: 1})
}

func TestGenericDoesNotTakeAnUnmarkedReplayForTheCorrection(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1) // like Fiber's middleware: no mark, no comparison
	s.Configure(func(c *oncehttp.Config) { c.Profile = profile.Profile{} })
	s.Inject(oncehttptest.RefuseRetry)
	s.Send("a", rig.Deal).Is(400)
	rig.Equal(t, "the correction, which never took effect, is Done", s.Send("a", rig.Edited).Done, false)
}

func TestARerunKeepsTheReleasesDoubt(t *testing.T) {
	eachUpgrade(t, func(u *upgrade) {
		l := leftRejected[len(leftRejected)-1] // 502, then 400
		u.commit(l)
		base := u.Base
		u.Base = rig.RoundTripFunc(func(*http.Request) (*http.Response, error) {
			return &http.Response{StatusCode: http.StatusBadRequest}, nil
		})
		u.Do(l.request(&u.Rig, "")).Is(400) // the date has still passed
		u.Base = base
		u.Do(l.request(&u.Rig, rig.Edited))
		u.wantEffect(l, u.sent[l.label].Key, "")
	})
}
