package oncehttp_test

import (
	"net/http"
	"testing"

	"github.com/oncehttp/oncehttp"
)

func TestRedirectKeepsTheKeyAndBody(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		for _, status := range []int{307, 308} {
			for _, name := range []string{"a", ""} {
				s := newScript(t, p, says(status, "", "Location", "/v2/deals"), says(503, ""), created)
				got := s.send(name, deal).is(201)
				equal(t, "key", s.wantSame(3).key, got.Key)
				equal(t, "path", s.requests()[2].URL.Path, "/v2/deals")
				equal(t, "Attempts", got.Attempts, 3)
				equal(t, "one operation", s.counts(), oncehttp.Counts{Done: 1})
				equal(t, "a rerun is answered", s.send(name, deal).is(201).FromJournal, name != "")
			}
		}
	})
}

func TestDoubtBeyondARedirectKeepsTheKey(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		for _, name := range []string{"a", ""} {
			moved := says(307, "", "Location", "/v2/deals")
			s := newScript(t, p, moved, says(503, ""), moved, created)
			s.attempts(1)
			equal(t, "InDoubt", s.send(name, deal).is(503).InDoubt, true)
			s.restart()
			s.send(name, deal).succeeds()
			s.wantSame(4)
		}
	})
}

func TestSeeOtherIsDoneAndItsGetHasNoKey(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		s := newScript(t, p, says(303, "", "Location", "/v1/deals/1"), says(200, "the deal"))
		for _, fromJournal := range []bool{false, true} {
			got := s.send("", deal, "Idempotency-Key", "mine").succeeds()
			equal(t, "body", got.body, "the deal")
			equal(t, "the write's Result", got.Key == "mine" && got.FromJournal == fromJournal, true)
		}
		equal(t, "requests", len(s.requests()), 3)
		for _, r := range s.requests()[1:] {
			equal(t, "the next hop", r.Method+" "+r.key, "GET ")
		}
	})
}

func TestFailedGetAfterSeeOtherSaysThatTheWriteIsDone(t *testing.T) {
	s := newScript(t, h1, says(303, "", "Location", "/v1/deals/1"), drops)
	got := s.send("", deal)
	equal(t, "a done 303", got.err == nil && got.status == 303 && got.Done && !got.InDoubt, true)
	reply{t: t, err: got.readErr}.failsPlainly("the write took effect")
}

func TestRedirectThatDropsTheBodyIsInDoubt(t *testing.T) {
	s := newScript(t, h1, says(302, "", "Location", "/login"), says(200, "sign in"))
	got := s.send("a", deal).is(200)
	equal(t, "in doubt and not done", got.InDoubt && !got.Done, true)
}

func TestNoKeyGoesToAnotherOrigin(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		other := newScript(t, p, created, says(503, ""))
		s := newScript(t, p, says(307, "", "Location", other.url))
		s.send("", deal, "Idempotency-Key", "mine").succeeds()
		equal(t, "what arrived", other.wantSame(1).key+other.requests()[0].body, deal)

		// With no key there, a failure is not retried, now or by a rerun.
		equal(t, "InDoubt", s.send("a", deal).is(503).InDoubt, true)
		_ = s.send("a", deal).fails(oncehttp.ErrInDoubt)
		other.wantSame(2)
	})
}

func TestPendingWriteIsNotRedirectedToAnotherOrigin(t *testing.T) {
	other := newScript(t, h1, created)
	s := newScript(t, h1, says(503, ""), says(307, "", "Location", other.url))
	_ = s.send("a", deal).fails(oncehttp.ErrInDoubt)
	equal(t, "requests to the other origin", len(other.requests()), 0)
}

func TestCallersCheckRedirectDecides(t *testing.T) {
	s := newScript(t, h1, says(307, "", "Location", "/v2/deals"))
	s.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	s.send("a", deal).is(307)
	s.wantSame(1)
}
