package spool

import (
	"cmp"
	"crypto/rand"
	"os"
	"path/filepath"

	"golang.org/x/sys/windows"
)

// TempFile returns a file that the system deletes when it is closed, by us or by
// the death of the process.
func TempFile(dir string) (*os.File, error) {
	name := filepath.Join(cmp.Or(dir, os.TempDir()), "oncehttp-"+rand.Text())
	return os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL|windows.O_FILE_FLAG_DELETE_ON_CLOSE, 0o600)
}
