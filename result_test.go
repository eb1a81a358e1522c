package oncehttp_test

import (
	"context"
	"net/http"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

func TestIdempotentWriteReportsItsFateAndAReadHasNone(t *testing.T) {
	for method, writes := range map[string]bool{http.MethodPut: true, http.MethodDelete: true, http.MethodGet: false} {
		s := rig.NewScript(t, rig.H1, rig.Says(200, ""), rig.Says(503, ""), rig.Drops)
		s.Attempts(1)
		send := func() rig.Reply {
			req := s.Request("", "")
			req.Method = method
			return s.Do(req)
		}
		rig.Equal(t, method+": Done", send().Is(200).Done, writes)
		rig.Equal(t, method+": InDoubt", send().Is(503).InDoubt, writes)
		if writes {
			_ = send().Fails(oncehttp.ErrInDoubt)
		} else {
			send().FailsPlainly("EOF")
		}
		rig.Equal(t, method+": counts", s.Counts(), oncehttp.Counts{})
	}
}

func TestRedirectedIdempotentWriteKeepsItsFate(t *testing.T) {
	for _, tc := range []struct {
		redirect      int
		get           http.HandlerFunc
		status        int
		done, inDoubt bool
	}{
		{303, rig.Says(200, "the deal"), 200, true, false},
		{303, rig.Drops, 303, true, false},
		{302, rig.Says(200, "sign in"), 200, false, true},
	} {
		s := rig.NewScript(t, rig.H1, rig.Says(tc.redirect, "", "Location", "/next"), tc.get)
		req := s.Request("", rig.Deal)
		req.Method = http.MethodPut
		got := s.Do(req)
		rig.Equal(t, "status", got.Status, tc.status)
		rig.Equal(t, "Done and InDoubt", [2]bool{got.Done, got.InDoubt}, [2]bool{tc.done, tc.inDoubt})
	}
}

// sdk makes a call as an SDK does that keeps neither the response nor the error.
func sdk(ctx context.Context, s *rig.Script, method, body string) {
	req := s.Request("", body).WithContext(ctx)
	req.Method = method
	s.Do(req)
}

func TestTrackReportsTheLastWrite(t *testing.T) {
	s := rig.NewScript(t, rig.H2, rig.Drops, rig.Says(200, "a read"), rig.Says(200, "a token"), rig.Created, rig.Says(422, ""))
	s.Declare(profile.Generic())
	s.Attempts(1)
	outer, outerResult := oncehttp.Track(t.Context())
	ctx, result := oncehttp.Track(oncehttp.WithOperation(outer, "a"))
	rig.Equal(t, "before any write", result(), oncehttp.Result{})

	sdk(ctx, s, http.MethodPost, rig.Deal)
	sdk(ctx, s, http.MethodGet, "")
	sdk(ctx, s, http.MethodPost, `{"grant_type":"client_credentials"}`)
	rig.Equal(t, "in doubt: InDoubt", result().InDoubt, true)
	rig.ErrorIs(t, "in doubt: Err", result().Err, oncehttp.ErrInDoubt)
	rig.NotEqual(t, "in doubt: Key", result().Key, "")
	sdk(ctx, s, http.MethodPost, rig.Deal)
	rig.Equal(t, "done", result(), oncehttp.Result{ID: result().ID, Key: result().Key, Attempts: 1, Done: true})
	sdk(ctx, s, http.MethodPost, rig.Edited)
	rig.ErrorIs(t, "a conflict: Err", result().Err, oncehttp.ErrConflict)
	rig.Equal(t, "a conflict: Done", result().Done, false)
	sdk(oncehttp.WithOperation(ctx, "b"), s, http.MethodPost, rig.Deal)
	rig.Equal(t, "rejected", result(), oncehttp.Result{ID: result().ID, Key: result().Key, Attempts: 1})
	rig.Equal(t, "the outer tracker", outerResult(), result())
}

func TestSDKsOwnRetryDoesNotHideDoubt(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Drops, rig.Says(409, ""))
	s.Configure(func(c *oncehttp.Config) { c.Profile = profile.Keyless() })
	ctx, result := oncehttp.Track(t.Context())
	sdk(ctx, s, http.MethodPost, rig.Deal)
	first := result().ID
	sdk(ctx, s, http.MethodPost, rig.Deal)
	rig.Equal(t, "after a refused repeat: InDoubt", result().InDoubt, true)
	rig.Equal(t, "after a refused repeat: ID", result().ID, first)

	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	sdk(cancelled, s, http.MethodPost, rig.Deal)
	rig.Equal(t, "after one that never began", result().InDoubt, true)
	sdk(ctx, s, http.MethodPost, rig.Edited)
	rig.Equal(t, "after another write", result().InDoubt, false)
}

func TestTrackSeesARequestThatIsRefusedAtOnce(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created)
	ctx, result := oncehttp.Track(t.Context())
	s.Do(s.Request("", rig.Deal).WithContext(ctx)).Succeeds()
	_ = s.Do(s.Request("", rig.Edited, "Memo", "two\nlines").WithContext(ctx)).Fails(oncehttp.ErrNotSent)
	rig.Equal(t, "Done", result().Done, false)
}
