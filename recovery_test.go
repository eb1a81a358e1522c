package oncehttp_test

import (
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestListFiltersAndGetAgrees(t *testing.T) {
	s := newSandbox(t, oncehttptest.Banklyze, h1)
	s.configure(func(c *oncehttp.Config) { c.Scope = func(r *http.Request) string { return r.Header.Get("Team") } })
	refuseWhen(s, "9999", 422, "bad")
	for i := range 150 {
		s.send(fmt.Sprint("deal-", i), deal).succeeds()
	}
	s.pass(time.Hour)
	s.send("bad", edited).is(422)
	s.url += "?mode=live"
	pending := s.leavePending(s.request("lost", deal, "Team", "acme"))
	equal(t, "counts", s.counts(), oncehttp.Counts{Pending: 1, Done: 150, Rejected: 1})

	cut := s.now().Add(-30 * time.Minute)
	for f, want := range map[oncehttp.Filter]int{
		{}: 152, {State: oncehttp.Done}: 150, {Name: "deal-1"}: 1, {NamePrefix: "deal-1"}: 61, {Key: pending.Key}: 1,
		{Scope: "acme"}: 1, {Profile: "banked"}: 0, {UpdatedAfter: cut}: 2, {UpdatedBefore: cut}: 150,
	} {
		equal(t, fmt.Sprintf("%+v", f), len(s.list(f)), want)
	}

	op := must(s.journal.Get(t.Context(), pending.ID))
	want := oncehttp.Operation{
		ID: pending.ID, Name: "lost", Key: pending.Key, Scope: "acme", Profile: "banklyze", State: oncehttp.Pending, Attempts: 1,
		Method: "POST", URL: s.url, RequestBody: []byte(deal), StatusCode: 502,
		FirstSent: op.FirstSent, Expires: op.FirstSent.Add(24*time.Hour - 5*time.Minute), Updated: op.Updated,
	}
	if !reflect.DeepEqual(op, want) {
		t.Errorf("Get = %+v\nwant %+v", op, want)
	}

	for op, err := range s.journal.List(t.Context(), oncehttp.Filter{State: oncehttp.Done}) {
		equal(t, "Forget inside the loop", s.journal.Forget(t.Context(), must(op, err).ID), nil)
	}
	equal(t, "pruned", must(s.journal.Prune(t.Context(), s.now())), 1)
	equal(t, "counts", s.counts(), oncehttp.Counts{Pending: 1})
}

func TestOperatorSettlesAnExpiredOperation(t *testing.T) {
	s := newSandbox(t, oncehttptest.Banklyze, h1)
	ctx := t.Context()
	done, notApplied, forgotten := s.leavePending(s.request("a", deal)), s.leavePending(s.request("b", deal)), s.leavePending(s.request("c", deal))
	s.pass(25 * time.Hour)
	equal(t, "ResolveDone", s.journal.ResolveDone(ctx, done.ID), nil)
	equal(t, "ResolveRejected", s.journal.ResolveRejected(ctx, notApplied.ID), nil)
	equal(t, "Forget", s.journal.Forget(ctx, forgotten.ID), nil)
	s.restart()

	equal(t, "done", s.send("a", deal).is(200).Result, oncehttp.Result{ID: done.ID, Key: done.Key, Done: true, FromJournal: true, BodyOmitted: true})
	_ = s.send("a", edited).conflicts()
	equal(t, "not applied keeps its key", s.send("b", deal).is(201).Key, notApplied.Key)
	equal(t, "forgotten gets a new one", s.send("c", deal).is(201).Key != forgotten.Key, true)
	s.wantEffects(5)

	reply{t: t, err: s.journal.ResolveRejected(ctx, done.ID)}.failsPlainly("only a pending operation")
	for _, id := range []string{"", "batch-42", strings.Repeat("0", 32)} {
		_, err := s.journal.Get(ctx, id)
		equal(t, "Get", errors.Is(err, oncehttp.ErrNotFound), true)
		equal(t, "Forget", errors.Is(s.journal.Forget(ctx, id), oncehttp.ErrNotFound), true)
	}
}

func TestNotAppliedEscapesAStoredFailure(t *testing.T) {
	s := newSandbox(t, oncehttptest.Accounts, h1)
	s.keys(oncehttp.Derived())
	refuseWhen(s, "A-1", 500, "crash")
	stuck := s.send("a", deal).is(500)
	s.SetCheck(nil)
	equal(t, "the failure is replayed", s.send("a", deal).is(500).Replayed, true)
	equal(t, "ResolveRejected", s.journal.ResolveRejected(t.Context(), stuck.ID), nil)
	s.send("a", deal).succeeds()
	s.wantEffects(1)
}

func TestPinKeepsTheFirstValue(t *testing.T) {
	s := newScript(t, h1, created)
	for _, step := range [][2]string{{"", ""}, {"one", "one"}, {"two", "one"}, {"", "one"}} {
		equal(t, "Pin of "+step[0], must(s.journal.Pin(t.Context(), "salt", step[0])), step[1])
		s.restart()
	}
}
