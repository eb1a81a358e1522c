package model

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

// A write is one thing that the program wants to happen once. Its number is in its
// query, where the journal shows it, and in its body, where the provider records it.
type write struct {
	number   int
	provider *provider

	amount int  // a negative one is invalid
	edited bool // it has had another amount

	// The program asked for it at these times, so its age is somewhere between.
	firstCalled time.Time
	lastCalled  time.Time

	// voided holds the effects that the provider has undone, as it does when the job
	// behind a 202 fails. An overturned write counts as one that never happened: its
	// voided effect is not counted, and it may take effect once more.
	voided []string

	done      bool        // the journal said so after the last step
	abandoned atomic.Bool // and not reissued since
	found     atomic.Bool // a search has found it, so the server may have no replay of it
}

func (w *write) String() string { return "write " + w.name() }

func (w *write) name() string { return strconv.Itoa(w.number) }

func (w *write) body() string { return fmt.Sprintf(`{"op":%d,"amount":%d}`, w.number, w.amount) }

func (w *write) calledAt(now time.Time) {
	if w.firstCalled.IsZero() {
		w.firstCalled = now
	}
	w.lastCalled = now
}

func (w *write) edit(amount int) {
	w.amount = amount
	w.edited = true
}

// writeAt returns the write that a URL is about, or nil.
func (m *model) writeAt(u *url.URL) *write {
	number, err := strconv.Atoi(u.Query().Get("op"))
	if err != nil {
		return nil
	}
	return m.writes[number]
}

func (m *model) writeOf(op oncehttp.Operation) *write { return m.writeAt(rig.Must(url.Parse(op.URL))) }

func (m *model) request(ctx context.Context, w *write) *http.Request {
	if m.identity.inContext() {
		ctx = oncehttp.WithOperation(ctx, w.name())
	}
	target := w.provider.address(w.provider.moves)
	if m.redirect == toOtherPath {
		target += detour
	}
	target += m.path + "?op=" + w.name()
	req := rig.Must(http.NewRequestWithContext(ctx, http.MethodPost, target, strings.NewReader(w.body())))
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Authorization", "Bearer "+w.provider.token())
	req.Header.Set(numberHeader, w.name())
	if m.identity.bringsKey() {
		req.Header.Set("Idempotency-Key", fmt.Sprintf("550e8400-e29b-41d4-a716-%012d", w.number))
	}
	return req
}

// effects returns what the provider has made of w, and has not voided.
func (w *write) effects() []oncehttptest.Effect {
	prefix := fmt.Sprintf(`{"op":%d,`, w.number)
	return slices.DeleteFunc(w.provider.Effects(), func(e oncehttptest.Effect) bool {
		return !strings.HasPrefix(string(e.Body), prefix) || slices.Contains(w.voided, e.ID)
	})
}

// made returns the bodies of w's effects.
func (w *write) made() []string {
	var bodies []string
	for _, e := range w.effects() {
		bodies = append(bodies, string(e.Body))
	}
	return bodies
}

// operation returns what the journal says of w. One that it lacks has had no effect.
//
// A write has several records if each of its contents is an operation. The one that
// claims the most then speaks for it, and among equals the latest.
func (m *model) operation(w *write) oncehttp.Operation {
	claims := []oncehttp.State{oncehttp.Rejected, oncehttp.Pending, oncehttp.Done}
	best := oncehttp.Operation{State: oncehttp.Rejected}
	for op, err := range m.disk.operator.List(context.Background(), oncehttp.Filter{}) {
		if m.writeOf(rig.Must(op, err)) != w {
			continue
		}
		more := slices.Index(claims, op.State) - slices.Index(claims, best.State)
		if more > 0 || more == 0 && !op.Updated.Before(best.Updated) {
			best = op
		}
	}
	return best
}

// mayRepeat reports whether a careful program would send w again. With no name and no
// key, a repeat is a new write unless it can be taken for the retry of a pending one.
func (m *model) mayRepeat(w *write) bool {
	if m.identity != randomUnnamed {
		return true
	}
	op := m.operation(w)
	if op.State == oncehttp.Pending {
		return !m.startsUnprotected() && m.disk.now().Add(time.Hour).Before(op.Expires)
	}
	return op.State == oncehttp.Rejected && !w.abandoned.Load()
}

// mayEdit reports whether a careful program would change w. If the content is its
// identity, a changed request is a new write.
func (m *model) mayEdit(w *write) bool {
	if !m.identity.isContent() {
		return true
	}
	return m.operation(w).State == oncehttp.Rejected && !w.abandoned.Load()
}
