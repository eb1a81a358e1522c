package rig

import (
	"context"
	"database/sql"
	"os"
	"sync/atomic"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/memory"
)

// A FaultyStore fails the writes that its hook refuses.
type FaultyStore struct {
	*memory.Store
	Before atomic.Pointer[func(store.Record) error] // its error stops the write
	After  atomic.Pointer[func(store.Record) error] // its error is returned though the write was made
}

// Put writes between the two hooks.
func (s *FaultyStore) Put(ctx context.Context, rec store.Record, prev store.Revision) error {
	if hook := s.Before.Load(); hook != nil {
		if err := (*hook)(rec); err != nil {
			return err
		}
	}
	err := s.Store.Put(ctx, rec, prev)
	if hook := s.After.Load(); hook != nil && err == nil {
		return (*hook)(rec)
	}
	return err
}

// UseFaultyStore replaces the journal file with a FaultyStore.
func (r *Rig) UseFaultyStore() *FaultyStore {
	Equal(r.T, "Close", r.Journal.Close(), nil)
	s := &FaultyStore{Store: memory.New()}
	r.Use(Must(oncehttp.NewJournal(s)))
	return s
}

// ExecSQL runs query on the SQLite file at path.
func ExecSQL(t *testing.T, path, query string) {
	db := Must(sql.Open("sqlite", path))
	Must(db.Exec(query))
	Equal(t, "Close", db.Close(), nil)
}

// WriteFile writes a private file.
func WriteFile(t *testing.T, path string, data []byte) {
	Equal(t, "WriteFile", os.WriteFile(path, data, 0o600), nil)
}

// NewMemoryJournal returns a journal that closes with the test.
func NewMemoryJournal(t testing.TB) *oncehttp.Journal {
	j := Must(oncehttp.NewJournal(memory.New()))
	t.Cleanup(func() { _ = j.Close() })
	return j
}

// OnDisk returns the bytes of a closed journal's files.
func (r *Rig) OnDisk() (all string) {
	for _, suffix := range []string{"", "-wal", "-shm"} {
		data, _ := os.ReadFile(r.Path + suffix)
		all += string(data)
	}
	return all
}
