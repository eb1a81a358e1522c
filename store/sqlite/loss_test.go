//go:build unix

package sqlite_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
)

func TestAFileWithoutItsLogIsRefused(t *testing.T) {
	for name, lose := range map[string]func(w *world) (path string){
		"copied":      func(w *world) string { return w.copy(w.path, w.elsewhere()) },
		"hard-linked": func(w *world) string { to := w.elsewhere(); must(w, os.Link(w.path, to)); return to },
		"moved":       func(w *world) string { to := w.elsewhere(); must(w, os.Rename(w.path, to)); return to },
		"log deleted": func(w *world) string { must(w, os.Remove(w.path+"-wal")); return w.path },
		"log emptied": func(w *world) string { must(w, os.Truncate(w.path+"-wal", 0)); return w.path },
		"log zeroed": func(w *world) string {
			must(w, os.WriteFile(w.path+"-wal", make([]byte, 8192), 0o600))
			return w.path
		},
		"log deleted, file then queried": func(w *world) string {
			must(w, os.Remove(w.path+"-wal"))
			w.shell(w.path, "SELECT * FROM operations")
			return w.path
		},
		"log deleted, file behind a symlink": func(w *world) string {
			link := w.elsewhere()
			must(w, os.Symlink(w.path, link))
			must(w, os.Remove(w.path+"-wal"))
			return link
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.open(w.path).send(0, 2).do("close")
			w.open(w.path).send(2, 5).kill()
			log := w.copy(w.path+"-wal", w.elsewhere())
			path := lose(w)
			w.wantRefused(path, lostLog)

			resolved, err := filepath.EvalSymlinks(path)
			must(t, err)
			w.copy(log, resolved+"-wal")
			w.wantWhole(path, 5)
		})
	}
}

func TestTheLossOfALogCanBeAccepted(t *testing.T) {
	w := newWorld(t)
	w.open(w.path).send(0, 2).do("close")
	w.open(w.path).send(2, 5).kill()
	must(t, os.Remove(w.path+"-wal"))
	w.wantRefused(w.path, "oncehttp journal check --repair")
	w.start().do("repair " + w.path)
	w.open(w.path).send(0, 2).send(5, 6)
	w.wantEffects(6)
}

// Earlier versions wrote nothing but a header to a new file, and the rest to its log.
func TestABlankFileWithoutItsLogIsNotNew(t *testing.T) {
	w := newWorld(t)
	w.shell(w.path, "PRAGMA journal_mode = WAL")
	w.wantRefused(w.path, "emptying the journal's file")
	must(t, os.Truncate(w.path, 0))
	w.wantWhole(w.path, 0)
}

func TestAFileThatIsWholeOpensAlone(t *testing.T) {
	for name, finish := range map[string]func(*world, *program){
		"closed": func(_ *world, p *program) { p.do("close") },
		"killed, then queried": func(w *world, p *program) {
			p.kill()
			w.shell(w.path, "SELECT * FROM operations")
		},
		"killed, then opened and closed": func(w *world, p *program) {
			p.kill()
			w.open(w.path).do("close")
		},
		"checkpointed by another, then closed": func(w *world, p *program) {
			w.shell(w.path, "PRAGMA wal_checkpoint(TRUNCATE)")
			p.do("close")
		},
		"closed while another connection lingers": func(w *world, p *program) {
			w.start().do("connect " + w.path)
			p.do("close")
		},
		"closed by the last of two": func(w *world, p *program) {
			other := w.open(w.path)
			p.do("close")
			other.do("close")
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			finish(w, w.open(w.path).send(0, 3))
			w.wantWhole(w.copy(w.path, w.elsewhere()), 3)
		})
	}
}

func TestKeysAfterAnotherProgramsCheckpointAreMissed(t *testing.T) {
	w := newWorld(t)
	p := w.open(w.path).send(0, 2)
	w.shell(w.path, "PRAGMA wal_checkpoint(TRUNCATE)")
	p.send(2, 3).kill()
	w.wantRefused(w.copy(w.path, w.elsewhere()), lostLog)
	w.wantWhole(w.path, 3)
}

func TestKeysAfterOneOfTwoProgramsClosesAreMissed(t *testing.T) {
	w := newWorld(t)
	p := w.open(w.path).send(0, 1)
	w.open(w.path).send(1, 2).do("close")
	p.send(2, 3).kill()
	w.wantRefused(w.copy(w.path, w.elsewhere()), lostLog)
	w.wantWhole(w.path, 3)
}

func TestAnOpenFileGetsNoSecondLog(t *testing.T) {
	w := newWorld(t)
	p, link := w.open(w.path), w.elsewhere()
	must(t, os.Link(w.path, link))
	w.wantRefused(link, lostLog)
	p.send(0, 2).do("close")
	w.wantWhole(link, 2)
}

