//go:build unix

package e2e

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/url"
	"slices"
	"strconv"

	"github.com/oncehttp/oncehttp"
)

// needsOperator reports whether a person must settle a row. One may be needed once a
// window has closed, when a row stands and the API cannot say in which of its versions,
// or when a row was abandoned in doubt and there is no lookup, and at no other time.
func (u *user) needsOperator(r report, made []string) bool {
	switch r.said {
	case expired:
		return true
	case conflict:
		row := u.rows[r.n]
		return row.conflicts > 1 && len(made) > 0 && !row.resolved
	case stoppedInDoubt:
		return u.job.Profile != "keyless"
	}
	return false
}

// resolve plays an operator who asks the provider about each stuck row.
func (u *user) resolve(stuck []report) {
	if len(stuck) == 0 {
		return
	}
	u.drain()
	made := u.made()
	journal, err := u.job.open(nil)
	u.check(err)
	defer journal.Close()
	pending := map[string]oncehttp.Operation{}
	for op, err := range journal.List(u.t.Context(), oncehttp.Filter{State: oncehttp.Pending}) {
		u.check(err)
		pending[op.Name] = op
	}

	for _, r := range stuck {
		op, ok := pending[strconv.Itoa(r.n)]
		if !ok && r.said != expired {
			continue // It was settled in its other version, or by an attempt still in flight.
		}
		windowClosed := !op.Expires.IsZero() && !op.Expires.After(u.job.now())
		if r.said == expired && !windowClosed {
			u.t.Fatalf("row %d was reported expired, but the journal has %+v", r.n, op)
		}
		u.resolutions[r.said]++
		if len(made[r.n]) > 0 {
			u.rows[r.n].resolved = true
			u.check(journal.ResolveDone(u.t.Context(), op.ID))
		} else {
			u.check(journal.ResolveRejected(u.t.Context(), op.ID))
		}
	}
}

// overturn has the provider void these done rows, and tells the journal.
func (u *user) overturn(rows []report) {
	if len(rows) == 0 {
		return
	}
	journal, err := u.job.open(nil)
	u.check(err)
	defer journal.Close()
	for _, r := range rows {
		u.void(r.n)
		u.check(journal.Overturn(u.t.Context(), r.id))
		u.overturns++
		u.rows[r.n] = row{text: u.rows[r.n].text, overturned: true}
		u.changed[strconv.Itoa(r.n)] = true
	}
}

// move gives the API a new origin. The old one still leads to it.
func (w *world) move() {
	old, err := url.Parse(w.job.URL)
	w.check(err)
	origin := w.listen()
	w.job.URL = origin + old.Path

	// The map is copied, since a handler may be reading the last worker's.
	formerly := map[string]string{origin: old.Scheme + "://" + old.Host}
	maps.Copy(formerly, w.job.Formerly)
	w.job.Formerly = formerly
}

// beginRekey gives the journal a new key, and kills Rekey part of the way through.
func (w *world) beginRekey(chance *rand.Rand) {
	w.drain()
	journal, err := w.job.open(nil)
	w.check(err)
	counts, err := journal.Counts(w.t.Context())
	w.check(errors.Join(err, journal.Close()))
	w.toReseal = counts.Done

	if w.job.Key != nil {
		w.job.FormerKeys = append(slices.Clone(w.job.FormerKeys), w.job.Key)
	}
	w.job.Key = fmt.Appendf(nil, "%032d", w.job.Token)
	w.killRekey(chance)
}

// finishRekey kills Rekey once more, and then lets it retire the former keys.
func (w *world) finishRekey(chance *rand.Rand) {
	w.drain()
	w.killRekey(chance)
	rekey := w.job
	rekey.Rekey = true
	w.run(rekey)

	for _, key := range w.job.FormerKeys {
		outdated := w.job
		outdated.Key = key
		outdated.FormerKeys = nil
		if _, err := outdated.open(nil); !errors.Is(err, oncehttp.ErrJournal) {
			w.t.Fatalf("opening the journal with a retired key: got %v, want ErrJournal", err)
		}
	}
	w.job.FormerKeys = nil
}

// killRekey kills Rekey within the first quarter of its work, so that a second one is sure
// to have records left to die on.
func (w *world) killRekey(chance *rand.Rand) {
	quarter := int64(w.toReseal / 4)
	if quarter == 0 {
		return
	}
	rekey := w.job
	rekey.Rekey = true
	rekey.DieAt = beforeOutcome // That is any write of a record which nobody holds.
	rekey.DieAfter = 1 + chance.Int64N(quarter)
	w.wantKilled(w.start(rekey, 1)[0])
	w.rekeyKills++
}
