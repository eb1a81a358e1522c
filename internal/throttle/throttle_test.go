package throttle_test

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/internal/throttle"
)

// header reads lines of "name: value", from a response sent at Unix time 1700000000.
func header(lines string) http.Header {
	h := http.Header{"Date": {"Tue, 14 Nov 2023 22:13:20 GMT"}}
	for line := range strings.Lines(lines) {
		name, value, _ := strings.Cut(line, ":")
		h.Add(name, value)
	}
	return h
}

func TestAnnounced(t *testing.T) {
	for headers, want := range map[string]string{
		"X-RateLimit-Remaining: 9\nX-RateLimit-Reset: 1700000005":       "9 for 5s",
		"RateLimit-Remaining: 2.7\nRateLimit-Reset: 0.5":                "2 for 500ms",
		"RateLimit-Remaining: -3\nRateLimit-Reset: 1":                   "0 for 1s",
		"RateLimit-Remaining: 99999999999999999999\nRateLimit-Reset: 1": "2147483646 for 1s",
		"RateLimit: limit=100, remaining=7, reset=30":                   "7 for 30s",
		`RateLimit: "day";r=5;t=9000, "hour";r=0;t=40, "min";r=0;t=3`:   "0 for 40s",
		"RateLimit-Remaining: 9":                                        "none",
		"RateLimit-Reset: 9":                                            "none",
		"RateLimit-Remaining: many\nRateLimit-Reset: 1":                 "none",
		"RateLimit-Remaining: 1\nRateLimit-Reset: soon":                 "none",
	} {
		got := "none"
		if quota, ok := throttle.Announced(header(headers)); ok {
			got = fmt.Sprintf("%d for %v", quota.Remaining, quota.Reset)
		}
		if got != want {
			t.Errorf("%q: got %s, want %s", headers, got, want)
		}
	}
}

func TestWait(t *testing.T) {
	const (
		none    = time.Duration(-1)
		century = 100 * 365 * 24 * time.Hour
		s       = time.Second
	)
	for _, c := range []struct {
		status  int
		headers string
		want    time.Duration
	}{
		{409, "Retry-After: 2", 2 * s},
		{403, "Retry-After: 0", 0},
		{503, "Retry-After: 0.25", s / 4},
		{503, "Retry-After: Tue, 14 Nov 2023 22:13:50 GMT", 30 * s},
		{503, "Retry-After: Tue, 14 Nov 2023 22:13:00 GMT", 0},
		{503, "Retry-After: " + strings.Repeat("9", 400), century},
		{503, "Retry-After: -1", none},
		{503, "Retry-After: 1.2.3", none},
		{503, "Retry-After: NaN", none},
		{429, "Retry-After: 1\nretry-after-ms: 20", 20 * time.Millisecond},
		{429, "Retry-After: 1\nX-RateLimit-Reset: 60", s},
		{429, "Retry-After: soon\nX-RateLimit-Reset: 60", 60 * s},
		{429, "X-RateLimit-Reset: 1700000900", 900 * s},
		{429, "X-Rate-Limit-Reset: 1700000001500", 3 * s / 2},
		{429, "X-RateLimit-Reset: 1699999000", 0},
		{429, "RateLimit-Reset: 2023-11-14T22:14:20Z", 60 * s},
		{429, "RateLimit-Reset: Tue, 14 Nov 2023 22:13:50 GMT", 30 * s},
		{429, "X-RateLimit-Reset: 1700000900\nX-RateLimit-Reset-After: 1.5", 3 * s / 2},
		{429, "X-RateLimit-Reset: 5\nX-RateLimit-Remaining: 9", 5 * s},
		{429, "X-RateLimit-Reset-Requests: 6m0s\nX-RateLimit-Remaining-Requests: 9\nX-RateLimit-Reset-Tokens: 2s", 2 * s},
		{429, "RateLimit: limit=100, remaining=0, reset=30", 30 * s},
		{429, `RateLimit: "day";r=5;t=9000, "hour"; r=0; t=40, "minute";r=0;t=3`, 40 * s},
		{429, "X-RateLimit-Reset: -5s", none},
		{429, "", none},
		{403, "X-RateLimit-Reset: 5", 5 * s},
		{403, "X-RateLimit-Reset: 5\nX-RateLimit-Remaining: -1", 5 * s},
		{403, "X-RateLimit-Reset: 5\nX-RateLimit-Remaining: 9", none},
		{403, `RateLimit: "day";r=5;t=9000`, none},
		{503, "X-RateLimit-Reset: 5\nX-RateLimit-Remaining: 0", 5 * s},
		{500, "X-RateLimit-Reset: 5\nX-RateLimit-Remaining: 0", none},
		{200, "X-RateLimit-Reset: 5\nX-RateLimit-Remaining: 0", 5 * s},
		{200, "X-RateLimit-Reset: 5", none},
	} {
		got, ok := throttle.Wait(c.status, header(c.headers))
		if got != max(c.want, 0) || ok != (c.want != none) {
			t.Errorf("%d with %q: got %v, %v; want %v", c.status, c.headers, got, ok, c.want)
		}
	}
}

func TestWithNoDateTheLocalClockCounts(t *testing.T) {
	reset := time.Now().Add(time.Hour).Unix()
	got, _ := throttle.Wait(http.StatusTooManyRequests, http.Header{"X-Ratelimit-Reset": {strconv.FormatInt(reset, 10)}})
	if got < 50*time.Minute || got > time.Hour+time.Second {
		t.Errorf("got %v, want about an hour", got)
	}
}

func TestASuccessAllocatesNothing(t *testing.T) {
	h := http.Header{"X-Ratelimit-Reset": {"5"}, "X-Ratelimit-Remaining": {"9"}}
	if n := testing.AllocsPerRun(20, func() { throttle.Wait(http.StatusOK, h) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
