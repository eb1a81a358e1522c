package spool

import (
	"cmp"
	"os"

	"golang.org/x/sys/unix"
)

// TempFile returns a file that never has a name, so no kill can leave it behind.
func TempFile(dir string) (*os.File, error) {
	if f, err := os.OpenFile(cmp.Or(dir, os.TempDir()), os.O_RDWR|unix.O_TMPFILE, 0o600); err == nil {
		return f, nil
	}
	return unlinkedFile(dir) // the file system has no O_TMPFILE
}
