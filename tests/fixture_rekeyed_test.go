package tests

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/sqlite"
)

var (
	retiredKey = []byte("the key this fixture had before!")

	withRetiredKey = []oncehttp.JournalOption{fixtureClock, oncehttp.WithEncryption(retiredKey)}
	withNewKey     = []oncehttp.JournalOption{fixtureClock, oncehttp.WithEncryption(fixtureKey)}
	withBothKeys   = []oncehttp.JournalOption{fixtureClock, oncehttp.WithEncryption(fixtureKey), oncehttp.WithFormerKeys(retiredKey)}
)

// A oneWriteStore takes one record and refuses the rest.
type oneWriteStore struct {
	store.Store
	written atomic.Bool
}

func (s *oneWriteStore) Put(ctx context.Context, rec store.Record, prev store.Revision) error {
	if s.written.Swap(true) {
		return errors.New("the disk is full")
	}
	return s.Store.Put(ctx, rec, prev)
}

// fillRekeyed writes dir/rekeying.db, whose Rekey stopped after one record, and
// dir/rekeyed.db, whose Rekey finished. dir/rekeyed.txt has what both hold.
func fillRekeyed(t *testing.T, dir string) {
	path := filepath.Join(t.TempDir(), "ops.db")
	s := newFixtureScript(t, rig.Created, gatewayDown)
	s.Use(rig.Must(oncehttp.OpenJournal(path, withRetiredKey...)))
	s.Send("done", rig.Deal).Succeeds()
	s.Send("pending", rig.Deal).Is(502)
	rig.WriteFile(t, filepath.Join(dir, "rekeyed.txt"), []byte(inventory(&s.Rig)))
	rig.NoError(t, "Close", s.Journal.Close())

	s.Use(rig.Must(oncehttp.NewJournal(&oneWriteStore{Store: rig.Must(sqlite.Open(path))}, withBothKeys...)))
	rig.ErrorIs(t, "Rekey on a full disk", s.Journal.Rekey(t.Context()), oncehttp.ErrJournal)
	rig.ExecSQL(t, path, "VACUUM INTO '"+filepath.Join(dir, "rekeying.db")+"'")
	rig.NoError(t, "Close", s.Journal.Close())

	s.Use(rig.Must(oncehttp.OpenJournal(path, withBothKeys...)))
	rig.NoError(t, "Rekey", s.Journal.Rekey(t.Context()))
	rig.ExecSQL(t, path, "VACUUM INTO '"+filepath.Join(dir, "rekeyed.db")+"'")
}

func checkRekeyed(t *testing.T, dir string) {
	unfinished := restore(t, "sqlite", filepath.Join(dir, "rekeying"))
	_, err := oncehttp.OpenJournal(unfinished, withNewKey...)
	rig.ErrorIs(t, "opening a half rekeyed journal with the new key alone", err, oncehttp.ErrJournal)
	journal := rig.Must(oncehttp.OpenJournal(unfinished, withBothKeys...))
	rig.NoError(t, "finishing Rekey", journal.Rekey(t.Context()))
	rig.NoError(t, "Close", journal.Close())

	for _, path := range []string{unfinished, restore(t, "sqlite", filepath.Join(dir, "rekeyed"))} {
		_, err := oncehttp.OpenJournal(path, withRetiredKey...)
		rig.ErrorIs(t, "opening it with the retired key", err, oncehttp.ErrJournal)

		s := newFixtureScript(t, rig.Created)
		s.Use(rig.Must(oncehttp.OpenJournal(path, withNewKey...)))
		rig.Equal(t, "operations", inventory(&s.Rig), string(rig.Must(os.ReadFile(filepath.Join(dir, "rekeyed.txt")))))
		rig.Equal(t, "the stored response", s.Send("done", rig.Deal).Succeeds().Body, `{"id":"deal_1"}`)
		key := s.List(oncehttp.Filter{State: oncehttp.Pending})[0].Key
		s.Send("pending", rig.Deal).Succeeds()
		rig.Equal(t, "the pending write's key", s.WantSame(1).Key, key)
	}
}
