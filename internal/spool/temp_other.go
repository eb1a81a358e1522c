//go:build !windows && !linux

package spool

import "os"

// TempFile returns a private file that has no name.
func TempFile(dir string) (*os.File, error) { return unlinkedFile(dir) }
