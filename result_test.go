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
