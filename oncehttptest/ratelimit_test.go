package oncehttptest_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

// limitedAnswer makes one request, and returns its status with the headers of the limit.
func limitedAnswer(api *oncehttptest.API, method, token, key string) string {
	r := httptest.NewRequest(method, "/v1/orders", strings.NewReader(`{}`))
	r.Header.Set("Authorization", token)
	r.Header.Set("Idempotency-Key", key)
	w := httptest.NewRecorder()
	api.ServeHTTP(w, r)

	answer := fmt.Sprint(w.Code)
	for _, name := range []string{"RateLimit-Limit", "RateLimit-Remaining", "RateLimit-Reset", "Retry-After"} {
		if value := w.Header().Get(name); value != "" {
			answer += " " + strings.TrimPrefix(name, "RateLimit-") + "=" + value
		}
	}
	return answer
}

func TestEachKindOfRateLimit(t *testing.T) {
	// Two requests are allowed in ten seconds.
	arrivals := []time.Duration{0, 0, 500 * time.Millisecond, 6 * time.Second, 16 * time.Second}
	for kind, want := range map[oncehttptest.LimitKind][]string{
		oncehttptest.LimitAnnounced: {
			"201 Limit=2 Remaining=1 Reset=10",
			"201 Limit=2 Remaining=0 Reset=10",
			"429 Limit=2 Remaining=0 Reset=10 Retry-After=10",
			"429 Limit=2 Remaining=0 Reset=4 Retry-After=4",
			"201 Limit=2 Remaining=1 Reset=4",
		},
		oncehttptest.LimitRetryAfter: {"201", "201", "429 Retry-After=10", "429 Retry-After=4", "201"},
		oncehttptest.LimitBucket:     {"201", "201", "429", "201", "201"},
		oncehttptest.LimitPenalty:    {"201", "201", "429", "429", "201"},
	} {
		synctest.Test(t, func(t *testing.T) {
			api := oncehttptest.NewAPI(oncehttptest.Generic)
			api.SetRateLimit(oncehttptest.RateLimit{Requests: 2, Per: 10 * time.Second, Kind: kind})
			start := time.Now()
			refused := 0
			for i, at := range arrivals {
				time.Sleep(time.Until(start.Add(at)))
				if got := limitedAnswer(api, http.MethodPost, "a", fmt.Sprint("key-", i)); got != want[i] {
					t.Errorf("%s at %v: got %q, want %q", kind, at, got, want[i])
				}
				if strings.HasPrefix(want[i], "429") {
					refused++
				}
			}
			got := [3]int{api.Requests(), api.RateLimited(), api.EffectCount()}
			if want := [3]int{len(arrivals), refused, len(arrivals) - refused}; got != want {
				t.Errorf("%s: got %v requests, refusals and effects, want %v", kind, got, want)
			}
		})
	}
}

func TestRateLimitIsPerTenantAndStoresNothing(t *testing.T) {
	api := oncehttptest.NewAPI(oncehttptest.Generic)
	api.SetRateLimit(oncehttptest.RateLimit{Requests: 1, Per: time.Hour, Kind: oncehttptest.LimitBucket})
	check := func(what, method, token, want string) {
		t.Helper()
		if got := limitedAnswer(api, method, token, "key"); got != want {
			t.Errorf("%s: got %s, want %s", what, got, want)
		}
	}
	check("a read", http.MethodGet, "a", "200")
	check("a write after it", http.MethodPost, "a", "429")
	check("another read", http.MethodGet, "a", "429")
	check("another tenant", http.MethodPost, "b", "201")
	api.Advance(time.Hour)
	check("the refused key, later", http.MethodPost, "a", "201")
	api.SetRateLimit(oncehttptest.RateLimit{})
	check("with the limit lifted", http.MethodGet, "a", "200")
}
