package throttle

import (
	"cmp"
	"iter"
	"math"
	"net/http"
	"strings"
	"time"
)

// A Quota is what a response says is left of a rate limit.
type Quota struct {
	Remaining int           // requests
	Reset     time.Duration // until there are more
}

// Announced returns the quota that has the fewest requests left, among those for which
// a response gives both a count and a reset.
func Announced(h http.Header) (tightest Quota, found bool) {
	for l := range limits(h) {
		remaining, ok := l.count()
		if !ok {
			continue
		}
		reset, ok := untilReset(l.reset, h)
		if !ok {
			continue
		}
		lastsLonger := remaining == tightest.Remaining && reset > tightest.Reset
		if !found || remaining < tightest.Remaining || lastsLonger {
			tightest = Quota{Remaining: remaining, Reset: reset}
			found = true
		}
	}
	return tightest, found
}

// A limit is the text of one quota's reset and remaining values.
type limit struct{ reset, remaining string }

// count returns the whole requests that remain. Some servers count on below zero.
func (l limit) count() (int, bool) {
	digits, negative := strings.CutPrefix(l.remaining, "-")
	n, ok := number(digits)
	if !ok || negative {
		return 0, ok
	}
	return int(min(n, math.MaxInt32-1)), true
}

// A balance is what a response says of the requests that a limit has left.
type balance int

const (
	spent balance = iota
	unstated
	unspent
)

func (l limit) balance() balance {
	remaining, ok := l.count()
	switch {
	case !ok:
		return unstated
	case remaining == 0:
		return spent
	}
	return unspent
}

// families are the headers that describe one limit. A reset that is relative is
// preferred, since it needs no clock.
var families = []struct{ resetAfter, reset, remaining string }{
	{"X-Ratelimit-Reset-After", "X-Ratelimit-Reset", "X-Ratelimit-Remaining"},
	{"X-Rate-Limit-Reset-After", "X-Rate-Limit-Reset", "X-Rate-Limit-Remaining"},
	{"Ratelimit-Reset-After", "Ratelimit-Reset", "Ratelimit-Remaining"},
	{"Rate-Limit-Reset-After", "Rate-Limit-Reset", "Rate-Limit-Remaining"},
	{"", "X-Ratelimit-Reset-Requests", "X-Ratelimit-Remaining-Requests"},
	{"", "X-Ratelimit-Reset-Tokens", "X-Ratelimit-Remaining-Tokens"},
}

// limits yields each limit that a response describes. Either value may be empty.
func limits(h http.Header) iter.Seq[limit] {
	return func(yield func(limit) bool) {
		for _, family := range families {
			reset := cmp.Or(get(h, family.resetAfter), get(h, family.reset))
			if reset == "" {
				continue
			}
			if !yield(limit{reset: reset, remaining: get(h, family.remaining)}) {
				return
			}
		}
		// The drafts of this field have both `"day";r=0;t=30, "hour";r=5;t=9` and
		// `limit=100, remaining=0, reset=30`.
		for _, field := range h["Ratelimit"] {
			if !yield(parameters(field, ",", "reset", "remaining")) {
				return
			}
			for item := range strings.SplitSeq(field, ",") {
				if !yield(parameters(item, ";", "t", "r")) {
					return
				}
			}
		}
	}
}

// parameters reads a limit from a list of name=value pairs, given the names of its values.
func parameters(list, separator, resetName, remainingName string) limit {
	var l limit
	for pair := range strings.SplitSeq(list, separator) {
		name, value, _ := strings.Cut(strings.TrimSpace(pair), "=")
		switch name {
		case resetName:
			l.reset = value
		case remainingName:
			l.remaining = value
		}
	}
	return l
}
