package tests

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestJournalFilesArePrivate(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no permission bits")
	}
	root := filepath.Join(t.TempDir(), "new")
	path := filepath.Join(root, "odd ?#%20 name", "ops.db")
	j := rig.Must(oncehttp.OpenJournal(path))
	defer j.Close()
	rig.AtLeast(t, "the size of the file", rig.Must(os.Stat(path)).Size(), 1)
	rig.Equal(t, "WalkDir", filepath.WalkDir(root, func(name string, d fs.DirEntry, err error) error {
		rig.Equal(t, name, rig.Must(d.Info()).Mode().Perm(), map[bool]fs.FileMode{true: 0o700, false: 0o600}[d.IsDir()])
		return err
	}), nil)
}

func TestSettledOperationsGiveBackTheRoomOfTheirBodies(t *testing.T) {
	const ops, bodySize = 200, 3000
	s := rig.NewScript(t, rig.H1, rig.Created)
	for i := range ops {
		s.Send(strconv.Itoa(i), strings.Repeat("x", bodySize)).Succeeds()
	}
	rig.Equal(t, "Close", s.Journal.Close(), nil)
	if each := rig.Must(os.Stat(s.Path)).Size() / ops; each > bodySize/3 {
		t.Errorf("the file has %d bytes for each operation", each)
	}
}

func TestBadOptionsCreateNoFile(t *testing.T) {
	dir := t.TempDir()
	for want, opt := range map[string]oncehttp.JournalOption{
		"WithEncryption: the key has 8 bytes": oncehttp.WithEncryption([]byte("password")),
		"WithRetention":                       oncehttp.WithRetention(0),
		"WithClock":                           oncehttp.WithClock(nil),
	} {
		_, err := oncehttp.OpenJournal(filepath.Join(dir, "ops.db"), opt)
		rig.Reply{T: t, Err: err}.FailsPlainly(want)
	}
	rig.Equal(t, "files", len(rig.Must(os.ReadDir(dir))), 0)
}

func TestUnusableFileIsRefusedAndLeftAsItIs(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	for i := range 50 {
		s.Send(strconv.Itoa(i), rig.Deal).Succeeds()
	}
	log := rig.Must(os.ReadFile(s.Path + "-wal"))
	rig.Equal(t, "Close", s.Journal.Close(), nil)
	good := rig.Must(os.ReadFile(s.Path))

	for _, tc := range []struct {
		cause string
		spoil func(path string)
	}{
		{"not a database", func(path string) { rig.WriteFile(t, path, bytes.Repeat([]byte("id,amount\n"), 500)) }},
		{"not an oncehttp journal", func(path string) { rig.WriteFile(t, path, []byte("\n")) }},
		{"not an oncehttp journal", func(path string) { rig.ExecSQL(t, path, "CREATE TABLE customers (id)") }},
		{"malformed", func(path string) { rig.WriteFile(t, path, good[:len(good)/2]) }},
		{"malformed", func(path string) { rig.WriteFile(t, path, slices.Concat(good[:100], make([]byte, len(good)-100))) }},
		{"format 2, newer", func(path string) {
			rig.WriteFile(t, path, good)
			rig.ExecSQL(t, path, "PRAGMA user_version = 2")
		}},
		{"operations were lost", func(path string) {
			rig.WriteFile(t, path, nil)
			rig.WriteFile(t, path+"-wal", log)
		}},
	} {
		path := filepath.Join(t.TempDir(), "ops.db")
		tc.spoil(path)
		before := rig.Must(os.ReadFile(path))
		_, err := oncehttp.OpenJournal(path)
		rig.ErrorIs(t, tc.cause+": ErrJournal", err, oncehttp.ErrJournal)
		rig.Reply{T: t, Err: err}.FailsPlainly(tc.cause)
		rig.SameText(t, tc.cause+": unchanged", rig.Must(os.ReadFile(path)), before)
	}
	_, err := oncehttp.OpenJournal(t.TempDir())
	rig.Reply{T: t, Err: err}.FailsPlainly("folder")
}

