//go:build unix

package e2e

import (
	"encoding/json"
	"maps"

	"github.com/oncehttp/oncehttp"
)

// made returns the bodies that took effect, by operation.
func (w *world) made() map[int][]string {
	for _, e := range w.Effects()[w.audited:] {
		var body struct{ N int }
		w.check(json.Unmarshal(e.Body, &body))
		w.bodies[body.N] = append(w.bodies[body.N], string(e.Body))
		w.audited++
	}
	return w.bodies
}

// wantEachOnce checks the server's own record: every operation took effect once,
// none is in doubt, and every key that ever arrived for an unchanged operation is
// the one that the journal has for it.
func (w *world) wantEachOnce() {
	w.t.Helper()
	made := w.made()
	var duplicated, lost int
	for n := range w.job.Ops {
		duplicated, lost = duplicated+max(len(made[n])-1, 0), lost+max(1-len(made[n]), 0)
	}

	journal, err := w.job.open(nil)
	w.check(err)
	defer journal.Close()
	counts, err := journal.Counts(w.t.Context())
	w.check(err)
	w.mu.Lock()
	defer w.mu.Unlock()
	if keyless := w.job.Profile == "keyless"; keyless != (len(w.keys) == 0) {
		w.t.Errorf("%d keys arrived", len(w.keys))
	}
	unrecorded := maps.Clone(w.keys)
	maps.DeleteFunc(unrecorded, func(_, name string) bool { return w.changed[name] })
	for op, err := range journal.List(w.t.Context(), oncehttp.Filter{State: oncehttp.Done}) {
		w.check(err)
		if unrecorded[op.Key] == op.Name || w.job.Unnamed {
			delete(unrecorded, op.Key)
		}
	}
	w.t.Logf("%d operations, %d requests: %d duplicated, %d lost, %d in doubt, %d keys not recorded as done",
		w.job.Ops, w.Requests(), duplicated, lost, counts.Pending, len(unrecorded))
	if duplicated+lost+len(unrecorded) > 0 || counts.Pending > 0 {
		w.t.Fail()
	}
}
