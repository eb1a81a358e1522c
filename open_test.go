package oncehttp_test

import (
	"bytes"
	"database/sql"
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
	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestJournalFilesArePrivate(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no permission bits")
	}
	root := filepath.Join(t.TempDir(), "new")
	path := filepath.Join(root, "odd ?#%20 name", "ops.db")
	j := must(oncehttp.OpenJournal(path))
	defer j.Close()
	equal(t, "the file has its name", must(os.Stat(path)).Size() > 0, true)
	equal(t, "WalkDir", filepath.WalkDir(root, func(name string, d fs.DirEntry, err error) error {
		equal(t, name, must(d.Info()).Mode().Perm(), map[bool]fs.FileMode{true: 0o700, false: 0o600}[d.IsDir()])
		return err
	}), nil)
}

func TestSettledOperationsGiveBackTheRoomOfTheirBodies(t *testing.T) {
	const ops, bodySize = 200, 3000
	s := newScript(t, h1, created)
	for i := range ops {
		s.send(strconv.Itoa(i), strings.Repeat("x", bodySize)).succeeds()
	}
	equal(t, "Close", s.journal.Close(), nil)
	if each := must(os.Stat(s.path)).Size() / ops; each > bodySize/3 {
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
		reply{t: t, err: err}.failsPlainly(want)
	}
	equal(t, "files", len(must(os.ReadDir(dir))), 0)
}

func execSQL(t *testing.T, path, query string) {
	db := must(sql.Open("sqlite", path))
	must(db.Exec(query))
	equal(t, "Close", db.Close(), nil)
}

func writeFile(t *testing.T, path string, data []byte) {
	equal(t, "WriteFile", os.WriteFile(path, data, 0o600), nil)
}

func TestUnusableFileIsRefusedAndLeftAsItIs(t *testing.T) {
	s := newSandbox(t, oncehttptest.Generic, h1)
	for i := range 50 {
		s.send(strconv.Itoa(i), deal).succeeds()
	}
	log := must(os.ReadFile(s.path + "-wal"))
	equal(t, "Close", s.journal.Close(), nil)
	good := must(os.ReadFile(s.path))

	for _, tc := range []struct {
		cause string
		spoil func(path string)
	}{
		{"not a database", func(path string) { writeFile(t, path, bytes.Repeat([]byte("id,amount\n"), 500)) }},
		{"not an oncehttp journal", func(path string) { writeFile(t, path, []byte("\n")) }},
		{"not an oncehttp journal", func(path string) { execSQL(t, path, "CREATE TABLE customers (id)") }},
		{"malformed", func(path string) { writeFile(t, path, good[:len(good)/2]) }},
		{"malformed", func(path string) { writeFile(t, path, slices.Concat(good[:100], make([]byte, len(good)-100))) }},
		{"format 2, newer", func(path string) {
			writeFile(t, path, good)
			execSQL(t, path, "PRAGMA user_version = 2")
		}},
		{"operations were lost", func(path string) {
			writeFile(t, path, nil)
			writeFile(t, path+"-wal", log)
		}},
	} {
		path := filepath.Join(t.TempDir(), "ops.db")
		tc.spoil(path)
		before := must(os.ReadFile(path))
		_, err := oncehttp.OpenJournal(path)
		equal(t, tc.cause+": ErrJournal", errors.Is(err, oncehttp.ErrJournal), true)
		reply{t: t, err: err}.failsPlainly(tc.cause)
		equal(t, tc.cause+": unchanged", bytes.Equal(must(os.ReadFile(path)), before), true)
	}
	_, err := oncehttp.OpenJournal(t.TempDir())
	reply{t: t, err: err}.failsPlainly("folder")
}

