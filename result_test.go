package oncehttp_test

import (
	"net/http"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/rig"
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
