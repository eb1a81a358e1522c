package model

import (
	"time"

	"pgregory.net/rapid"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

var faults = append(oncehttptest.Faults(),
	oncehttptest.SOAPFault, oncehttptest.SOAPFaultAfterCommit, oncehttptest.PartialBulk, oncehttptest.RefuseRetryIn402)

func (m *model) fault(*rapid.T) { m.injectFaults(m.pickWrite().provider) }

func (m *model) injectFaults(p *provider) {
	drawn := rapid.SliceOfN(rapid.SampledFrom(faults), 1, 3).Draw(m.t, "faults")
	m.t.Logf("%s will meet %v", p.name, drawn)
	p.Inject(drawn...)
}

func (m *model) jump(t *rapid.T) {
	jumps := []time.Duration{time.Minute, 11 * time.Minute, time.Hour, 13 * time.Hour, 25 * time.Hour, 31 * 24 * time.Hour}
	m.pass(rapid.SampledFrom(jumps).Draw(t, "by"))
}

// pass moves the journal's clock and the providers'.
func (m *model) pass(d time.Duration) {
	m.disk.skew += d
	for _, p := range m.providers {
		p.Advance(d)
	}
}

// rotateToken expires a provider's token, or replaces it with another of the same account.
func (m *model) rotateToken(t *rapid.T) {
	p := m.pickWrite().provider
	if p.expired.Load() == 0 && rapid.Bool().Draw(t, "expires") {
		p.expired.Store(rapid.SampledFrom([]int32{400, 401, 402, 403, 404, 422}).Draw(t, "status"))
		return
	}
	old := p.token()
	p.tokens++
	p.SameTenant(old, p.token())
	p.expired.Store(0)
}

func (m *model) restart(*rapid.T) { m.pickReplica().start() }
