package oncehttptest

import (
	"crypto/sha256"
	"math/rand/v2"
)

// A faultPlan deals one fault to each write request.
type faultPlan struct {
	script []Fault // from Inject, in order

	// Once the script has run out, this share of requests draws one of the kinds.
	rate   float64
	kinds  []Fault
	random *rand.Rand

	// retries holds the refusal that a gateway has ready for a write's next request.
	retries map[sameWrite]Fault
}

// sameWrite is what a retry shares with its first request: the key or, if there is
// none, the route and the body.
type sameWrite struct {
	tenant string
	key    string
	route  string
	sum    [sha256.Size]byte
}

func writeOf(c *call) sameWrite {
	if key := c.r.Header.Get(keyHeader); key != "" {
		return sameWrite{tenant: c.tenant, key: key}
	}
	return sameWrite{tenant: c.tenant, route: c.route(), sum: c.body.sum}
}

// deal returns the fault that c meets.
func (p *faultPlan) deal(c *call) Fault {
	write := writeOf(c)
	if refusal, ok := p.retries[write]; ok {
		delete(p.retries, write)
		return refusal
	}
	f := p.next()
	switch f {
	case RefuseRetry:
		p.retries[write] = sessionExpired
	case RefuseRetryIn402:
		p.retries[write] = accountFrozen
	}
	return f
}

func (p *faultPlan) next() Fault {
	if len(p.script) > 0 {
		f := p.script[0]
		p.script = p.script[1:]
		return f
	}
	if p.rate > 0 && p.random.Float64() < p.rate {
		return p.kinds[p.random.IntN(len(p.kinds))]
	}
	return NoFault
}
