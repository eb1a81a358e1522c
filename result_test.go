package oncehttp_test

import (
	"net/http"
	"testing"

	"github.com/oncehttp/oncehttp"
)

func TestIdempotentWriteReportsItsFateAndAReadHasNone(t *testing.T) {
	for method, writes := range map[string]bool{http.MethodPut: true, http.MethodDelete: true, http.MethodGet: false} {
		s := newScript(t, h1, says(200, ""), says(503, ""), drops)
		s.attempts(1)
		send := func() reply {
			req := s.request("", "")
			req.Method = method
			return s.do(req)
		}
		equal(t, method+": Done", send().is(200).Done, writes)
		equal(t, method+": InDoubt", send().is(503).InDoubt, writes)
		if writes {
			_ = send().fails(oncehttp.ErrInDoubt)
		} else {
			send().failsPlainly("EOF")
		}
		equal(t, method+": counts", s.counts(), oncehttp.Counts{})
	}
}

func TestRedirectedIdempotentWriteKeepsItsFate(t *testing.T) {
	for _, tc := range []struct {
		redirect      int
		get           http.HandlerFunc
		status        int
		done, inDoubt bool
	}{
		{303, says(200, "the deal"), 200, true, false},
		{303, drops, 303, true, false},
		{302, says(200, "sign in"), 200, false, true},
	} {
		s := newScript(t, h1, says(tc.redirect, "", "Location", "/next"), tc.get)
		req := s.request("", deal)
		req.Method = http.MethodPut
		got := s.do(req)
		equal(t, "status", got.status, tc.status)
		equal(t, "Done and InDoubt", [2]bool{got.Done, got.InDoubt}, [2]bool{tc.done, tc.inDoubt})
	}
}
