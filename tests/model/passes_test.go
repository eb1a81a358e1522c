package model

import (
	"context"
	"errors"
	"net/http"
	"time"

	"pgregory.net/rapid"

	"github.com/oncehttp/oncehttp"
)

// A pass is one run of Resume or Reconcile.
type pass struct {
	*errand
	signsIn bool // its authorize fetches a token with the resumed request's context
}

func (m *model) resume(*rapid.T) { m.runPass((*replica).resumeAll) }

func (m *model) reconcile(*rapid.T) { m.runPass((*replica).reconcileAWhile) }

func (m *model) runPass(run func(*replica, *provider, pass)) {
	r := m.pickReplica()
	w := m.pickWrite()
	// Left to chance, most passes would find nothing to do.
	if rapid.Bool().Draw(m.t, "after a lost answer") {
		m.loseAnswer(w)
		m.pass(rapid.SampledFrom([]time.Duration{0, 11 * time.Minute, 13 * time.Hour}).Draw(m.t, "later by"))
	}
	if oneIn(m.t, 3, "into faults") {
		m.injectFaults(w.provider)
	}
	// The transport that runs may be the other provider's, which must leave w alone.
	p := w.provider
	if oneIn(m.t, 3, "any transport") {
		p = m.pickWrite().provider
	}
	run(r, p, pass{
		errand:  &errand{background: true, meanwhile: m.interruptPass(r, w)},
		signsIn: rapid.Bool().Draw(m.t, "signs in"),
	})
	if r.killed.Load() {
		r.start()
	}
}

// resumeAll runs Resume on the transport for p, and checks each success that it reports.
func (r *replica) resumeAll(p *provider, how pass) {
	ctx := how.in(context.Background())
	for resumed, err := range r.transports[p].Resume(ctx, oncehttp.Filter{}, r.authorizer(p, how)) {
		journalIsGone := r.killed.Load() || r.trouble.Load() != nil && err != nil
		if journalIsGone {
			return
		}
		if err != nil {
			r.t.Errorf("Resume: %v", err)
			return
		}
		w := r.writeOf(resumed.Operation)
		got := answer{sent: string(resumed.Operation.RequestBody)}
		if resumed.Response != nil {
			got.Result, _ = oncehttp.ResultOf(resumed.Response)
			got.read(resumed.Response)
		}
		got.Err = resumed.Err
		r.t.Logf("resuming %s: skipped %q, %v", w, resumed.Skipped, got)
		if got.Done {
			r.seen.add(finishedByResume)
			r.judgeSuccess(w, got)
		}
	}
}

// reconcileAWhile runs Reconcile on the transport for p. It may stop in mid-attempt.
func (r *replica) reconcileAWhile(p *provider, how pass) {
	ctx, cancel := context.WithTimeout(how.in(context.Background()), 5*time.Second)
	defer cancel()
	err := r.transports[p].Reconcile(ctx, r.authorizer(p, how))
	if err != nil && !r.killed.Load() {
		r.t.Errorf("Reconcile: %v", err)
	}
	if how.tries.Load() > 0 {
		r.seen.add(sentByReconcile)
	}
	time.Sleep(time.Second) // The provider finishes what has reached it.
}

// authorizer returns the authorize func for p's transport. Unless it is the program's
// way to keep providers apart, it gives p's token to whatever it is handed.
func (r *replica) authorizer(p *provider, how pass) func(*http.Request, oncehttp.Operation) error {
	return func(req *http.Request, op oncehttp.Operation) error {
		w := r.writeOf(op)
		if r.neighbour == byAuthorize && w.provider != p {
			return errors.New("that is another provider's write")
		}
		token := p.token()
		if how.signsIn {
			var err error
			token, err = r.fetchToken(req.Context(), p)
			if err != nil {
				return err
			}
		}
		req.Header.Set("Authorization", "Bearer "+token)
		how.reach(req.Context(), inAuthorize, w)
		how.stored.Store(w, string(r.operation(w).RequestBody))
		return nil
	}
}

// finish checks that searches settle all that they can.
func (m *model) finish() {
	for _, p := range m.providers {
		p.expired.Store(0)
	}
	for _, w := range m.writes {
		// Each injected fault that is left may cost a round. The waits grow past every
		// window, since a key that the server has for another body is refused until then.
		for round := 0; m.operation(w).State == oncehttp.Pending; round++ {
			m.pass(11 * time.Minute << min(round, 12))
			if m.needsAPerson(w) {
				break
			}
			if round == 200 {
				m.t.Fatalf("%s is still pending: %+v", w, m.operation(w))
			}
			m.replicas[0].resumeAll(w.provider, pass{errand: &errand{background: true}})
		}
	}
	m.check(m.t)
}

// needsAPerson reports whether a pending write is beyond what a search can settle.
func (m *model) needsAPerson(w *write) bool {
	op := m.operation(w)
	switch {
	case m.maxAge > 0 && m.disk.now().Sub(w.firstCalled) > m.maxAge:
		return true
	case len(w.effects()) > 0:
		// What the search finds may be the request before a correction.
		return w.edited && op.Key != ""
	}
	// With a new token and no scope, the search may be of another account.
	return w.provider.tokens > 0 && !m.scoped
}
