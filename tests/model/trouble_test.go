package model

import (
	"context"
	"errors"
	"sync/atomic"

	"pgregory.net/rapid"

	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/memory"
)

// A trouble is something that goes wrong at one of a replica's writes to the journal.
type trouble struct {
	passing atomic.Int32 // how many writes come before that one
	written bool         // it is made, though it reports a failure
	fatal   bool         // the replica dies there
}

var errDisk = errors.New("the disk failed")

// A watchedStore is one handle on a journal in memory. It looks for secrets in every
// record, even one that is soon overwritten, and it can be given trouble.
type watchedStore struct {
	*memory.Store
	disk    *disk
	trouble *atomic.Pointer[trouble]
}

func (s watchedStore) Put(ctx context.Context, rec store.Record, prev store.Revision) error {
	s.disk.wantNoSecret("a record", rec.Data)
	s.disk.wantNoSecret("a record's name and key", []byte(rec.Name+rec.Key))
	t := s.trouble.Load()
	if t == nil || t.passing.Add(-1) != -1 {
		return s.Store.Put(ctx, rec, prev)
	}
	if t.written {
		if err := s.Store.Put(ctx, rec, prev); err != nil {
			return err
		}
	}
	if t.fatal {
		_ = s.Close()
	}
	s.disk.m.seen.add(journalFailed)
	return errDisk
}

// troubleJournal makes a call or a pass of Resume during which one write to the journal
// fails, and then restarts the replica.
func (m *model) troubleJournal(t *rapid.T) {
	if m.inFile {
		t.Skip("a file's writes cannot be made to fail")
	}
	w := m.pickWrite()
	r := m.pickReplica()
	next := &trouble{written: rapid.Bool().Draw(t, "written"), fatal: rapid.Bool().Draw(t, "fatal")}
	next.passing.Store(rapid.Int32Range(0, 3).Draw(t, "writes before"))
	if rapid.Bool().Draw(t, "into faults") {
		m.injectFaults(w.provider)
	}

	r.trouble.Store(next)
	switch rapid.SampledFrom([]string{"call", "correct", "resume"}).Draw(t, "during") {
	case "correct":
		if m.mayEdit(w) {
			w.edit(m.drawAmount())
		}
		fallthrough
	case "call":
		r.sendAndJudge(context.Background(), w, new(errand))
	case "resume":
		r.resumeAll(w.provider, pass{errand: &errand{background: true}})
	}
	r.start()
}
