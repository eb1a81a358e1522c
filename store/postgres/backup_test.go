//go:build unix

package postgres

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/oncehttp/oncehttp/internal/testonly/pgtest"
)

func TestTheDocumentedBackupIsPrivateAndWhole(t *testing.T) {
	t.Parallel()
	dsn, restored := pgtest.DSN(t), pgtest.DSN(t)
	dir := t.TempDir()
	page, err := os.ReadFile("../../docs/postgres.md")
	must(t, err)
	command := regexp.MustCompile(`(?m)^.*pg_dump .*`).Find(page)
	if command == nil {
		t.Fatal("the page has no backup command")
	}
	rec := hold(t, open(t, dsn))

	cmd := exec.Command("sh", "-ec", "umask 022\n"+string(command)+"\n"+`psql -v ON_ERROR_STOP=1 -f journal.sql "$RESTORED"`)
	cmd.Dir = dir
	cmd.Env = append(os.Environ(), "DATABASE_URL="+dsn, "RESTORED="+restored)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	info, err := os.Stat(filepath.Join(dir, "journal.sql"))
	must(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Errorf("the backup has mode %o, want 600", info.Mode().Perm())
	}
	if got := get(t, open(t, restored), rec.ID); got.Revision != rec.Revision {
		t.Errorf("the restored record is %+v, want %+v", got, rec)
	}
}
