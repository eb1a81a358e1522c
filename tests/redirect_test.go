package tests

import (
	"net/http"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
)

func TestRedirectKeepsTheKeyAndBody(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		for _, status := range []int{307, 308} {
			for _, name := range []string{"a", ""} {
				s := rig.NewScript(t, p, rig.Says(status, "", "Location", "/v2/deals"), rig.Says(503, ""), rig.Created)
				got := s.Send(name, rig.Deal).Is(201)
				rig.Equal(t, "key", s.WantSame(3).Key, got.Key)
				rig.Equal(t, "path", s.Requests()[2].URL.Path, "/v2/deals")
				rig.Equal(t, "Attempts", got.Attempts, 3)
				rig.Equal(t, "one operation", s.Counts(), oncehttp.Counts{Done: 1})
				rig.Equal(t, "a rerun is answered", s.Send(name, rig.Deal).Is(201).FromJournal, name != "")
			}
		}
	})
}

func TestDoubtBeyondARedirectKeepsTheKey(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		for _, name := range []string{"a", ""} {
			moved := rig.Says(307, "", "Location", "/v2/deals")
			s := rig.NewScript(t, p, moved, rig.Says(503, ""), moved, rig.Created)
			s.Attempts(1)
			rig.Equal(t, "InDoubt", s.Send(name, rig.Deal).Is(503).InDoubt, true)
			s.Restart()
			s.Send(name, rig.Deal).Succeeds()
			s.WantSame(4)
		}
	})
}

func TestSeeOtherIsDoneAndItsGetHasNoKey(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		s := rig.NewScript(t, p, rig.Says(303, "", "Location", "/v1/deals/1"), rig.Says(200, "the deal"))
		for _, fromJournal := range []bool{false, true} {
			got := s.Send("", rig.Deal, "Idempotency-Key", "mine").Succeeds()
			rig.Equal(t, "body", got.Body, "the deal")
			rig.Equal(t, "the write's Result: Key", got.Key, "mine")
			rig.Equal(t, "the write's Result: FromJournal", got.FromJournal, fromJournal)
		}
		rig.Equal(t, "requests", len(s.Requests()), 3)
		for _, r := range s.Requests()[1:] {
			rig.Equal(t, "the next hop", r.Method+" "+r.Key, "GET ")
		}
	})
}

func TestFailedGetAfterSeeOtherSaysThatTheWriteIsDone(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(303, "", "Location", "/v1/deals/1"), rig.Drops)
	got := s.Send("", rig.Deal)
	rig.Equal(t, "a done 303: Err", got.Err, nil)
	rig.Equal(t, "a done 303: Status", got.Status, 303)
	rig.Equal(t, "a done 303: Done", got.Done, true)
	rig.Equal(t, "a done 303: InDoubt", got.InDoubt, false)
	rig.Reply{T: t, Err: got.ReadErr}.FailsPlainly("the write took effect")
}

func TestRedirectThatDropsTheBodyIsInDoubt(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(302, "", "Location", "/login"), rig.Says(200, "sign in"))
	got := s.Send("a", rig.Deal).Is(200)
	rig.Equal(t, "InDoubt", got.InDoubt, true)
	rig.Equal(t, "Done", got.Done, false)
}

func TestNoKeyGoesToAnotherOrigin(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		other := rig.NewScript(t, p, rig.Created, rig.Says(503, ""))
		s := rig.NewScript(t, p, rig.Says(307, "", "Location", other.Target))
		s.Send("", rig.Deal, "Idempotency-Key", "mine").Succeeds()
		rig.Equal(t, "what arrived", other.WantSame(1).Key+other.Requests()[0].Body, rig.Deal)

		// With no key there, a failure is not retried, now or by a rerun.
		rig.Equal(t, "InDoubt", s.Send("a", rig.Deal).Is(503).InDoubt, true)
		_ = s.Send("a", rig.Deal).Fails(oncehttp.ErrInDoubt)
		other.WantSame(2)
	})
}

func TestPendingWriteIsNotRedirectedToAnotherOrigin(t *testing.T) {
	other := rig.NewScript(t, rig.H1, rig.Created)
	s := rig.NewScript(t, rig.H1, rig.Says(503, ""), rig.Says(307, "", "Location", other.Target))
	_ = s.Send("a", rig.Deal).Fails(oncehttp.ErrInDoubt)
	rig.Equal(t, "requests to the other origin", len(other.Requests()), 0)
}

func TestRedirectThatCannotBeMadeKeepsTheWritesFate(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(303, "", "Location", "com.example.app:/paid"), rig.Says(302, "", "Location", "com.example.app:/paid"))
	rig.Equal(t, "Done after a 303", s.Send("a", rig.Deal).Done, true)
	rig.NotErrorIs(t, "after a 302", s.Send("b", rig.Deal).Fails(oncehttp.ErrInDoubt), oncehttp.ErrNotSent)
}

func TestDoubtOfAnUnjournaledWriteSurvivesARedirect(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(307, "", "Location", "/v2/deals"), rig.Says(400, ""))
	inDoubt(t, s.Do(withMethod(http.MethodPut, s.Request("", rig.Deal))), 400)
}

func TestCallersCheckRedirectDecides(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(307, "", "Location", "/v2/deals"))
	s.HTTPClient.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	s.Send("a", rig.Deal).Is(307)
	s.WantSame(1)
}
