package tests

import (
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestListFiltersAndGetAgrees(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
	s.Configure(func(c *oncehttp.Config) { c.Scope = func(r *http.Request) string { return r.Header.Get("Team") } })
	rig.RefuseWhen(s, "9999", 422, "bad")
	for i := range 150 {
		s.Send(fmt.Sprint("deal-", i), rig.Deal).Succeeds()
	}
	s.Pass(time.Hour)
	s.Send("bad", rig.Edited).Is(422)
	s.Target += "?mode=live"
	pending := s.LeavePending(s.Request("lost", rig.Deal, "Team", "acme"))
	rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Pending: 1, Done: 150, Rejected: 1})

	cut := s.Now().Add(-30 * time.Minute)
	for f, want := range map[oncehttp.Filter]int{
		{}: 152, {State: oncehttp.Done}: 150, {Name: "deal-1"}: 1, {NamePrefix: "deal-1"}: 61, {Key: pending.Key}: 1,
		{Scope: "acme"}: 1, {Profile: "banked"}: 0, {UpdatedAfter: cut}: 2, {UpdatedBefore: cut}: 150,
	} {
		rig.Equal(t, fmt.Sprintf("%+v", f), len(s.List(f)), want)
	}

	op := rig.Must(s.Journal.Get(t.Context(), pending.ID))
	want := oncehttp.Operation{
		ID: pending.ID, Name: "lost", Key: pending.Key, Scope: "acme", Profile: "banklyze", State: oncehttp.Pending, Attempts: 1,
		Method: "POST", URL: s.Target, RequestBody: []byte(rig.Deal), StatusCode: 502,
		FirstSent: op.FirstSent, LastSent: op.LastSent, Expires: op.FirstSent.Add(24*time.Hour - 5*time.Minute), Updated: op.Updated,
	}
	if !reflect.DeepEqual(op, want) {
		t.Errorf("Get = %+v\nwant %+v", op, want)
	}

	for op, err := range s.Journal.List(t.Context(), oncehttp.Filter{State: oncehttp.Done}) {
		rig.Equal(t, "Forget inside the loop", s.Journal.Forget(t.Context(), rig.Must(op, err).ID), nil)
	}
	rig.Equal(t, "pruned", rig.Must(s.Journal.Prune(t.Context(), s.Now())), 1)
	rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Pending: 1})
}

func TestOperatorSettlesAnExpiredOperation(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
	ctx := t.Context()
	done := s.LeavePending(s.Request("a", rig.Deal))
	notApplied := s.LeavePending(s.Request("b", rig.Deal))
	forgotten := s.LeavePending(s.Request("c", rig.Deal))
	s.Pass(25 * time.Hour)
	rig.Equal(t, "ResolveDone", s.Journal.ResolveDone(ctx, done.ID), nil)
	rig.Equal(t, "ResolveRejected", s.Journal.ResolveRejected(ctx, notApplied.ID), nil)
	rig.Equal(t, "Forget", s.Journal.Forget(ctx, forgotten.ID), nil)
	s.Restart()

	rig.Equal(t, "done", s.Send("a", rig.Deal).Is(200).Result, oncehttp.Result{ID: done.ID, Key: done.Key, Done: true, FromJournal: true, BodyOmitted: true})
	_ = s.Send("a", rig.Edited).Conflicts()
	rig.Equal(t, "not applied keeps its key", s.Send("b", rig.Deal).Is(201).Key, notApplied.Key)
	rig.NotEqual(t, "forgotten gets a new one", s.Send("c", rig.Deal).Is(201).Key, forgotten.Key)
	s.WantEffects(5)

	rig.Reply{T: t, Err: s.Journal.ResolveRejected(ctx, done.ID)}.FailsPlainly("only a pending operation")
	for _, id := range []string{"", "batch-42", strings.Repeat("0", 32)} {
		_, err := s.Journal.Get(ctx, id)
		rig.ErrorIs(t, "Get", err, oncehttp.ErrNotFound)
		rig.ErrorIs(t, "Forget", s.Journal.Forget(ctx, id), oncehttp.ErrNotFound)
	}
}

func TestNotAppliedEscapesAStoredFailure(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Accounts, rig.H1)
	s.Keys(oncehttp.Derived())
	rig.RefuseWhen(s, "A-1", 500, "crash")
	stuck := s.Send("a", rig.Deal).Is(500)
	s.SetCheck(nil)
	rig.Equal(t, "the failure is replayed", s.Send("a", rig.Deal).Is(500).Replayed, true)
	rig.Equal(t, "ResolveRejected", s.Journal.ResolveRejected(t.Context(), stuck.ID), nil)
	s.Send("a", rig.Deal).Succeeds()
	s.WantEffects(1)
}

func TestPinKeepsTheFirstValue(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created)
	for _, step := range [][2]string{{"", ""}, {"one", "one"}, {"two", "one"}, {"", "one"}} {
		rig.Equal(t, "Pin of "+step[0], rig.Must(s.Journal.Pin(t.Context(), "salt", step[0])), step[1])
		s.Restart()
	}
}