func TestDamagedRecordSendsNothing(t *testing.T) {
	for _, damage := range []string{"state = 'rejected'", "data = substr(data, 1, 40)", "data = NULL", "data = unhex('09' || substr(hex(data), 3))"} {
		s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
		first := s.Send("a", rig.Deal).Succeeds()
		s.Send("b", rig.Deal).Succeeds()
		rig.ExecSQL(t, s.Path, "UPDATE operations SET "+damage+" WHERE name = 'a'")
		rig.ErrorContains(t, "the error says so", s.Send("a", rig.Deal).Fails(oncehttp.ErrJournal), "damaged")
		rig.Equal(t, "requests", s.Requests(), 2)

		var listed []string
		for op, err := range s.Journal.List(t.Context(), oncehttp.Filter{}) {
			listed = append(listed, fmt.Sprint(op.Name, errors.Is(err, oncehttp.ErrJournal)))
		}
		rig.Equal(t, "List goes on past it", fmt.Sprint(listed), "[true bfalse]")
		rig.Equal(t, "it can be forgotten", s.Journal.Forget(t.Context(), first.ID), nil)
		rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Done: 1})
	}
}

func TestAnyLostPageSendsNothingAgain(t *testing.T) {
	t.Parallel()
	const ops, pageSize = 40, 4096
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	for i := range ops {
		s.Send(strconv.Itoa(i), rig.Deal).Succeeds()
	}
	rig.Equal(t, "Close", s.Journal.Close(), nil)
	good := rig.Must(os.ReadFile(s.Path))
	failures := 0
	for page := 0; page < len(good); page += pageSize {
		spoilt := bytes.Clone(good)
		clear(spoilt[page:min(page+pageSize, len(good))])
		path := filepath.Join(t.TempDir(), "ops.db")
		rig.WriteFile(t, path, spoilt)
		j, err := oncehttp.OpenJournal(path)
		if err != nil {
			continue
		}
		s.Use(j)
		for i := range ops {
			if got := s.Send(strconv.Itoa(i), rig.Deal); got.Err != nil {
				_ = got.Fails(oncehttp.ErrJournal)
				failures++
			}
		}
		_ = j.Close()
	}
	rig.AtLeast(t, "calls that met damage", failures, 1)
	rig.Equal(t, "requests", s.Requests(), ops)
}

func TestTornLastWriteKeepsEverySyncedKey(t *testing.T) {
	rig.EachProtocol(t, func(t *testing.T, p rig.Protocol) {
		s := rig.NewSandbox(t, oncehttptest.Banked, p)
		var synced atomic.Int64 // the log's size when the last request left
		s.SetCheck(func(*http.Request, []byte) *oncehttptest.Refusal {
			synced.Store(rig.Must(os.Stat(s.Path + "-wal")).Size())
			return nil
		})
		keys := make([]string, 10)
		for i := range keys {
			keys[i] = s.Send(strconv.Itoa(i), rig.Deal).Succeeds().Key
		}
		file := rig.Must(os.ReadFile(s.Path))
		log := rig.Must(os.ReadFile(s.Path + "-wal"))
		for cut := int(synced.Load()); cut < len(log); cut += 1499 {
			for _, tail := range [][]byte{nil, bytes.Repeat([]byte{0xa5}, len(log)-cut)} {
				s.Path = filepath.Join(t.TempDir(), "ops.db")
				rig.WriteFile(t, s.Path, file)
				rig.WriteFile(t, s.Path+"-wal", slices.Concat(log[:cut], tail))
				s.Restart()
				rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Done: 9, Pending: 1})
				for i, key := range keys {
					rig.Equal(t, "key", s.Send(strconv.Itoa(i), rig.Deal).Succeeds().Key, key)
				}
			}
		}
		rig.AtLeast(t, "requests", s.Requests(), len(keys)+1)
		s.WantEffects(len(keys))
	})
}

func TestLiveBackupOpensWhole(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	s.Send("done", rig.Deal, "X-API-Key", "some-key").Succeeds()
	s.LeavePending(s.Request("pending", rig.Deal))
	backup := filepath.Join(t.TempDir(), "backup.db")
	rig.ExecSQL(t, s.Path, "VACUUM INTO '"+backup+"'")
	s.Path = backup
	s.Restart()
	rig.Equal(t, "FromJournal", s.Send("done", rig.Deal, "X-API-Key", "some-key").Succeeds().FromJournal, true)
	s.Send("pending", rig.Deal).Succeeds()
	s.WantEffects(2)
}
