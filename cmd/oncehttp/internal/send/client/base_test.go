package client

import (
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/time/rate"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
)

// arrivals notes when each request comes.
type arrivals chan time.Time

func (a arrivals) RoundTrip(*http.Request) (*http.Response, error) {
	a <- time.Now()
	return attempt.Local(http.StatusOK, http.Header{}, nil), nil
}

func TestRequestsThatAPauseLetsGoTogetherStayUnderTheRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		seen := make(arrivals, 3)
		base := newCeiling(seen, rate.NewLimiter(2, 1))
		start := time.Now()
		var calls sync.WaitGroup
		for range cap(seen) {
			calls.Go(func() {
				ctx, _ := withTrace(t.Context())
				rig.Must(base.RoundTrip(new(http.Request).WithContext(ctx))).Body.Close()
			})
		}
		calls.Wait()
		for i := range cap(seen) {
			rig.Equal(t, "the time of a request", (<-seen).Sub(start), time.Duration(i)*time.Second/2)
		}
	})
}
