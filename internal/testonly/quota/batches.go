package quota

import (
	"fmt"
	"net/http"
	"slices"
	"time"
)

const (
	second = time.Second
	ms     = time.Millisecond
)

// Batches returns every batch, each with a limit that has not been used.
func Batches() []Batch {
	return slices.Concat(
		// Nothing is delayed before the first refusal, so 44 of the first 64 requests are
		// refused. That alone is 0.08 refusals a write.
		fourAPIs(20, "", Batch{Writes: 550, Refusals: 0.15, Time: 1.08}),
		fourAPIs(2, "", Batch{Writes: 600, Refusals: 0.2, Time: 1.1}),
		fourAPIs(100, "", Batch{Writes: 3000, Refusals: 0.05, Time: 1.12}),
		fourAPIs(500, "", Batch{Writes: 10000, Refusals: 0.05, Time: 1.2}),
		fourAPIs(20, ", 8 callers", Batch{Writes: 550, Callers: 8, Refusals: 0.06, Time: 1.1}),
		fourAPIs(20, ", one caller", Batch{Writes: 550, Callers: 1, Refusals: 0.15, Time: 1.3}),
		fourAPIs(20, ", callers barely too fast", Batch{Writes: 1100, Callers: 4, Latency: 150 * ms, Time: 1.45}),
		fourAPIs(20, ", slow answers", Batch{Writes: 1100, Latency: 400 * ms}),
		// Chance decides which client gets more, and the batch lasts as long as the unluckiest.
		fourAPIs(40, ", four clients", Batch{Writes: 2400, Clients: 4, Refusals: 0.33, Time: 1.4}),
		changingLimits(),
		capsOnConcurrency(),
		otherLimits(),
		noLimits(),
	)
}

// fourAPIs returns b against each of the four common ways to enforce a rate.
func fourAPIs(perSecond int, suffix string, b Batch) []Batch {
	// The first second's quota is there at the start.
	b.Least = float64(b.Writes-perSecond) / float64(perSecond)
	against := func(name string, limit Limit) Batch {
		b.Name = fmt.Sprintf("%s at %d%s", name, perSecond, suffix)
		b.Limit = limit
		return b
	}
	penalty := against("penalty", Penalty(perSecond, perSecond))
	// Each refusal there costs as much time as a write.
	penalty.Time = max(penalty.withDefaults().Time, 1.08+penalty.withDefaults().Refusals)
	return []Batch{
		against("announced window", AnnouncedWindow(perSecond, second)),
		against("window", Window(perSecond, second)),
		against("bucket", Bucket(perSecond, perSecond)),
		penalty,
	}
}

func changingLimits() []Batch {
	const change = 14500 * ms
	announced := func(n int) Limit { return AnnouncedWindow(n, second) }
	window := func(n int) Limit { return Window(n, second) }
	bucket := func(n int) Limit { return Bucket(n, n) }
	return []Batch{
		{Name: "announced window that falls", Limit: announced(100).Then(change, announced(20)), Writes: 2000, Least: 37.9},
		{Name: "announced window that rises", Limit: announced(20).Then(change, announced(100)), Writes: 2400, Least: 33.9},
		{Name: "window that falls", Limit: window(100).Then(change, window(20)), Writes: 2000, Least: 37.9},
		{Name: "window that rises", Limit: window(20).Then(change, window(100)), Writes: 2400, Least: 33.9},
		{Name: "window that is lifted", Limit: window(20).Then(change, None), Writes: 12000, Least: 18.2},
		{Name: "bucket that falls", Limit: bucket(100).Then(change, bucket(20)), Writes: 2000, Least: 36},
		{Name: "bucket that rises", Limit: bucket(20).Then(change, bucket(100)), Writes: 2400, Least: 34.4},
		{Name: "bucket that is lifted", Limit: bucket(20).Then(change, None), Writes: 12000, Least: 18.2, Time: 1.3},
	}
}

