package quota

import (
	"math"
	"math/rand/v2"
	"net/http"
	"strconv"
	"time"
)

// An Arrival is a request as a limit sees it.
type Arrival struct {
	At      time.Duration // since the server started
	Working int           // the requests that the server is working on
	Header  http.Header   // of the answer, for the limit to add to
}

// A Limit returns the status with which a request is refused, or zero to let it through.
// The server makes one call at a time.
type Limit func(Arrival) (status int)

// Window allows n requests in each period, and names the wait in whole seconds. The
// windows do not begin when the client does.
func Window(n int, period time.Duration) Limit { return window(n, period, false) }

// AnnouncedWindow is a Window that sends its counters with every answer.
func AnnouncedWindow(n int, period time.Duration) Limit { return window(n, period, true) }

func window(n int, period time.Duration, announce bool) Limit {
	var ends time.Duration
	var used int
	offset := period / 7
	return func(a Arrival) int {
		if a.At >= ends {
			ends = (a.At + offset).Truncate(period) + period - offset
			used = 0
		}
		used++
		reset := strconv.Itoa(int(math.Ceil((ends - a.At).Seconds())))
		if announce {
			a.Header.Set("RateLimit-Remaining", strconv.Itoa(max(n-used, 0)))
			a.Header.Set("RateLimit-Reset", reset)
		}
		if used <= n {
			return 0
		}
		a.Header.Set("Retry-After", reset)
		return http.StatusTooManyRequests
	}
}

// Bucket is a token bucket that refuses with a bare 429.
func Bucket(perSecond, size int) Limit { return bucket(perSecond, size, false) }

// Penalty is a Bucket from which a refused request takes a token too, with no bound on
// the debt.
func Penalty(perSecond, size int) Limit { return bucket(perSecond, size, true) }

func bucket(perSecond, size int, charge bool) Limit {
	tokens := float64(size)
	var filled time.Duration
	return func(a Arrival) int {
		tokens = min(tokens+float64(perSecond)*(a.At-filled).Seconds(), float64(size))
		filled = a.At
		allowed := tokens >= 1
		if allowed || charge {
			tokens--
		}
		if allowed {
			return 0
		}
		return http.StatusTooManyRequests
	}
}

// Nginx is limit_req with nodelay, which refuses with a bare 503.
func Nginx(perSecond, burst int) Limit {
	limit := Bucket(perSecond, burst+1)
	return func(a Arrival) int {
		if limit(a) != 0 {
			return http.StatusServiceUnavailable
		}
		return 0
	}
}

// Concurrent refuses a request while n others are being worked on.
func Concurrent(n int) Limit {
	return func(a Arrival) int {
		if a.Working >= n {
			return http.StatusTooManyRequests
		}
		return 0
	}
}

// Flaky refuses a share of the requests, at any speed.
func Flaky(share float64, status int) Limit {
	random := rand.New(rand.NewPCG(1, 2))
	return func(Arrival) int {
		if random.Float64() < share {
			return status
		}
		return 0
	}
}

// None allows everything.
func None(Arrival) int { return 0 }

// Down refuses everything.
func Down(status int) Limit { return func(Arrival) int { return status } }

// Then applies l until the given time, and next from then on.
func (l Limit) Then(at time.Duration, next Limit) Limit {
	return func(a Arrival) int {
		if a.At < at {
			return l(a)
		}
		return next(a)
	}
}

// RetryAfter gives l's refusals this Retry-After, or none if the value is empty.
func (l Limit) RetryAfter(value string) Limit {
	return func(a Arrival) int {
		status := l(a)
		a.Header.Del("Retry-After")
		if status != 0 && value != "" {
			a.Header.Set("Retry-After", value)
		}
		return status
	}
}
