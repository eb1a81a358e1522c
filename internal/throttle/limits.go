package throttle

import (
	"cmp"
	"iter"
	"net/http"
	"strings"
)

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

// limits yields each limit whose reset a response gives.
func limits(h http.Header) iter.Seq[limit] {
	return func(yield func(limit) bool) {
		for _, f := range families {
			reset := cmp.Or(get(h, f.resetAfter), get(h, f.reset))
			if reset != "" && !yield(limit{reset, get(h, f.remaining)}) {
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

func parameters(list, separator, reset, remaining string) (l limit) {
	for pair := range strings.SplitSeq(list, separator) {
		switch name, value, _ := strings.Cut(strings.TrimSpace(pair), "="); name {
		case reset:
			l.reset = value
		case remaining:
			l.remaining = value
		}
	}
	return l
}
