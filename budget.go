package oncehttp

import (
	"maps"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// A RetryBudget limits the retries that one [Transport] makes to each host, so that
// they do not multiply an outage. First attempts, and polls of a write in progress,
// are free. A call that finds the budget spent ends as if it had run out of
// attempts, and keeps its key for the next call.
type RetryBudget struct {
	Burst  int           // the most retries that a host can save up, and what it starts with
	Refill time.Duration // the time in which it earns one back
}

// budgets holds the retry budget of each host.
type budgets struct {
	RetryBudget

	// mu guards the fields below.
	mu    sync.Mutex
	hosts map[string]*rate.Limiter
	// sweepAt is the number of hosts at which those with a full budget are dropped.
	sweepAt int
}

// spend takes one retry from host's budget, if there is one to take.
func (b *budgets) spend(host string) bool {
	if b.Burst == 0 {
		return true
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.hosts[host] == nil {
		b.add(host)
	}
	return b.hosts[host].Allow()
}

// add gives a host a full budget. A full one is the same as none, so those of other hosts can
// be dropped to bound the map.
func (b *budgets) add(host string) {
	if b.hosts == nil {
		b.hosts = make(map[string]*rate.Limiter)
	}
	if len(b.hosts) >= b.sweepAt {
		maps.DeleteFunc(b.hosts, func(_ string, l *rate.Limiter) bool { return l.Tokens() >= float64(b.Burst) })
		b.sweepAt = 2*len(b.hosts) + 64
	}
	b.hosts[host] = rate.NewLimiter(rate.Every(b.Refill), b.Burst)
}