// capsOnConcurrency gives as Least the time that exactly as many callers as the cap need.
func capsOnConcurrency() []Batch {
	return []Batch{
		{Name: "1 at once", Limit: Concurrent(1), Writes: 600, Latency: 100 * ms, Least: 60, Time: 1.1},
		{Name: "8 at once", Limit: Concurrent(8), Writes: 2000, Latency: 100 * ms, Least: 25, Refusals: 0.1, Time: 1.05},
		{Name: "25 at once", Limit: Concurrent(25), Writes: 2500, Latency: 400 * ms, Least: 40, Refusals: 0.1, Time: 1.05},
		// Each try for more stops every caller for a second.
		{Name: "8 at once, with a named wait", Limit: Concurrent(8).RetryAfter("1"), Writes: 2000, Latency: 100 * ms, Least: 25, Time: 1.35},
		{Name: "5 at once for 8 callers, with a named wait", Limit: Concurrent(5).RetryAfter("1"), Callers: 8, Writes: 1500, Latency: 100 * ms, Least: 30, Time: 1.35},
		{Name: "1 at once, with a named wait", Limit: Concurrent(1).RetryAfter("1"), Writes: 400, Latency: 100 * ms, Least: 40, Time: 1.35},
	}
}

func otherLimits() []Batch {
	return []Batch{
		{Name: "nginx", Limit: Nginx(20, 10), Writes: 600, Least: 29.5, Time: 1.05},
		{Name: "nginx with no burst", Limit: Nginx(20, 0), Writes: 600, Least: 30},
		{Name: "nginx at 200", Limit: Nginx(200, 5), Writes: 6000, Least: 30},
		{Name: "deep bucket", Limit: Bucket(20, 200), Writes: 800, Least: 30, Time: 1.05},
		{Name: "bucket with a named wait", Limit: Bucket(20, 20).RetryAfter("1"), Writes: 620, Least: 30},
		{Name: "shallow bucket with a named wait", Limit: Bucket(20, 5).RetryAfter("1"), Writes: 1200, Least: 60},
		{Name: "silent window", Limit: Window(20, second).RetryAfter(""), Writes: 620, Least: 29.9},
		{Name: "silent window at 200", Limit: Window(200, second).RetryAfter(""), Writes: 6200, Least: 29.9},
		{Name: "ten-second window", Limit: Window(100, 10*second), Writes: 1000, Least: 88.6, Time: 1.05},
		{Name: "minute window", Limit: Window(100, time.Minute), Writes: 600, Least: 291.5, Time: 1.05},
		{Name: "announced minute window", Limit: AnnouncedWindow(100, time.Minute), Writes: 600, Least: 291.5, Time: 1.05},
		{Name: "silent minute window", Limit: Window(100, time.Minute).RetryAfter(""), Writes: 600, Least: 291.5, Time: 1.3},
	}
}

// noLimits are servers that refuse for other reasons. Least is about the time that the
// callers need if each backs off alone.
func noLimits() []Batch {
	const tooMany, unavailable = http.StatusTooManyRequests, http.StatusServiceUnavailable
	outage := func(status int, from, to time.Duration) Limit {
		return Limit(None).Then(from, Down(status)).Then(to, None)
	}
	return []Batch{
		{Name: "one 429 in 100", Limit: Flaky(0.01, tooMany), Callers: 8, Writes: 4000, Least: 11.6},
		{Name: "one 429 in 10", Limit: Flaky(0.1, tooMany), Callers: 8, Writes: 4000, Least: 30},
		{Name: "one 503 in 5", Limit: Flaky(0.2, unavailable), Callers: 8, Writes: 3000, Least: 47, Refusals: 0.3, Time: 1.6},
		{Name: "a blip of 429s", Limit: outage(tooMany, second, 1050*ms), Callers: 16, Writes: 8000, Least: 10.3, Time: 1.1},
		{Name: "a short outage", Limit: outage(unavailable, second, 3*second), Callers: 16, Writes: 8000, Least: 13},
		{Name: "a long outage", Limit: outage(unavailable, second, 11*second), Callers: 16, Writes: 8000, Least: 24},
	}
}
