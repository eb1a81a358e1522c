// Package throttle reads how long a response asks its client to wait, and how many
// requests it says are left.
package throttle

import (
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Wait returns the wait that a response asks for, and whether it asks for one.
//
// Retry-After counts on any status. Some APIs send their reset headers on every
// answer, so those count only where a limit has been met: on a 429, on a 403 or 503
// unless they say that requests remain, and on a 2xx if they say that none do. A 2xx
// may be the success that used up the limit: ask only about one that is throttled.
func Wait(status int, h http.Header) (time.Duration, bool) {
	if ms, ok := number(get(h, "Retry-After-Ms")); ok {
		return seconds(ms / 1000), true
	}
	after := get(h, "Retry-After")
	if n, ok := number(after); ok {
		return seconds(n), true
	}
	if wait, ok := untilDate(after, h); ok {
		return wait, true
	}
	switch {
	case status == http.StatusTooManyRequests:
		if wait, ok := longest(h, spent, unstated); ok {
			return wait, true
		}
		return longest(h, unspent)
	case status == http.StatusForbidden || status == http.StatusServiceUnavailable:
		return longest(h, spent, unstated)
	case status/100 == 2:
		return longest(h, spent)
	}
	return 0, false
}

// longest returns the wait for the last to reset of the limits that have one of the
// given balances.
func longest(h http.Header, balances ...balance) (wait time.Duration, found bool) {
	for l := range limits(h) {
		if !slices.Contains(balances, l.balance()) {
			continue
		}
		if reset, ok := untilReset(l.reset, h); ok {
			wait = max(wait, reset)
			found = true
		}
	}
	return wait, found
}

// untilReset reads seconds, a Unix time, a duration such as "6m0s", or a date.
func untilReset(value string, h http.Header) (time.Duration, bool) {
	const epoch = 1e9 // a Unix time in 2001, or a wait of 31 years
	if n, ok := number(value); ok {
		if n < epoch {
			return seconds(n), true
		}
		// The time may be in milliseconds, microseconds or nanoseconds.
		for range 3 {
			if n >= epoch*1000 {
				n /= 1000
			}
		}
		return seconds(n - float64(now(h).UnixMilli())/1000), true
	}
	if d, err := time.ParseDuration(value); err == nil && d >= 0 {
		return d, true
	}
	return untilDate(value, h)
}

func untilDate(value string, h http.Header) (time.Duration, bool) {
	if value == "" {
		return 0, false
	}
	at, err := http.ParseTime(value)
	if err != nil {
		at, err = time.Parse(time.RFC3339, value)
	}
	if err != nil {
		return 0, false
	}
	return min(max(at.Sub(now(h)), 0), century), true
}

// now prefers the server's clock, which is the one that set the time to wait for.
func now(h http.Header) time.Time {
	if date, err := http.ParseTime(get(h, "Date")); err == nil {
		return date
	}
	return time.Now()
}

// number reads digits with an optional fraction. One that is too large is infinite.
func number(s string) (float64, bool) {
	if s == "" || strings.Trim(s, "0123456789.") != "" {
		return 0, false
	}
	n, err := strconv.ParseFloat(s, 64)
	return n, !errors.Is(err, strconv.ErrSyntax)
}

// century caps a wait, so that adding to it cannot overflow.
const century = 100 * 365 * 24 * time.Hour

func seconds(n float64) time.Duration {
	n = min(max(n, 0), century.Seconds())
	return time.Duration(n * float64(time.Second)).Round(time.Microsecond)
}

// get takes a name in canonical form, which spares every response the conversion.
func get(h http.Header, name string) string {
	if values := h[name]; len(values) > 0 {
		return strings.TrimSpace(values[0])
	}
	return ""
}