func TestDamagedRecordSendsNothing(t *testing.T) {
	for _, damage := range []string{"state = 'rejected'", "data = substr(data, 1, 40)", "data = NULL", "data = unhex('09' || substr(hex(data), 3))"} {
		s := newSandbox(t, oncehttptest.Generic, h1)
		first := s.send("a", deal).succeeds()
		s.send("b", deal).succeeds()
		execSQL(t, s.path, "UPDATE operations SET "+damage+" WHERE name = 'a'")
		equal(t, "the error says so", strings.Contains(s.send("a", deal).fails(oncehttp.ErrJournal).Error(), "damaged"), true)
		equal(t, "requests", s.Requests(), 2)

		var listed []string
		for op, err := range s.journal.List(t.Context(), oncehttp.Filter{}) {
			listed = append(listed, fmt.Sprint(op.Name, errors.Is(err, oncehttp.ErrJournal)))
		}
		equal(t, "List goes on past it", fmt.Sprint(listed), "[true bfalse]")
		equal(t, "it can be forgotten", s.journal.Forget(t.Context(), first.ID), nil)
		equal(t, "counts", s.counts(), oncehttp.Counts{Done: 1})
	}
}

func TestAnyLostPageSendsNothingAgain(t *testing.T) {
	t.Parallel()
	const ops, pageSize = 40, 4096
	s := newSandbox(t, oncehttptest.Generic, h1)
	for i := range ops {
		s.send(strconv.Itoa(i), deal).succeeds()
	}
	equal(t, "Close", s.journal.Close(), nil)
	good, failures := must(os.ReadFile(s.path)), 0
	for page := 0; page < len(good); page += pageSize {
		spoilt := bytes.Clone(good)
		clear(spoilt[page:min(page+pageSize, len(good))])
		path := filepath.Join(t.TempDir(), "ops.db")
		writeFile(t, path, spoilt)
		j, err := oncehttp.OpenJournal(path)
		if err != nil {
			continue
		}
		s.use(j)
		for i := range ops {
			if got := s.send(strconv.Itoa(i), deal); got.err != nil {
				_ = got.fails(oncehttp.ErrJournal)
				failures++
			}
		}
		_ = j.Close()
	}
	equal(t, "some damage was met", failures > 0, true)
	equal(t, "requests", s.Requests(), ops)
}

func TestTornLastWriteKeepsEverySyncedKey(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p protocol) {
		s := newSandbox(t, oncehttptest.Banked, p)
		var synced atomic.Int64 // the log's size when the last request left
		s.SetCheck(func(*http.Request, []byte) *oncehttptest.Refusal {
			synced.Store(must(os.Stat(s.path + "-wal")).Size())
			return nil
		})
		keys := make([]string, 10)
		for i := range keys {
			keys[i] = s.send(strconv.Itoa(i), deal).succeeds().Key
		}
		file, log := must(os.ReadFile(s.path)), must(os.ReadFile(s.path+"-wal"))
		for cut := int(synced.Load()); cut < len(log); cut += 1499 {
			for _, tail := range [][]byte{nil, bytes.Repeat([]byte{0xa5}, len(log)-cut)} {
				s.path = filepath.Join(t.TempDir(), "ops.db")
				writeFile(t, s.path, file)
				writeFile(t, s.path+"-wal", slices.Concat(log[:cut], tail))
				s.restart()
				equal(t, "counts", s.counts(), oncehttp.Counts{Done: 9, Pending: 1})
				for i, key := range keys {
					equal(t, "key", s.send(strconv.Itoa(i), deal).succeeds().Key, key)
				}
			}
		}
		equal(t, "some copy was tried", s.Requests() > len(keys), true)
		s.wantEffects(len(keys))
	})
}

func TestLiveBackupOpensWhole(t *testing.T) {
	s := newSandbox(t, oncehttptest.Generic, h1)
	s.send("done", deal, "X-API-Key", "some-key").succeeds()
	s.leavePending(s.request("pending", deal))
	backup := filepath.Join(t.TempDir(), "backup.db")
	execSQL(t, s.path, "VACUUM INTO '"+backup+"'")
	s.path = backup
	s.restart()
	equal(t, "FromJournal", s.send("done", deal, "X-API-Key", "some-key").succeeds().FromJournal, true)
	s.send("pending", deal).succeeds()
	s.wantEffects(2)
}