func TestALogWithoutItsFileIsRefused(t *testing.T) {
	w := newWorld(t)
	p, backup, link := w.open(w.path).send(0, 2), w.elsewhere(), w.elsewhere()
	w.shell(w.path, "VACUUM INTO '"+backup+"'")
	p.send(2, 3).kill()
	must(t, os.Symlink(w.path, link))

	w.copy(backup, w.path)
	w.wantRefused(link, "it is a backup")
	must(t, os.Truncate(w.path, 0))
	w.wantRefused(w.path, "operations were lost")
	w.wantRefused(link, "operations were lost")
	must(t, os.Remove(w.path))
	w.wantRefused(w.path, "operations were lost")
	w.wantRefused(link, "which is missing")
}

func TestNothingIsSentOnceAPartIsDeletedOrReplaced(t *testing.T) {
	for _, suffix := range []string{"-wal", "-shm"} {
		t.Run("deleted"+suffix, func(t *testing.T) {
			w := newWorld(t)
			p := w.open(w.path).send(0, 2)
			must(t, os.Remove(w.path+suffix))
			p.fails("send 2", "ops.db"+suffix+" was deleted or moved")
			w.wantEffects(2)
			w.wantRefused(w.path, "while a program has the journal open")
			p.do("close") // saves what it still has open
			w.wantWhole(w.path, 2)
		})
	}
	for _, suffix := range []string{"", "-wal", "-shm"} {
		t.Run("replaced"+suffix, func(t *testing.T) {
			w := newWorld(t)
			p, aside := w.open(w.path).send(0, 2), w.elsewhere()
			must(t, os.Rename(w.path+suffix, aside))
			p.fails("send 2", "ops.db"+suffix+" was deleted or moved")
			w.copy(aside, w.path+suffix)
			p.fails("send 2", "ops.db"+suffix+" was replaced")
			w.wantEffects(2)
			must(t, os.Rename(aside, w.path+suffix))
			p.send(2, 3).kill()
			w.wantWhole(w.path, 3)
		})
	}
	t.Run("all deleted", func(t *testing.T) {
		w := newWorld(t)
		p := w.open(w.path).send(0, 2)
		for _, suffix := range []string{"", "-wal", "-shm"} {
			must(t, os.Remove(w.path+suffix))
		}
		p.fails("send 2", "ops.db was deleted or moved")
		w.wantRefused(w.path, "while a program has the journal open")
		w.wantEffects(2)
	})
	t.Run("folder deleted", func(t *testing.T) {
		w := newWorld(t)
		p := w.open(w.path).send(0, 2)
		must(t, os.RemoveAll(filepath.Dir(w.path)))
		p.fails("send 2", "ops.db was deleted or moved")
		w.wantEffects(2)
	})
}

func TestNothingIsSentOnceAPartIsOverwritten(t *testing.T) {
	t.Run("log", func(t *testing.T) {
		w := newWorld(t)
		p := w.open(w.path).send(0, 2)
		must(t, os.Truncate(w.path+"-wal", 0))
		p.fails("send 2", "ops.db-wal was overwritten").ask("close")
		w.wantEffects(2)
		w.wantRefused(w.path, lostLog)
	})
	t.Run("file", func(t *testing.T) {
		w := newWorld(t)
		p, backup := w.open(w.path).send(0, 2), w.elsewhere()
		w.shell(w.path, "VACUUM INTO '"+backup+"'")
		w.copy(backup, w.path)
		p.fails("send 2", "ops.db was overwritten").ask("close")
		w.wantEffects(2)
		w.wantRefused(w.path, "it is a backup")
		must(t, os.Remove(w.path+"-wal"))
		w.wantWhole(w.path, 2)
	})
}

func TestTheDocumentedBackupIsPrivateAndWhole(t *testing.T) {
	if _, err := exec.LookPath("sqlite3"); err != nil {
		t.Skip("the sqlite3 shell is not installed")
	}
	doc, err := os.ReadFile("doc.go")
	must(t, err)
	command := regexp.MustCompile(`(?m)^//\t(.*VACUUM INTO.*)`).FindSubmatch(doc)
	if command == nil {
		t.Fatal("doc.go has no backup command")
	}
	w := newWorld(t)
	w.open(w.path).send(0, 3)
	cmd := exec.Command("sh", "-c", "umask 022; "+string(command[1]))
	cmd.Dir = filepath.Dir(w.path)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	backup := filepath.Join(cmd.Dir, "backup.db")
	info, err := os.Stat(backup)
	must(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Errorf("the backup has mode %o, want 600", info.Mode().Perm())
	}
	w.wantWhole(backup, 3)
}
