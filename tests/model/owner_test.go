package model

import (
	"context"
	"errors"

	"pgregory.net/rapid"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
)

func (m *model) resolve(*rapid.T) { m.resolveWrite(m.pickWrite()) }

// resolveWrite is an operator who finds no trace of a pending write at the provider.
func (m *model) resolveWrite(w *write) {
	op := m.operation(w)
	if op.State != oncehttp.Pending || len(w.effects()) > 0 {
		return
	}
	if err := m.disk.operator.ResolveRejected(context.Background(), op.ID); err != nil {
		m.t.Errorf("resolving %s: %v", w, err)
	}
}

// reissue, abandon and overturn are tried in any state, since refusing is the journal's job.
func (m *model) reissue(t *rapid.T) {
	w := m.pickWrite()
	op := m.operation(w)
	if m.disk.operator.Reissue(t.Context(), op.ID) != nil {
		return
	}
	if op.State != oncehttp.Rejected {
		t.Fatalf("%s was reissued, though it is %s", w, op.State)
	}
	w.abandoned.Store(false)
}

func (m *model) abandon(t *rapid.T) {
	w := m.pickWrite()
	if m.operation(w).State == oncehttp.Rejected && !oneIn(t, 4, "though rejected") {
		t.Skip("too many writes would stay abandoned")
	}
	m.abandonWrite(w)
}

func (m *model) abandonWrite(w *write) {
	op := m.operation(w)
	err := m.disk.operator.Abandon(context.Background(), op.ID)
	m.t.Logf("abandoning %s, which is %s: %v", w, op.State, err)
	switch {
	case err != nil && op.State == oncehttp.Pending:
		m.t.Errorf("abandoning %s, which is pending: %v", w, err)
	case err != nil:
	case op.State == oncehttp.Done:
		m.t.Errorf("%s was abandoned, though it is done", w)
	case op.State == oncehttp.Rejected && m.identity.isContent():
		// That record may be of other content, which the next call would not find.
	default:
		w.abandoned.Store(true)
		m.seen.add(abandoned)
	}
}

// overturn voids a done write at the provider, and tells the journal.
func (m *model) overturn(t *rapid.T) {
	w := m.pickWrite()
	op := m.operation(w)
	err := m.disk.operator.Overturn(t.Context(), op.ID)
	t.Logf("overturning %s, which is %s: %v", w, op.State, err)
	if op.State != oncehttp.Done {
		if after := m.operation(w).State; after != op.State {
			t.Fatalf("overturning %s took it from %s to %s", w, op.State, after)
		}
		return
	}
	if err != nil {
		t.Fatalf("overturning %s, which is done: %v", w, err)
	}
	for _, e := range w.effects() {
		w.voided = append(w.voided, e.ID)
	}
	w.done = false
	w.found.Store(false)
	m.seen.add(overturned)
}

// deploy changes the program's settings, and restarts it.
func (m *model) deploy(t *rapid.T) {
	switch rapid.SampledFrom([]string{"move", "names", "new key", "rekey"}).Draw(t, "change") {
	case "move":
		m.pickWrite().provider.moves++
		m.seen.add(moved)
		m.restartAll()
	case "names":
		if m.identity == callerUnnamed {
			m.identity = callerNamed
		}
		m.restartAll()
	case "new key":
		m.giveNewKey()
	case "rekey":
		m.giveNewKey()
		m.restartAll()
		m.rekey()
	}
}

// giveNewKey leaves one replica on the old key until it restarts. Encryption itself must
// be turned on everywhere at once.
func (m *model) giveNewKey() {
	wasPlain := m.disk.key == nil
	m.disk.newKey()
	if wasPlain {
		m.restartAll()
		return
	}
	m.pickReplica().start()
}

func (m *model) restartAll() {
	_ = m.disk.operator.Close()
	m.disk.operator = rig.Must(m.disk.open(m.disk.key, m.disk.formerKeys))
	for _, r := range m.replicas {
		r.start()
	}
}

// rekey retires the former keys, after which they open nothing and are not needed.
func (m *model) rekey() {
	if err := m.disk.operator.Rekey(context.Background()); err != nil {
		m.t.Fatalf("Rekey: %v", err)
	}
	for _, former := range m.disk.formerKeys {
		journal, err := m.disk.open(former, nil)
		if err == nil {
			_ = journal.Close()
		}
		if !errors.Is(err, oncehttp.ErrJournal) {
			m.t.Fatalf("opening the journal with a retired key: got %v, want ErrJournal", err)
		}
		m.seen.add(rekeyed)
	}
	m.disk.formerKeys = nil
	m.restartAll()
}
