package model

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"sync"

	"pgregory.net/rapid"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

// An answer is all that the program was told by one call.
type answer struct {
	oncehttp.Result        // as Track reports it, with the call's error
	sent            string // the request's body
	status          int
	body            string
	cutShort        bool
}

// String leaves out the flags that are not set, which keeps a failed history readable.
func (a answer) String() string {
	text := fmt.Sprintf("%s under ID %.8q and key %.8q: status %d, body %.100q, error %v", a.sent, a.ID, a.Key, a.status, a.body, a.Err)
	for field, value := range reflect.ValueOf(a.Result).Fields() {
		if value.Kind() == reflect.Bool && value.Bool() {
			text += ", " + field.Name
		}
	}
	return text
}

// send makes one call.
func (r *replica) send(ctx context.Context, w *write, e *errand) answer {
	ctx, result := oncehttp.Track(e.in(ctx))
	got := answer{sent: w.body()}
	resp, err := r.clients[w.provider].Do(r.request(ctx, w))
	got.Result = result()
	got.Err = err
	if err == nil {
		got.read(resp)
	}
	r.t.Logf("called: %v", got)
	return got
}

func (a *answer) read(resp *http.Response) {
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	a.status = resp.StatusCode
	a.body = string(body)
	a.cutShort = err != nil
}

// sendAndJudge makes a call if a careful program would, and checks that what it
// reports is true.
func (r *replica) sendAndJudge(ctx context.Context, w *write, e *errand) {
	if !r.mayRepeat(w) {
		return
	}
	w.calledAt(r.disk.now())
	got := r.send(ctx, w, e)
	r.judgeSuccess(w, got)
	// A call that the journal stopped before any attempt says nothing about earlier ones.
	if !errors.Is(got.Err, oncehttp.ErrJournal) || e.tries.Load() > 0 {
		r.judgeFailure(w, got)
	}
}

func (m *model) call(*rapid.T) { m.callFor(m.pickWrite()) }

func (m *model) callIntoFaults(*rapid.T) {
	w := m.pickWrite()
	m.injectFaults(w.provider)
	m.callFor(w)
}

// loseAnswer makes a call that is likely to end in doubt, and at times in a refusal
// that allows a correction.
func (m *model) loseAnswer(w *write) {
	unanswered := []oncehttptest.Fault{
		oncehttptest.ErrorBeforeCommit, oncehttptest.ErrorAfterCommit, oncehttptest.RefuseRetry,
	}
	fault := rapid.SampledFrom(unanswered).Draw(m.t, "lost by")
	w.provider.Inject(fault)
	once := oncehttp.WithRetry(context.Background(), oncehttp.RetryPolicy{MaxAttempts: 1})
	m.replicas[0].sendAndJudge(once, w, new(errand))
}

func (m *model) correct(t *rapid.T) {
	w := m.pickWrite()
	if !m.mayEdit(w) {
		t.Skip("a changed request would be another write")
	}
	w.edit(m.drawAmount())
	m.callFor(w)
}

func (m *model) drawAmount() int { return rapid.IntRange(-1, 2).Draw(m.t, "amount") }

// callFor makes a call from either replica, at times under a retry policy of its own.
func (m *model) callFor(w *write) {
	ctx := context.Background()
	allowed := m.attempts
	if oneIn(m.t, 4, "WithRetry") {
		allowed = rapid.IntRange(1, 4).Draw(m.t, "attempts")
		ctx = oncehttp.WithRetry(ctx, oncehttp.RetryPolicy{MaxAttempts: allowed})
	}
	e := &errand{meanwhile: m.interruptCall(w)}
	m.pickReplica().sendAndJudge(ctx, w, e)

	// Each hop of a redirect has the whole allowance.
	if m.redirect == toSamePath || m.redirect == toOtherPath {
		allowed *= 2
	}
	if tries := int(e.tries.Load()); tries > allowed {
		m.t.Errorf("the call made %d attempts, want at most %d", tries, allowed)
	}
}

// kill loses a replica in the middle of a call.
func (m *model) kill(t *rapid.T) {
	w := m.pickWrite()
	r := m.pickReplica()
	if !m.mayRepeat(w) {
		t.Skip("a repeat would be another write")
	}
	if m.mayEdit(w) && rapid.Bool().Draw(t, "corrected") {
		w.edit(m.drawAmount())
	}
	w.calledAt(m.disk.now())
	r.send(context.Background(), w, &errand{meanwhile: r.deathAfterTry(w)})
	r.start()
}

// race calls on one replica while the other makes the same call, or reconciles.
func (m *model) race(t *rapid.T) {
	w := m.pickWrite()
	if m.identity == randomUnnamed {
		t.Skip("two calls at once are two writes")
	}
	m.injectFaults(w.provider)
	w.calledAt(m.disk.now())

	// A call's "no effect" is not judged, since its rival may have succeeded just after.
	call := func(r *replica) { r.judgeSuccess(w, r.send(context.Background(), w, new(errand))) }
	rival := call
	if rapid.Bool().Draw(t, "against Reconcile") {
		rival = func(r *replica) { r.reconcileAWhile(w.provider, pass{errand: &errand{background: true}}) }
	}
	var racing sync.WaitGroup
	racing.Go(func() { call(m.replicas[0]) })
	racing.Go(func() { rival(m.replicas[1]) })
	racing.Wait()
}
