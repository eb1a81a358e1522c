//go:build unix

package e2e

import (
	"encoding/json"
	"maps"

	"github.com/oncehttp/oncehttp"
)

// made returns the bodies that took effect and were not voided, by operation.
func (w *world) made() map[int][]string {
	for _, e := range w.Effects()[w.audited:] {
		var body struct{ N int }
		w.check(json.Unmarshal(e.Body, &body))
		w.bodies[body.N] = append(w.bodies[body.N], string(e.Body))
		w.resources[body.N] = e.ID
		w.audited++
	}
	return w.bodies
}

// void undoes an operation's effect, as a provider does when the job behind a 202 fails.
// An overturned write counts as one that never happened, so it must take effect once more.
func (w *world) void(n int) {
	w.job.Voided = append(w.job.Voided, w.resources[n])
	delete(w.bodies, n)
}

// wantEachOnce checks the server's own record. Every operation took effect once, or was
// cancelled in time and has no effect. None is in doubt.
func (w *world) wantEachOnce() {
	w.t.Helper()
	made := w.made()
	var duplicated, lost int
	for n := range w.job.Ops {
		wanted := 1
		if w.withdrawn[n] {
			wanted = 0
		}
		duplicated += max(len(made[n])-wanted, 0)
		lost += max(wanted-len(made[n]), 0)
	}

	journal, err := w.job.open(nil)
	w.check(err)
	defer journal.Close()
	counts, err := journal.Counts(w.t.Context())
	w.check(err)
	unrecorded := w.unrecordedKeys(journal)
	w.t.Logf("%d operations, %d requests: %d duplicated, %d lost, %d in doubt, %d keys not recorded as done",
		w.job.Ops, w.Requests(), duplicated, lost, counts.Pending, len(unrecorded))
	if duplicated+lost+counts.Pending+len(unrecorded) > 0 {
		w.t.Fail()
	}
}

// unrecordedKeys returns the keys that arrived for an unchanged operation, and are not
// the one that the journal has for it.
func (w *world) unrecordedKeys(journal *oncehttp.Journal) map[string]string {
	w.mu.Lock()
	defer w.mu.Unlock()
	keyless := w.job.Profile == "keyless"
	if keyless != (len(w.keys) == 0) {
		w.t.Errorf("%d keys arrived under the profile %s", len(w.keys), w.job.Profile)
	}
	unrecorded := maps.Clone(w.keys)
	maps.DeleteFunc(unrecorded, func(_, name string) bool { return w.changed[name] })
	for op, err := range journal.List(w.t.Context(), oncehttp.Filter{State: oncehttp.Done}) {
		w.check(err)
		if unrecorded[op.Key] == op.Name || w.job.Unnamed {
			delete(unrecorded, op.Key)
		}
	}
	return unrecorded
}
