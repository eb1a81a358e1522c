package oncehttptest

import (
	"fmt"
	"math"
	"net/http"
	"strconv"
	"time"
)

// A LimitKind is a way in which an API enforces a [RateLimit].
type LimitKind string

const (
	// LimitAnnounced counts requests in fixed windows. Every answer has the headers
	// RateLimit-Limit, RateLimit-Remaining and RateLimit-Reset. A request over the limit
	// gets a 429 with Retry-After. Times are rounded up to whole seconds.
	LimitAnnounced LimitKind = "announced"
	// LimitRetryAfter is like LimitAnnounced, with Retry-After as the only header.
	LimitRetryAfter LimitKind = "retry-after"
	// LimitBucket is a token bucket that holds one period's requests and refills
	// steadily. A request that finds it empty gets a 429 with no header.
	LimitBucket LimitKind = "bucket"
	// LimitPenalty is like LimitBucket, but a refused request takes a token too. The
	// debt can reach one period's requests.
	LimitPenalty LimitKind = "penalty"
)

// A RateLimit is how many requests each tenant may make, reads and writes alike.
type RateLimit struct {
	Requests int           // in each period; zero means no limit
	Per      time.Duration // the period; default one second
	Kind     LimitKind     // default LimitAnnounced
}

// SetRateLimit limits the requests yet to arrive, and gives every tenant a full quota.
// There is no limit at first. A refused request has no effect, meets no [Fault], and
// stores nothing under its key. The limit goes by [API.Now]. SetRateLimit panics on an
// unknown kind or a negative number.
func (a *API) SetRateLimit(limit RateLimit) {
	if limit.Requests < 0 || limit.Per < 0 {
		panic(fmt.Sprintf("oncehttptest: the rate limit of %d requests in %v is negative", limit.Requests, limit.Per))
	}
	if limit.Per == 0 {
		limit.Per = time.Second
	}
	switch limit.Kind {
	case "":
		limit.Kind = LimitAnnounced
	case LimitAnnounced, LimitRetryAfter, LimitBucket, LimitPenalty:
	default:
		panic(fmt.Sprintf("oncehttptest: unknown kind of rate limit %q", limit.Kind))
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.limiter.RateLimit = limit
	a.limiter.quotas = make(map[string]*quota)
}

// RateLimited returns the number of requests that the rate limit has refused.
func (a *API) RateLimited() int {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.limiter.refused
}

type limiter struct {
	RateLimit
	quotas  map[string]*quota // by tenant
	refused int
}

// A quota is what one tenant has left.
type quota struct {
	left float64
	at   time.Time // when the window began, or when the bucket was last refilled
}

// withinLimit charges r to its tenant and reports whether it may go on. It adds the
// limit's headers to h.
func (a *API) withinLimit(r *http.Request, h http.Header) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	l := &a.limiter
	if l.Requests == 0 {
		return true
	}
	now := a.now()
	tenant := a.tenants.label(r.Header)
	q := l.quotas[tenant]
	if q == nil {
		q = &quota{left: float64(l.Requests), at: now}
		l.quotas[tenant] = q
	}

	var allowed bool
	if l.Kind == LimitBucket || l.Kind == LimitPenalty {
		allowed = l.takeFromBucket(q, now)
	} else {
		allowed = l.takeFromWindow(q, now, h)
	}
	if !allowed {
		l.refused++
	}
	return allowed
}

func (l *limiter) takeFromBucket(q *quota, now time.Time) bool {
	size := float64(l.Requests)
	earned := size * now.Sub(q.at).Seconds() / l.Per.Seconds()
	q.left = min(q.left+earned, size)
	q.at = now

	allowed := q.left >= 1
	if allowed || l.Kind == LimitPenalty {
		q.left = max(q.left-1, -size)
	}
	return allowed
}

func (l *limiter) takeFromWindow(q *quota, now time.Time, h http.Header) bool {
	if passed := now.Sub(q.at).Truncate(l.Per); passed > 0 {
		q.left = float64(l.Requests)
		q.at = q.at.Add(passed)
	}
	untilReset := q.at.Add(l.Per).Sub(now)
	reset := strconv.Itoa(int(math.Ceil(untilReset.Seconds())))

	allowed := q.left >= 1
	if allowed {
		q.left--
	} else {
		h.Set("Retry-After", reset)
	}
	if l.Kind == LimitAnnounced {
		h.Set("RateLimit-Limit", strconv.Itoa(l.Requests))
		h.Set("RateLimit-Remaining", strconv.Itoa(int(q.left)))
		h.Set("RateLimit-Reset", reset)
	}
	return allowed
}
